"""Which sheet of a workbook holds what; and orders and places on two sheets, joined into one table."""

import re
from dataclasses import replace

from gpuvrp._formats.sheets import Sheet, key
from gpuvrp._formats.tables.choices import Choices
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.headings import FLEET_WORDS, LEG_WORDS, STOP_WORDS, TRAFFIC_WORDS, Dictionary
from gpuvrp._formats.tables.table import Account, columns_of

_TITLES = {
    "traffic": "traffic|tr[aá]fico|verkehr",
    "fleet": "vehicle|fleet|truck|vans?\\b|driver|flota|veh[ií]culo|fahrzeug",
    "durations": "duration|time|minutes|tiempo",
    "matrix": "distance|matrix|distancia|legs|km",
    "depots": "depot|warehouse",
    "orders": "order|deliver|job|shipment|pedido|stop",
}
_LACKING = "there is no header with a column such as name, x and y, or latitude and longitude"


def _fields(sheet: Sheet, dictionary: Dictionary) -> set[str]:
    """Of the row that has most."""
    rows = (
        {meaning.field for cell in cells[:100] if cell and (meaning := dictionary.meaning(cell))}
        for _, cells in sheet.rows[:10]
    )
    return max(rows, key=len)


def _is_located(sheet: Sheet) -> bool:
    return bool(_fields(sheet, STOP_WORDS) & {"latitude", "x", "coordinates"})


def _is_square(sheet: Sheet) -> bool:
    side = {key(next(filter(None, cells))) for _, cells in sheet.rows}
    return any(len(side & {*map(key, cells[1:])}) > max(1, len(side) // 2) for _, cells in sheet.rows[:5])


def role_of(sheet: Sheet) -> str | None:
    titled = next((role for role, words in _TITLES.items() if re.search(words, key(sheet.title))), None)
    if titled == "traffic" and _fields(sheet, TRAFFIC_WORDS) > {"from"} and not _is_located(sheet):
        return titled
    legs, stops = _fields(sheet, LEG_WORDS), _fields(sheet, STOP_WORDS)
    if not _is_located(sheet) and (
        _is_square(sheet) or ({"from", "to"} < legs and not stops & {"name", "id", "demand"})
    ):
        return "durations" if titled == "durations" else "matrix"
    has_capacity = any(re.match("capac|payload", key(cell)) for _, cells in sheet.rows[:10] for cell in cells[:100])
    if (titled == "fleet" and _fields(sheet, FLEET_WORDS)) or (
        has_capacity and titled is None and not _is_located(sheet)
    ):
        return "fleet"
    if len(stops) < 2 and not (stops and titled == "orders"):
        return None
    return "depots" if titled == "depots" and _is_located(sheet) else "places" if _is_located(sheet) else "orders"


def sheet_for(sheets: list[Sheet], role: str) -> Sheet:
    """Of a file that was given for one purpose."""
    return next((sheet for sheet in sheets if len(sheets) > 1 and role_of(sheet) == role), sheets[0])


def stop_columns(
    sheets: list[Sheet], choices: Choices, account: Account
) -> tuple[list[Column], list[int], dict[str, Sheet]]:
    """Also gives the rows that are places with no order, and the sheets that hold other things."""
    roles = dict[str, Sheet]()
    for sheet in sheets if len(sheets) > 1 else []:
        if (role := role_of(sheet)) is None or roles.setdefault(role, sheet) is not sheet:
            account.lines.append(f"Not read: the sheet {sheet.title!r}.")
    orders, places, depots = (roles.pop(role, None) for role in ("orders", "places", "depots"))
    columns, spare = columns_of(places or orders or sheets[0], STOP_WORDS, choices, _LACKING), list[int]()
    if orders and places:
        if "demand" in _fields(places, STOP_WORDS) and sheets.index(places) < sheets.index(orders):
            account.lines.append(f"Not read: the sheet {orders.title!r}.")
        else:
            columns, spare = _joined(columns_of(orders, STOP_WORDS, choices, _LACKING), columns, account)
    return _with_depots(columns, columns_of(depots, STOP_WORDS, choices, _LACKING)) if depots else columns, spare, roles


def _field(column: Column) -> str:
    meaning = STOP_WORDS.meaning(column.heading)
    return meaning.field if meaning else key(column.heading)


def _joined(orders: list[Column], places: list[Column], account: Account) -> tuple[list[Column], list[int]]:
    """By the two columns that share most values. The places that have no order come last."""
    unique = [
        (each, found)
        for each in places[:50]
        if len(found := {key(cell): row for row, cell in enumerate(each.cells)}) == len(each.cells)
    ]
    options = [
        (order, *place)
        for order in orders[:50]
        for place in unique
        if _field(order) not in ("demand", "service", "priority")
    ]

    def fit(option: tuple[Column, Column, dict[str, int]]) -> tuple[bool, bool, int, bool]:
        order, place, rows = option
        count = sum(key(cell) in rows for cell in order.cells if cell)
        is_own_id = bool(re.search("order|job|shipment", key(order.heading))) or key(order.heading) == "id"
        return 2 * count >= len(order.cells), not is_own_id, count, key(order.heading) == key(place.heading)

    if not options or not fit(best := max(options, key=fit))[0]:
        orders[0].fail(
            None, f"no column here holds the ids or names of the places on the sheet {places[0].sheet.title!r}"
        )
    order, place, numbers = best
    is_total = [
        any(key(each.cells[row]).rstrip(":") in ("total", "totals") for each in orders[:3])
        for row in range(len(order.cells))
    ]
    rows = [row for row in range(len(order.cells)) if not is_total[row]]
    for row in (row for row in rows if key(order.cells[row]) not in numbers):
        order.fail(row, f"{order.heading} is {order.cells[row]!r}, which is not on the sheet {place.sheet.title!r}")
    at = [numbers[key(order.cells[row])] for row in rows]
    spare = sorted({*numbers.values()} - {*at})
    account.lines.append(
        f"Joined the sheet {order.sheet.title!r} by {order.heading!r} to {place.sheet.title!r} by {place.heading!r}."
    )
    joined = [each.take([*rows, *[-1] * len(spare)]) for each in orders if each is not order]
    headings = {key(each.heading) for each in joined}
    for each in (each.take([*at, *spare]) for each in places):
        if key(each.heading) in headings and _field(each) not in ("name", "id"):  # An order's own value comes first.
            own = next(number for number, other in enumerate(joined) if key(other.heading) == key(each.heading))
            joined[own] = replace(
                joined[own], cells=[first or second for first, second in zip(joined[own].cells, each.cells)]
            )
        else:
            joined.append(replace(each, heading=f"place {each.heading}") if key(each.heading) in headings else each)
    return joined, list(range(len(rows), len(rows) + len(spare)))


def _with_depots(columns: list[Column], depots: list[Column]) -> list[Column]:
    count, added = len(columns[0].cells), len(depots[0].cells)
    own = {("name" if key(each.heading) in ("depot", "warehouse") else _field(each)): each for each in depots}
    longer = []
    for column in (each for each in columns if _field(each) != "depot"):
        other = own.pop(_field(column), None)
        longer.append(
            replace(
                column.take([*range(count), *[-1] * added]),
                cells=[*column.cells, *(other.cells if other else [""] * added)],
            )
        )
    longer += [each.take([*[-1] * count, *range(added)]) for each in own.values()]
    return [*longer, replace(longer[0], heading="depot", cells=[""] * count + ["yes"] * added)]
