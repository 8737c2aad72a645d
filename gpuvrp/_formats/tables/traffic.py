"""A table of speeds by time of day."""

import math
from dataclasses import replace

import numpy as np

from gpuvrp._formats.sheets import Sheet, key
from gpuvrp._formats.tables.choices import Choices
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.headings import TRAFFIC_WORDS
from gpuvrp._formats.tables.table import Account, Table, columns_of
from gpuvrp._formats.tables.times import DAY, Clocks
from gpuvrp._formats.tables.units import SPEEDS, Unit
from gpuvrp._model.checks import Floats

Traffic = dict[str | None, list[tuple[float, float]]]
# Above this, a number with no unit is no share of the free speed.
_MOST_SHARE = 5


def read_traffic(
    sheet: Sheet, days: int, is_real: bool, speed: tuple[float | None, Unit | None], account: Account
) -> Traffic:
    """By profile, or under None for all. On a clock, it repeats on each of so many days.

    `speed` is the free speed, if the problem has one, and the unit of its distances.
    """
    lacking = "there is no header with the columns from and speed"
    table = Table(columns_of(sheet, TRAFFIC_WORDS, Choices(None), lacking), TRAFFIC_WORDS, Choices(None), account)
    begins, ends, profiles = table.get("from"), table.get("to"), table.get("profile")
    if begins is None or (column := table.get("speed") or table.get("slowness")) is None:
        table.fail(lacking)
    for other in (each for each in table.columns if each.sample and each not in (begins, ends, profiles, column)):
        if other.is_numeric or other.words & {"day", "weekday", "date", "zone", "area", "road"}:
            table.fail(
                f"the column {other.heading!r} would go unused; a table of traffic has from, to, speed and profile"
            )
    clocks, shares = Clocks([(each, each.cells) for each in (begins, ends) if each], is_real), _shares(column, *speed)
    for row in (row for row, cell in enumerate(begins.cells) if not cell):
        begins.fail(row, f"{begins.heading} is blank")
    found = dict[str | None, dict[float, float]]()
    times = clocks.moments(begins).tolist()
    names = [key(cell) or None for cell in profiles.cells] if profiles else [None] * len(times)
    for row, (time, share) in enumerate(zip(times, shares.tolist())):
        if time in (own := found.setdefault(names[row], {})):
            begins.fail(row, f"there are two speeds from {begins.cells[row]}")
        own[time] = share
    for row, time in enumerate(times if ends else []):
        own = found[names[row]]
        if ends and (end := clocks.minutes(ends, ends.cells[row], True)) < math.inf:
            if any(time < other < end for other in own) or (end <= time and not clocks.has_clock):
                ends.fail(row, "these hours overlap others, or end before they begin")
            own.setdefault(end, 1.0)
    account.lines += [f"Read {sheet.path}: traffic, {len(table):,} speeds.", *table.describe()]
    repeats = range(days if clocks.has_clock and max(map(max, found.values())) <= DAY else 1)
    return {
        name: sorted({time + day * DAY: share for day in repeats for time, share in sorted(own.items())}.items())
        for name, own in found.items()
    }


def _shares(column: Column, free: float | None, distance: Unit | None) -> Floats:
    if column.unit(SPEEDS):
        if free is None:
            column.fail(
                None, f"{column.heading!r} needs --speed to compare with; or give shares of the free speed, as 0.5"
            )
        values = column.numbers(None, SPEEDS, distance) / free
    else:
        in_percent = np.array(["%" in column.heading + cell or "percent" in column.words for cell in column.cells])
        cells = [cell.replace("%", "").strip() if "%" in cell else cell for cell in column.cells]
        values = replace(column, cells=cells).numbers()
        # A spreadsheet holds 50% as 0.5.
        values = values / np.where(in_percent & (values.max() > _MOST_SHARE), 100, 1)
    for row in np.flatnonzero(~((values > 0) & (values <= _MOST_SHARE)))[:1]:
        column.fail(row, f"{column.heading} is {column.cells[row]}; write a share of the free speed, as 0.5 or 50%")
    return 1 / values if column.meaning and column.meaning.field == "slowness" else values
