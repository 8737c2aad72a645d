"""What the cells of a column show, where its heading was not enough. Such a column is used, or asked about."""

import re
from collections.abc import Iterator

import numpy as np

from gpuvrp._formats.sheets import key
from gpuvrp._formats.tables import times, words
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import BLANKS, Column
from gpuvrp._formats.tables.table import DEPOT_WORDS, Table, is_day_of_ordering
from gpuvrp._formats.tables.units import DISTANCES, LOADS
from gpuvrp._formats.tables.words import plain

# A column with more different cells than this holds no states, kinds or ranks.
_FEW = 12
# Low and high in such a column rank nothing.
_NO_RANK = {"traffic", "risk", "congestion", "size", "weather", "density", "income", "value", "accuracy", "confidence"}
_MONEY = {"cost", "costs", "price", "rate", "fee", "wage", "coste", "costo", "custo", "cout", "kosten"}
_NO_LIMIT = {"odometer", "mileage", "current", "driven", "consumption", "100", "tare", "empty", "curb", "gross"}


def _unused(table: Table) -> Iterator[Column]:
    return iter([each for each in table.columns if each.meaning is None and each.sample])


def _few_words(column: Column) -> set[str]:
    """Its different cells, if they are few."""
    if len({*column.sample}) > 4 * _FEW:
        return set()
    found = {plain(cell) for cell in {*column.cells} if key(cell) not in BLANKS}
    return found if len(found) <= _FEW else set()


def _is_depot_word(word: str) -> bool:
    return bool(re.fullmatch(f"{DEPOT_WORDS}|start|origin|home|end", word))


def _marks_field(column: Column, is_fleet: bool) -> str | None:
    """Of a column of yes and no."""
    said = column.words | {"".join(column.word_list)}
    is_negated = bool(said & {"not", "non", "no"})
    if said & words.DROPPING or said & words.KEEPING or (is_fleet and said & words.OF_STATES):
        return "cancelled" if bool(said & words.DROPPING) != is_negated else "active"
    if is_fleet or is_negated:
        return None
    if said & words.DONE:
        return "done"
    if said & words.PICKUPS:
        return "kind"
    return "priority" if said & ({word for word, rank in words.RANKS.items() if rank > 1} | {"vip"}) else None


def recognise(table: Table, is_fleet: bool) -> None:
    """Give a field to each column whose cells leave no doubt."""
    for column in (each for each in _unused(table) if is_fleet and each.words & _MONEY and each.is_numeric):
        per_hour = "hour_cost" if column.words & {"h", "hr", "hour", "hora", "heure", "stunde"} else None
        if (rate := "distance_cost" if column.words & {"km", "mile", "mi"} else per_hour) and not table.get(rate):
            table.assign(column, None if table.is_chosen(rate) or "100" in column.heading else rate)
    for column in [*_unused(table), *table.all("type")]:
        found, field = _few_words(column), None
        states = words.OUT_OF_SERVICE if is_fleet else words.CANCELLED | words.DONE
        jobs = {word for word in found if not _is_depot_word(word)}
        if not found or column.words & words.HARMLESS:
            continue
        if column.is_marks:
            field = _marks_field(column, is_fleet)
        elif found & states or (column.words & words.OF_STATES and found & (words.IN_SERVICE | words.OPEN)):
            field = "status"
        elif (
            not is_fleet and jobs & words.PICKUPS and (jobs & words.DELIVERIES or jobs <= words.PICKUPS | words.VISITS)
        ):
            field = "kind"
        elif not is_fleet and len(jobs) > 1 and jobs <= {*words.RANKS} and not column.words & _NO_RANK:
            field = "priority"
        if field and not table.is_chosen(field) and not (field in ("priority", "kind") and table.get(field)):
            table.assign(column, field)


def skill_name(column: Column) -> str:
    return " ".join(word for word in column.word_list if word not in words.NEEDING) or key(column.heading)


def equipment(skill: str) -> str:
    """One name for what has several."""
    return words.SAME_EQUIPMENT.get(plain(skill), skill)


def match_skills(stops: Table, fleet: Table) -> None:
    """A column of yes and no is a skill if the other table has it too, or lists its name as one."""
    for own, other in ((stops, fleet), (fleet, stops)):
        listed = {skill for each in other.all("skills") if not each.is_marks for row in each.lists() for skill in row}
        for column in (each for each in _unused(own) if each.is_marks and not own.is_chosen("skills")):
            twins = [
                each
                for each in other.columns
                if equipment(skill_name(each)) == equipment(skill_name(column)) and each.is_marks
            ]
            twins = [each for each in twins if each.meaning is None or each.meaning.field == "skills"]
            if twins or skill_name(column) in listed:
                own.assign(column, "skills")


def _ways(column: Column, *fields: str) -> str:
    return f"pass {', '.join(flag(field, column) for field in fields)}{' or ' * bool(fields)}{flag(IGNORE, column)}"


def _ask_of_marks(table: Table, column: Column, is_equipment_settled: bool) -> None:
    marks = column.marks()
    if all(marks) or not any(marks) or column.words & words.HARMLESS:
        return
    if not (column.words & words.EQUIPMENT and is_equipment_settled):
        meanings = "yes for the rows to plan, yes for those to leave out, or a skill"
        ways = _ways(column, "active", "cancelled", "skills")
        table.ask(column, f"the column {column.heading!r} says yes and no, and may mean {meanings}; {ways}")


def _is_like(column: Column, axis: Column | None) -> bool:
    """Whether it holds coordinates of the same area."""
    own, known = column.for_objective(), axis and axis.for_objective()
    if not (own and known) or not (values := own[1][own[1] != 0]).size or not (others := known[1][known[1] != 0]).size:
        return False
    return bool((values % 1).any() and np.abs(values - np.median(others)).max() < max(1, 3 * np.ptp(others)))


def ask_of_stops(stops: Table, fleet: Table | None, depots: list[int]) -> None:
    of_fleet = [each for each in fleet.columns if not each.is_numeric and not each.is_marks] if fleet else []
    axes = [stops.get(axis) for axis in ("latitude", "longitude")]
    near = [[each for each in _unused(stops) if _is_like(each, axis)] for axis in axes]
    named = [each for each in _unused(stops) if each.words & {"lat", "latitude"} or each.holds_points]
    if first := next(iter(named or (near[0] if near[1] and len({*near[0], *near[1]}) > 1 else [])), None):
        ways = f"for a pickup, pass {flag('pickup_latitude', first)} and --column pickup_longitude=HEADING"
        stops.ask(
            first, f"the column {first.heading!r} seems to hold a second place; {ways}, or else {flag(IGNORE, first)}"
        )
    depot_names = {key(each.cells[row]) for name in ("name", "id") for each in stops.all(name) for row in depots}
    for column in _unused(stops):
        found, heading = _few_words(column), repr(column.heading)
        cells = {key(cell) for cell in column.sample}
        if column.is_marks:
            _ask_of_marks(stops, column, fleet is None or len(fleet) == 1)
        elif column.words & words.BOOKKEEPING or is_day_of_ordering(column):
            continue
        elif len(cells) > 1 and (column.mostly(times.LIKE_DATE) or (found and found <= words.WEEKDAYS)):
            ways = f'plan one with --rows "{column.heading}={column.sample[-1]}", or {_ways(column)} for all'
            stops.ask(column, f"the column {heading} holds several days; {ways}")
        elif column.words & words.OF_RANKS or (len(found & {*words.RANKS}) > 1 and not column.words & _NO_RANK):
            ask_of_ranks(stops, column)
        elif column.is_numeric:
            if column.unit(LOADS) and stops.get("demand") and not column.words & {"per", "unit"}:
                stops.ask(column, f"the column {heading} holds a load that would go unused; {_ways(column, 'demand')}")
        elif len(found) > 1 and found & words.PICKUPS:
            stops.ask(
                column, f"the column {heading} may mark pickups among other kinds of job; {_ways(column, 'kind')}"
            )
        elif len(found) > 1 and "status" in column.words and not column.words & words.HARMLESS:
            ways = f'say which to plan with --rows "{column.heading}={column.sample[-1]}", or {_ways(column)}'
            stops.ask(column, f"the column {heading} holds states that are not known; {ways}")
        elif len(depots) > 1 and len(cells) > 1 and cells <= depot_names:
            ways = f'plan each depot with --rows "{column.heading}={column.sample[-1]}", or {_ways(column)}'
            stops.ask(column, f"the column {heading} gives each order its depot; {ways}")
        elif other := next((each for each in of_fleet if _restricts(cells, each)), None):
            is_label = other.meaning and other.meaning.field in ("name", "id")
            ways = _ways(column, "vehicle") if is_label else f"{_ways(column, 'skills')}"
            ways = (
                ways
                if is_label or key(other.heading) == key(column.heading)
                else f"{ways}, with {flag('skills', other)}"
            )
            stops.ask(
                column,
                f"the column {heading} names the fleet's {other.heading!r}, and may say who serves a stop; {ways}",
            )


def _restricts(cells: set[str], of_fleet: Column) -> bool:
    own = {key(cell) for cell in of_fleet.sample}
    return len(own) > 1 and 2 * len(cells & own) >= len(cells) and not of_fleet.mostly(times.LIKE_WINDOW)


def ask_of_ranks(stops: Table, column: Column) -> None:
    if len({*column.sample}) > 1:
        odd = next((cell for cell in column.sample if plain(cell) not in words.RANKS), column.sample[0])
        ways = f"write numbers, of which the higher is served first, and {_ways(column, 'priority')}"
        cause = (
            f"the column {column.heading!r} seems to rank the stops, but the rank of {odd[:40]!r} is not known; {ways}"
        )
        stops.account.if_unserved.append(f"{column.sheet.path}:{column.sheet.header[0] + 1}: {cause}")


def ask_of_fleet(fleet: Table, stops: Table) -> None:
    is_needed = any(each.words & words.EQUIPMENT for each in stops.columns if each.meaning is None)
    for column in _unused(fleet):
        heading, found = repr(column.heading), _few_words(column)
        if column.is_marks:
            _ask_of_marks(fleet, column, not is_needed)
        elif column.words & words.BOOKKEEPING or column.words & _NO_LIMIT:
            continue
        elif not column.is_numeric:
            if len(found) > 1 and column.words & words.OF_STATES:
                ways = f'say which to use with --rows "{column.heading}={column.sample[0]}", or {_ways(column)}'
                fleet.ask(column, f"the column {heading} holds states that are not known; {ways}")
        elif column.words & _MONEY and len({*column.sample}) > 1:
            ways = _ways(column, "fixed_cost", "distance_cost", "hour_cost")
            fleet.ask(column, f"the column {heading} holds a cost that would go unused; {ways}")
        elif (unit := column.unit(DISTANCES)) and unit.size >= 1 and not column.words & (_MONEY | {"per"}):
            fleet.ask(column, f"the column {heading} may limit a route; {_ways(column, 'max_distance')}")
        elif column.unit(LOADS) and stops.get("demand") and not column.words & {"fuel", "tank", "per"}:
            fleet.ask(column, f"the column {heading} may limit the load; {_ways(column, 'capacity')}")
