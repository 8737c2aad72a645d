"""The rows of the stops as places: their names, where they are, and which of them are depots."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gpuvrp._formats.sheets import key
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.table import Table
from gpuvrp._formats.workbooks import Number
from gpuvrp._model.checks import Floats, show
from gpuvrp._model.metrics import leg_length

AXES = {"great-circle": ("longitude", "latitude"), "euclidean": ("x", "y")}
# An outlier is this many times as far from the middle as most other places, and on Earth at least so many km.
_FAR, _LEAST_KM = 12, 60


def metric_of(stops: Table) -> str | None:
    """Also makes two columns of one that holds both latitude and longitude."""
    for end in ("", "pickup_"):
        for column in stops.all(f"{end}coordinates"):
            stops.assign(column, None if stops.get(f"{end}latitude") else IGNORE)
            halves = [[*re.split(r"[,;\s]+", cell.strip("()[] "), maxsplit=1), ""] for cell in column.cells]
            for side, axis in enumerate(() if stops.get(f"{end}latitude") else ("latitude", "longitude")):
                stops.columns.append(half := replace(column, heading=end + axis, cells=[each[side] for each in halves]))
                stops.assign(half, end + axis)
    found = list[str]()
    for metric, axes in AXES.items():
        lacking = [axis for axis in axes if not stops.get(axis)]
        if len(lacking) == 1 and not found:
            stops.fail(f"the column {lacking[0]} is missing; name it with --column {lacking[0]}=HEADING")
        found += [] if lacking else [metric]
    if len(found) > 1:
        stops.fail("give either x and y, or latitude and longitude; --column x= --column y= leaves those out")
    return found[0] if found else None


def has_place(stops: Table, metric: str, row: int) -> bool:
    """Whether a row has coordinates that are no sum or mean of those above it."""
    column = stops.all(AXES[metric][1])[0]
    if not column.cells[row].strip("0.,"):
        return False
    found = column.for_objective() if row > 1 else None
    return not (found and np.isclose(found[1][row], [found[1][:row].sum(), found[1][:row].mean()], 1e-7, 0).any())


def coordinates(stops: Table, metric: str) -> Floats:
    columns = [stops.all(axis)[0] for axis in AXES[metric]]
    points = np.column_stack([_degrees(column) if metric == "great-circle" else column.numbers() for column in columns])
    for row in np.flatnonzero(np.abs(points[:, 1]) > 90)[:1] if metric == "great-circle" else ():
        hint = "; are latitude and longitude swapped?" * bool(abs(points[row, 0]) <= 90 and abs(points[row, 1]) <= 180)
        columns[1].fail(row, f"{columns[1].cells[row]} is no latitude{hint}")
    return points


def _degrees(column: Column) -> Floats:
    """A comma or a point in one is always decimal. They may end in a point of the compass."""
    if re.search(r"[,NSEW]", joined := " ".join(column.cells)) or not column.sheet.numerals.reads_points_plainly(
        joined
    ):
        cells = [
            re.sub(
                r"^([\d.]+)\s*°?\s*(?:[NE]|([SW]))$",
                lambda found: "-" * bool(found[2]) + found[1],
                cell.replace(",", "."),
            )
            for cell in column.cells
        ]
        column = replace(
            column, cells=[Number(cell) if re.fullmatch(r"[-+]?\d+\.\d+", cell) else cell for cell in cells]
        )
    return column.numbers()


def names_of(stops: Table, pickups: Collection[int] = ()) -> list[str] | None:
    """All different: a name that is repeated gets its id, or a number. The pickup of a pair says that it is one."""
    name, ids = stops.get("name"), stops.get("id")
    if not (
        label := name
        or ids
        or next((each for each in stops.columns if key(each.heading) in ("address", "city", "town")), None)
    ):
        return None
    names = [
        cell or (ids.cells[row] if ids else "") or f"line {label.lines[row] + 1}"
        for row, cell in enumerate(label.cells)
    ]
    for row in pickups:
        names[row] += " (pickup)"
    keys = key("\0".join(names).replace(" \0", "\0")).split("\0")
    if len(taken := set(keys)) == len(keys):
        return names
    counts, seen = Counter(keys), Counter[str]()
    for row in [row for row, own in enumerate(keys) if counts[own] > 1]:
        seen[keys[row]] += 1
        mark = ids.cells[row] if ids and ids is not label and ids.cells[row] else seen[keys[row]]
        while key(distinct := f"{names[row]} ({mark})") in taken:
            mark = f"{mark}+"
        names[row] = distinct
        taken.add(key(distinct))
    repeated = [label.cells[keys.index(own)] for own in [own for own, count in counts.items() if count > 1][:5]]
    stops.account.lines.append(f"  Several orders share a name, and are told apart in brackets: {', '.join(repeated)}.")
    return names


def rows_called(stops: Table, text: str) -> list[int]:
    labels = [*stops.all("name"), *stops.all("id")]
    return next(
        filter(None, ([row for row, cell in enumerate(each.cells) if key(cell) == key(text)] for each in labels)), []
    )


def point_in(given: object) -> tuple[float, float] | None:
    """Of `LAT,LON` or `X,Y`."""
    parts = given.strip("()[] ").replace(";", ",").split(",") if isinstance(given, str) else given
    try:
        first, second = map(float, parts)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        return None
    return (first, second) if np.isfinite([first, second]).all() else None


def odd_places(points: Floats, metric: str, names: Sequence[str] | None) -> list[str]:
    """Warnings of coordinates that are zero, swapped, or far from the rest."""
    on_earth = metric == "great-circle"
    is_zero = ~points.any(axis=1) & on_earth
    # `Problem` refuses what is not finite.
    if (~is_zero).sum() < (2 if on_earth else 5) or not np.isfinite(points).all():
        return []

    def distances(origin: Floats, others: Floats) -> Floats:
        return leg_length(metric, "none", [*origin], [*others.T])

    sample = points[~is_zero][:: 1 + len(points) // 100]
    middle = min(sample, key=lambda point: distances(point, sample).sum())
    away = distances(middle, points)
    is_swapped = on_earth & ~is_zero & (away > _LEAST_KM) & (distances(middle, points[:, ::-1]) < away / _FAR)
    rest = np.sort(away[~is_zero & ~is_swapped])
    usual = rest[min(len(rest) * 3 // 4, len(rest) - 2)] if len(rest) > 2 else np.inf
    is_far = ~is_zero & ~is_swapped & (away > max(_FAR * usual, _LEAST_KM * on_earth)) & (usual > 0 or on_earth)

    def listing(marks: np.ndarray) -> str:
        rows = np.flatnonzero(marks).tolist()
        return ", ".join(
            names[row] if names else f"stop {row}" for row in rows[:10]
        ) + f" and {len(rows) - 10} more" * (len(rows) > 10)

    furthest = show(round(away[is_far].max(initial=0))) + " km" * on_earth
    kinds = (
        (is_swapped, "latitude and longitude look swapped at {}"),
        (is_zero & (away > _LEAST_KM), "the coordinates are 0, 0 at {}"),
        (is_far, f"far from all the other stops, by up to {furthest}: {{}}"),
    )
    return [words.format(listing(marks)) for marks, words in kinds if marks.any()]


def ask_of_degrees(stops: Table) -> None:
    """x and y that lie in a small area far from the origin, and have decimals, may be longitude and latitude."""
    if stops.is_chosen("x") or stops.is_chosen("y"):
        return
    columns, points = [stops.all(axis)[0] for axis in "xy"], np.abs(coordinates(stops, "euclidean"))
    spread, largest = np.ptp(points, axis=0).max(), np.sort(points.max(axis=0))
    if (points % 1).any() and (largest <= (90, 180)).all() and 0 < spread < min(2, largest[1] / 10):
        longitude, latitude = columns if points[:, 1].max() <= 90 else columns[::-1]
        ways = (
            f"pass {flag('latitude', latitude)} {flag('longitude', longitude)}, or {flag('x', columns[0])} for a plane"
        )
        stops.ask(
            columns[0], f"{columns[0].heading!r} and {columns[1].heading!r} look like degrees; {ways}", always=True
        )


def ids_of(stops: Table, pickups: Collection[int]) -> list[str] | None:
    """Blank for a row whose id is not its own."""
    if (column := stops.get("id")) is None:
        return None
    ids = list(column.cells)
    for row in pickups:
        ids[row] += " (pickup)" * bool(ids[row])
    if len({*ids}) < len(ids):
        counts = Counter(ids)
        ids = [each if counts[each] == 1 else "" for each in ids]
    return ids
