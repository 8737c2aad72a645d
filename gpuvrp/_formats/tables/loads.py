"""Which load each capacity limits, and in what unit."""

import math
from typing import NamedTuple

import numpy as np

from gpuvrp._formats.sheets import column_name
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.table import Table, lines_of
from gpuvrp._formats.tables.units import DISTANCES, LOADS, SPEEDS, TIMES
from gpuvrp._model.checks import Floats


class Loads(NamedTuple):
    """Per row and dimension. Capacities are converted to the units of the stops."""

    demand: Floats | None
    pickup: Floats | None
    capacities: Floats | None
    units: list[str]


class _Dimension(NamedTuple):
    kind: str | None
    columns: dict[str, Column]

    @property
    def first(self) -> Column:
        return next(iter(self.columns.values()))


def read_loads(stops: Table, fleet: Table | None, has_capacity: bool) -> Loads:
    """`has_capacity` tells of one that was given apart from the fleet."""
    dimensions, limits = _dimensions(stops), [each for each in fleet.all("capacity") if each.sample] if fleet else []
    if not dimensions:
        options = _possible_loads(stops)
        if (has_capacity or (limits and options)) and not stops.is_chosen("demand"):
            hint = (
                f"if it is {options[0].heading!r}, pass {flag('demand', options[0])}"
                if options
                else "name it with --column demand=HEADING"
            )
            others = f" (other columns of numbers: {', '.join(each.heading for each in options[1:9])})" * (
                len(options) > 1
            )
            stops.fail(
                f"there is a capacity, but no column is known as a load; {hint}{others}, or --column demand= for none"
            )
        if limits and not stops.is_chosen("demand"):
            stops.account.lines.append("  There are no loads, so the fleet's capacities limit nothing.")
        return Loads(None, None, None, [])
    for column in [] if limits or has_capacity else stops.columns:
        if column.meaning is None and "capacity" in column_name(column.heading) and column.is_numeric:
            ways = f"give it with --capacity or in a --fleet table, or pass {flag(IGNORE, column)}"
            stops.doubt(column, f"a capacity among the stops would go unused; {ways}")
    if fleet is not None and not limits and not fleet.is_chosen("capacity"):
        for column in _possible_loads(fleet)[:1]:
            ways = f"if it is {column.heading!r}, pass {flag('capacity', column)}, or --column capacity= for none"
            fleet.doubt(column, f"the stops have loads, but no column is known to be the capacity; {ways}")
    pairs = _matched(dimensions, limits, fleet) if limits and fleet else [(dimensions[0], None)]
    for unused in (each for each in dimensions if each not in [own for own, _ in pairs]):
        if limits or has_capacity:
            cause = f"the load {unused.first.heading!r} has no capacity of its own, and would go unused"
            cause += f"; add one to a --fleet table, or choose the load with {flag('demand', pairs[0][0].first)}"
            if column_name(dimensions[0].first.heading) not in ("demand", "delivery"):
                stops.fail(cause)
            stops.doubt(unused.first, cause)
        for column in unused.columns.values():
            stops.assign(column, IGNORE)
    units = [own.first.unit(LOADS) or (limit.unit(LOADS) if limit else None) for own, limit in pairs]

    def table(name: str) -> Floats | None:
        columns = [own.columns.get(name) for own, _ in pairs]
        values = [
            np.zeros(len(stops)) if each is None else each.amounts(0, LOADS, unit) for each, unit in zip(columns, units)
        ]
        stops.how |= {
            each.heading: f"in {(each.unit(LOADS) or unit).symbol}"
            for each, unit in zip(columns, units)
            if each and unit
        }
        return np.column_stack(values) if any(columns) else None

    capacities = [limit.amounts(math.inf, LOADS, unit) for (_, limit), unit in zip(pairs, units) if limit]
    for (own, limit), unit in zip(pairs, units):
        if fleet and limit:
            if blank := [row for row, cell in enumerate(limit.cells) if not cell]:
                where = f"{limit.heading} is blank on {lines_of(limit, blank)}"
                fleet.account.warnings.append(f"{fleet.sheet.path}: {where}, which counts as no limit")
            given = limit.unit(LOADS)
            fleet.how[limit.heading] = f"limits {own.first.heading!r}" + (
                f", from {given.symbol} to {unit.symbol}" if given and unit and given != unit else ""
            )
    return Loads(
        table("demand"),
        table("pickup"),
        np.column_stack(capacities) if capacities else None,
        [unit.symbol if unit else "" for unit in units],
    )


def _possible_loads(table: Table) -> list[Column]:
    """The likeliest first. A column in a unit of distance, time or speed is never one."""
    numbers = [each for each in table.columns if each.meaning is None and each.is_numeric]
    loads = [each for each in numbers if each.unit(LOADS) or not any(map(each.unit, (DISTANCES, TIMES, SPEEDS)))]
    return sorted(loads, key=lambda each: each.unit(LOADS) is None)


def _dimensions(stops: Table) -> list[_Dimension]:
    """Best spelling first. A pickup joins the demand of its kind."""
    found = list[_Dimension]()
    for name in ("demand", "pickup"):
        for column in sorted(stops.all(name), key=lambda each: each.meaning.rank if each.meaning else 0):
            free = [each for each in found if name not in each.columns]
            alike = [each for each in free if each.kind == column.load_kind] or [
                each for each in free if None in (each.kind, column.load_kind)
            ]
            if not column.sample and found:
                stops.assign(column, IGNORE)
            elif alike:
                alike[0].columns[name] = column
            else:
                found.append(_Dimension(column.load_kind, {name: column}))
    return found


def _matched(
    dimensions: list[_Dimension], limits: list[Column], fleet: Table
) -> list[tuple[_Dimension, Column | None]]:
    """By kind, by number, or as the only ones left of which one has no kind."""
    pairs, left = list[tuple[_Dimension, Column | None]](), [*limits]

    def number(column: Column) -> int:
        return column.meaning.number if column.meaning else 0

    for is_loose in (False, True):
        for own in (each for each in dimensions if each not in [matched for matched, _ in pairs]):
            fits = [each for each in left if (each.load_kind, number(each)) == (own.kind, number(own.first))]
            if is_loose:
                fits = [
                    each
                    for each in left
                    if None in (each.load_kind, own.kind) or each.load_kind == own.kind or fleet.is_chosen("capacity")
                ]
            if len(fits) == 1 or (fits and fleet.is_chosen("capacity")):
                pairs.append((own, fits[0]))
                left.remove(fits[0])
    for limit in left:
        ways = f"name its load with --column demand=HEADING, or pass {flag(IGNORE, limit)}"
        limit.fail(None, f"the capacity {limit.heading!r} has no load of its own among the stops; {ways}")
    return sorted(pairs, key=lambda pair: dimensions.index(pair[0]))
