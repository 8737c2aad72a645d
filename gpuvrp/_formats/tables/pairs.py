"""Orders that are picked up on the way: on one row with their drop, on a row of their own, or to go to the depot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuvrp._formats.sheets import key
from gpuvrp._formats.tables import words
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import BLANKS, Column
from gpuvrp._formats.tables.headings import AT_BOTH_ENDS, STOP_WORDS
from gpuvrp._formats.tables.loads import Loads
from gpuvrp._formats.tables.table import DEPOT_WORDS, Table, fits
from gpuvrp._formats.tables.words import plain
from gpuvrp._rules.pairs import Pair

_AXES = ("latitude", "x", "coordinates")


def _field_at(column: Column, end: frozenset[str]) -> str | None:
    """What a heading means without the words that say which end it is for."""
    if not (said := [at for at, word in enumerate(column.word_list) if word in end]):
        return None
    # In `pickup from`, only the first word says where.
    for gone in (said[:1], said[:2], said):
        rest = " ".join(word for at, word in enumerate(column.word_list) if at not in gone)
        meaning = STOP_WORDS.meaning("name" if rest in ("location id", "place id", "site id", "address") else rest)
        if meaning and meaning.field in AT_BOTH_ENDS and (meaning.is_sure or fits(column, meaning.field)):
            return meaning.field
    return None


def recognise(stops: Table, has_matrix: bool) -> None:
    """Headings such as `pickup lat` and `drop lat`. Without a second place, they are those of the stop itself."""
    unused = [each for each in stops.columns if each.meaning is None]
    at_pickup = {each: field for each in unused if (field := _field_at(each, words.AT_PICKUP))}
    for column in (each for each in unused if each not in at_pickup):
        if (field := _field_at(column, words.AT_DROP)) and not stops.get(field) and not stops.is_chosen(field):
            stops.assign(column, field)
    is_located = any(stops.get(axis) for axis in _AXES)
    has_point = any(field in _AXES for field in at_pickup.values()) or any(
        stops.get(f"pickup_{axis}") for axis in _AXES
    )
    if has_point and not is_located:
        for column, field in at_pickup.items():
            stops.assign(column, None if stops.get(field) else field)
        stops.collects = any(each.words & words.PICKUPS for each in at_pickup)
    elif has_point or (has_matrix and "name" in at_pickup.values()):
        for column, field in at_pickup.items():
            if not stops.get(f"pickup_{field}") and not stops.is_chosen(f"pickup_{field}"):
                stops.assign(column, f"pickup_{field}")


def stated_depot(stops: Table, axes: Sequence[str]) -> tuple[float, float] | None:
    """From columns such as `warehouse lat`, which have one value in all rows."""
    found = dict[str, Column]()
    for column in (each for each in stops.columns if each.meaning is None and len({*each.sample}) == 1):
        if (field := _field_at(column, frozenset(DEPOT_WORDS.split("|")))) and column.is_numeric:
            found.setdefault(field, column)
    if not {*axes} <= {*found}:
        return None
    for axis in axes:
        stops.assign(found[axis], f"depot_{axis}")
    first, second = (float(np.nanmax(found[axis].numbers(np.nan))) for axis in axes)
    return first, second


def add_pickup_rows(stops: Table, depots: Sequence[int], place_column: Column | None) -> list[tuple[int, int]]:
    """A row that has a pickup gets a second row for that. Gives the two rows of each pair.

    `place_column` is that by which a matrix knows the places.
    """
    own = {field: column for field in AT_BOTH_ENDS if (column := stops.get(f"pickup_{field}"))}
    place = next((own[field] for field in (*_AXES, "name") if field in own), None)
    if place is None:
        for column in list(own.values())[:1]:
            column.fail(
                None, f"{column.heading!r} is for a pickup, so name its place with --column pickup_latitude=HEADING"
            )
        return []
    for one, other in (("latitude", "longitude"), ("x", "y")):
        if (one in own) != (other in own) or (one in own and not stops.get(one)):
            place.fail(
                None, f"a pickup needs both {one} and {other}, as the stops do; pass --column pickup_{other}=HEADING"
            )
    drops = [row for row, cell in enumerate(place.cells) if key(cell) not in BLANKS and row not in depots]
    count, heading = len(stops), place_column and place_column.heading
    stops.keep([*range(count), *drops])
    for field, column in own.items():
        if not stops.get(field) and field != "name":
            blank = replace(column.take([*[-1] * count, *drops]), heading=f"{column.heading} ")
            stops.columns.append(blank)
            stops.assign(blank, field)
    for at, column in enumerate(stops.columns):
        field = (
            "name" if column.heading == heading and "name" in own else column.meaning.field if column.meaning else ""
        )
        if (
            field in AT_BOTH_ENDS
            and (field in own or field != "name")
            and (field in own or field not in ("service", "setup"))
        ):
            cells = [own[field].cells[row] if field in own else "" for row in drops]
            stops.columns[at] = replace(column, cells=[*column.cells[:count], *cells])
    stops.account.lines.append(f"  Pairs: {len(drops):,} orders are picked up at one place and dropped at another.")
    return [(count + at, row) for at, row in enumerate(drops)]


def pickup_rows(stops: Table, depots: Sequence[int]) -> np.ndarray:
    """Marks on the rows whose load is picked up, and not delivered."""
    if (column := stops.get("kind")) is None:
        return np.full(len(stops), stops.collects)
    if column.is_marks:
        return np.array(column.marks())
    known = words.PICKUPS | words.DELIVERIES | words.VISITS
    for row, cell in enumerate([] if stops.is_chosen("kind") else column.cells):
        if plain(cell) not in known and key(cell) not in BLANKS and row not in depots:
            ways = f"{flag('kind', column)} takes it for a delivery, and {flag(IGNORE, column)} takes all for that"
            stops.ask(
                column, f"the column {column.heading!r} has the kind of job {cell[:40]!r}, which is not known; {ways}"
            )
            break
    return np.array([plain(cell) in words.PICKUPS for cell in column.cells])


def linked_rows(stops: Table, is_pickup: np.ndarray) -> list[tuple[int, int]]:
    """A pickup and a delivery that share a pair's number, or else an order's id."""
    column = stops.get("pair") or stops.get("id")
    if column is None or not (is_pickup.any() or stops.get("pair")):
        return []
    rows = dict[str, list[int]]()
    for row, cell in enumerate(column.cells):
        rows.setdefault(key(cell), []).append(row)
    pairs = []
    for name, own in rows.items():
        if name not in BLANKS and len(own) == 2 and is_pickup[own].sum() == 1:
            pairs.append((own[0], own[1]) if is_pickup[own[0]] else (own[1], own[0]))
        elif name not in BLANKS and column is stops.get("pair"):
            cause = f"{column.heading} {column.cells[own[0]]!r} must be on two rows, one of the kind pickup"
            column.fail(own[0], f"{cause}; or pass {flag(IGNORE, column)}")
    if pairs and column is not stops.get("pair") and not column.words & words.OF_ORDERS:
        ways = f"if each is carried from one to the other, pass {flag('pair', column)}, or else --column pair="
        if not stops.is_chosen("pair"):
            stops.ask(column, f"pickups and deliveries share their {column.heading!r}; {ways}")
        return []
    if pairs:
        stops.account.lines.append(f"  Pairs: {len(pairs):,} pickups go to the delivery with their {column.heading!r}.")
    return pairs


def with_pickups(
    loads: Loads, is_pickup: np.ndarray, pairs: list[tuple[int, int]], size: int
) -> tuple[Loads, list[Pair]]:
    """The load of a pickup goes to the depot, and that of a pair from its pickup to its drop."""
    if not (is_pickup.any() or pairs):
        return loads, []
    nothing = np.zeros((size, max(len(loads.units), 1)))
    demand, pickup = (nothing.copy() if each is None else each.copy() for each in (loads.demand, loads.pickup))
    made: list[Pair] = []
    for ends in pairs:
        amount = np.maximum(demand[[*ends]], pickup[[*ends]]).max(axis=0).tolist()
        made.append((*ends, amount if amount[1:] else amount[0]))
        demand[[*ends]] = pickup[[*ends]] = 0
    pickup[is_pickup], demand[is_pickup] = np.maximum(pickup, demand)[is_pickup], 0
    return loads._replace(demand=demand, pickup=pickup if pickup.any() else None), made
