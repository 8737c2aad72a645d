"""Distances and travel times: a square table, one with a row per leg, or a saved answer of OSRM."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.json_paths import Node
from gpuvrp._formats.sheets import Sheet, key
from gpuvrp._formats.tables.choices import Choices
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.headings import LEG_WORDS, words_of
from gpuvrp._formats.tables.table import Account, Table, columns_of
from gpuvrp._formats.tables.units import DISTANCES, KM, MINUTE, TIMES, Unit, factor
from gpuvrp._formats.text import MAX_MATRIX_PLACES, Text
from gpuvrp._model.checks import EXACT, Floats
from gpuvrp._roads.roads import Roads

# Between neighbouring points OSRM's rounding can give a little less than nothing.
_OSRM_NOISE = -1
# A point that is further than this from its road may be wrong, or off the map.
_FAR_METRES = 250
_NO_ROAD = {"null": "inf", "no road": "inf", "unreachable": "inf"}


class Legs(NamedTuple):
    """Matrices by their argument of Problem; each stop's row in them; and the unit of the distances, if it is known."""

    matrices: dict[str, Floats]
    rows: list[int]
    unit: Unit | None


def read_legs(source: Sheet | Text, role: str, stops: Table, account: Account) -> Legs:
    """`role` is what a table that does not say holds: distance or duration. Times are given in minutes."""
    if isinstance(source, Text):
        return _osrm(source, len(stops), account)
    for _, cells in source.rows[:20]:
        if {"from", "to"} <= {meaning.field for cell in cells[:50] if (meaning := LEG_WORDS.meaning(cell))}:
            return _long(source, role, stops, account)
    return _square(source, role, stops, account)


def labels_in(source: Sheet | Text) -> dict[str, str]:
    """The places that a table of legs names, as they are compared and as they are written."""
    rows = [] if isinstance(source, Text) else [cells for _, cells in source.rows]
    for at, cells in enumerate(rows[:20]):
        fields = [meaning and meaning.field for meaning in map(LEG_WORDS.meaning, cells[:50])]
        if {"from", "to"} <= {*fields}:
            ends = {
                row[place] for row in rows[at + 1 :] for place in map(fields.index, ("from", "to")) if place < len(row)
            }
            return {key(cell): cell for cell in sorted(ends)}
    return {key(cells[0]): cells[0] for cells in rows if cells[0]}


def place_column(stops: Table, known: Collection[str]) -> Column | None:
    """That of the stops which a matrix knows best."""
    options = [*stops.all("place"), *stops.all("name"), *stops.all("id")]
    options += [each for each in stops.columns[:50] if each.meaning is None]
    return max(options, key=lambda column: sum(key(cell) in known for cell in column.cells), default=None)


def _labels(source: Sheet, stops: Table, known: set[str]) -> tuple[dict[str, int], list[int], list[str]]:
    """By the column that the matrix knows best: each label's row, each stop's, and the labels as written."""
    if (column := place_column(stops, known)) is None:
        stops.fail("a matrix is matched by name, so the stops need a column `name` or `id`")
    cells = column.cells
    if column.meaning is None:
        stops.assign(column, "place")
    written = {key(cell): cell for cell in cells}
    if len(written) > MAX_MATRIX_PLACES:
        source.fail(
            None, f"a matrix for {len(written):,} places is over the limit of {MAX_MATRIX_PLACES:,}; use coordinates"
        )
    numbers = {label: number for number, label in enumerate(written)}
    return numbers, [numbers[key(cell)] for cell in cells], list(written.values())


def _values(column: Column, units: Mapping[str, Unit], wanted: Unit | None) -> Floats:
    """NaN for a blank."""
    if re.search("[a-zA-Z]", "".join(column.cells)):
        column = Column(
            column.heading, column.sheet, column.lines, [_NO_ROAD.get(cell.lower(), cell) for cell in column.cells]
        )
    values = column.numbers(math.nan, units, wanted)
    for row in np.flatnonzero((values < 0) | ((values >= EXACT) & (values < math.inf)))[:1]:
        column.fail(row, f"{column.heading} is {'negative' if values[row] < 0 else 'too large'}: {column.cells[row]}")
    return values


def _mirrored(matrix: Floats, account: Account) -> Floats:
    """If no leg is given both ways, each holds for both."""
    np.fill_diagonal(matrix, math.nan)
    is_given = ~np.isnan(matrix)
    if len(matrix) > 1 and not (is_given & is_given.T).any():
        account.lines.append("  Each leg is given one way, and is taken to be the same both ways.")
        matrix = np.where(is_given, matrix, matrix.T)
    np.fill_diagonal(matrix, 0)
    return matrix


def _square(sheet: Sheet, role: str, stops: Table, account: Account) -> Legs:
    """Rows are origins and columns destinations. Other places in it are passed over."""
    numbers, rows, written = _labels(sheet, stops, {key(cell) for _, cells in sheet.rows[:20] for cell in cells})
    sheet.find_header(
        lambda cells: len({*map(key, cells)} & {*numbers}) >= max(1, min(2, len(numbers), len(cells) - 1)),
        "there is no header row with the names of the stops",
        has_corner=True,
    )
    first = max(
        range(len(sheet.header[1])),
        key=lambda place: (
            key(sheet.header[1][place]) not in numbers,
            sum(key(cells[place]) in numbers for _, cells in sheet.rows[:50] if place < len(cells)),
        ),
    )
    places, lines = dict[int, int](), dict[int, int]()
    labelled = [(places, sheet.header[0], cell, place) for place, cell in enumerate(sheet.header[1]) if place != first]
    for found, line, name, value in [
        *labelled,
        *((lines, row[0], row[1][first], at) for at, row in enumerate(sheet.rows)),
    ]:
        if key(name) in numbers and found.setdefault(numbers[key(name)], value) != value:
            sheet.fail(line, f"duplicate name {name!r}")
    for number, name in enumerate(written):
        if number not in places or number not in lines:
            sheet.fail(sheet.header[0], f"the matrix has no {'column' if number not in places else 'row'} for {name!r}")
    units = TIMES if role == "duration" else DISTANCES
    said = [
        word
        for text in (sheet.header[1][first], sheet.title, *(" ".join(cells) for _, cells in sheet.above))
        for part in words_of(text)
        for word in part
    ]
    unit = next((units[word] for word in said if word in units), None)
    matrix = np.empty((len(numbers),) * 2)
    for origin in range(len(numbers)):
        line, cells = sheet.rows[lines[origin]]
        own = ["" if stop == origin else cells[places[stop]] for stop in range(len(numbers))]
        column = Column("a leg: inf is none", sheet, [line] * len(own), own)
        is_plain = column.is_numeric and not column.unit(units)
        matrix[origin] = _values(column, units, MINUTE if role == "duration" else unit) * (
            factor(unit, MINUTE) if role == "duration" and is_plain else 1
        )
    account.lines.append(
        f"Read {sheet.path}: {role}s"
        + (f" in {unit.symbol}" if unit else " in minutes" * (role == "duration"))
        + " from each row to each column."
    )
    for origin, stop in np.argwhere(np.isnan(matrix := _mirrored(matrix, account)))[:1]:
        sheet.fail(sheet.rows[lines[origin]][0], f"the leg to {written[stop]} is blank; write inf if there is no road")
    return Legs({role: matrix}, rows, unit if role == "distance" else None)


def _long(sheet: Sheet, role: str, stops: Table, account: Account) -> Legs:
    table = Table(columns_of(sheet, LEG_WORDS, Choices(None), ""), LEG_WORDS, Choices(None), account)
    for column in [each for each in table.columns if each.meaning is None and each.is_numeric]:
        kinds = [name for name, units in (("distance", DISTANCES), ("duration", TIMES)) if column.unit(units)]
        kinds = kinds or [role] * (not table.get("distance") and not table.get("duration"))
        if kinds and not table.get(kinds[0]):
            table.assign(column, kinds[0])
    ends = [list(map(key, table.all(name)[0].cells)) for name in ("from", "to")]
    numbers, rows, written = _labels(sheet, stops, {*ends[0], *ends[1]})
    origins, targets = (np.array([numbers.get(label, -1) for label in end]) for end in ends)
    for number in np.setdiff1d(np.arange(len(numbers)), [origins, targets])[:1] if len(numbers) > 1 else ():
        table.fail(f"there is no leg from or to {written[number]!r}")
    kept, matrices, unit = np.flatnonzero((origins >= 0) & (targets >= 0)), {}, None
    account.lines.append(f"Read {sheet.path}: {len(table):,} legs.")
    for name, units in (("distance", DISTANCES), ("duration", TIMES)):
        for column in table.all(name):
            own = column.unit(units)
            wanted = MINUTE if name == "duration" else KM if own and own.size < 1 else own
            values, matrix = _values(column, units, wanted)[kept], np.full((len(numbers),) * 2, math.nan)
            matrix[origins[kept], targets[kept]] = values
            for row in kept[(matrix[origins[kept], targets[kept]] != values) & ~np.isnan(values)][:1]:
                column.fail(
                    row, f"the leg from {written[origins[row]]} to {written[targets[row]]} is given twice, differently"
                )
            matrices[name], unit = _mirrored(matrix, account), wanted if name == "distance" else unit
            table.how[column.heading] = f"in {own.symbol}" if own else "in minutes" if wanted else "no unit"
    if not matrices:
        table.fail("there is no column of distances or times")
    account.lines += table.describe()
    if len(lacking := np.argwhere(np.any([np.isnan(each) for each in matrices.values()], axis=0))):
        first = " to ".join(written[end] for end in lacking[0])
        account.warnings.append(
            f"{sheet.path}: {len(lacking):,} legs are not given, such as {first}, and count as no road"
        )
    return Legs(
        {name: np.nan_to_num(each, nan=math.inf, posinf=math.inf) for name, each in matrices.items()}, rows, unit
    )


def _osrm(text: Text, count: int, account: Account) -> Legs:
    root, matrices = Node.root(text).with_keys(), {}
    if root.get("code", "Ok").value != "Ok" or not ("durations" in root or "distances" in root):
        root.fail("expected an answer of OSRM's table service, with the code Ok, and durations or distances")
    for name, scale in (("distance", 1000), ("duration", 60)):
        if f"{name}s" in root:
            matrices[name] = root[f"{name}s"].matrix(null=math.inf, least=_OSRM_NOISE) / scale
            if len(matrices[name]) != count:
                root[f"{name}s"].fail(
                    f"this has {len(matrices[name])} rows, but there are {count} places; they go by their order"
                )
    account.lines.append(
        f"Read {text.path}: OSRM's {' and '.join(f'{name}s' for name in matrices)}, in the order of the stops."
    )
    return Legs(matrices, list(range(count)), KM if "distance" in matrices else None)


def as_arguments(
    found: Mapping[str | None, Sequence[Legs]], profiles: Sequence[str], source: Sheet
) -> dict[str, Keywords]:
    """By profile, or under None for all. A later table replaces what an earlier one gave.

    Stops share a row only if they do in all.
    """
    every = [each for own in found.values() for each in own]
    keys, rows = np.unique(np.array([each.rows for each in every]).T, axis=0, return_inverse=True)
    if not (is_shared := len(keys) < len(rows)):
        keys = keys[rows.ravel()]
    cut = {
        id(each): {name: matrix[np.ix_(keys[:, at], keys[:, at])] for name, matrix in each.matrices.items()}
        for at, each in enumerate(every)
    }
    for name in (name for name in found if name is not None and name not in profiles):
        source.fail(
            None,
            f"legs are given for the profile {name!r}, but the fleet has only {', '.join(dict.fromkeys(profiles))}",
        )
    own = {
        profile: {
            name: matrix
            for each in (*found.get(None, ()), *found.get(profile, ()))
            for name, matrix in cut[id(each)].items()
        }
        for profile in profiles
    }
    arguments: dict[str, Keywords] = {"locations": rows.ravel() if is_shared else None}
    for name in dict.fromkeys(name for each in own.values() for name in each):
        for profile in (profile for profile, each in own.items() if name not in each):
            source.fail(
                None,
                f"the profile {profile!r} has no {name}s; pass --roads or --matrix {profile}=...",
            )
        arguments[name] = own[profiles[0]][name] if [*found] == [None] else {x: each[name] for x, each in own.items()}
    return arguments


def at_speeds(arguments: dict[str, Keywords], speeds: Floats, profiles: Sequence[str]) -> list[str]:
    """No vehicle is faster than its own speed, in distance per hour, whatever the times say. Gives new profiles."""
    names = [profile if math.isnan(speed) else f"{profile} at {speed:g}" for profile, speed in zip(profiles, speeds)]
    kinds = dict(zip(names, zip(profiles, speeds)))
    distance, duration = (
        {name: given[profile] if isinstance(given, dict) else given for name, (profile, _) in kinds.items()}
        for given in (arguments["distance"], arguments["duration"])
    )
    arguments["distance"] = distance if isinstance(arguments["distance"], dict) else arguments["distance"]
    arguments["duration"] = {
        name: duration[name] if math.isnan(speed) else np.maximum(duration[name], 60 * distance[name] / speed)
        for name, (_, speed) in kinds.items()
    }
    return names


def on_roads(roads: Roads, points: Floats, names: Sequence[str], depots: Sequence[int], account: Account) -> Legs:
    places, rows = np.unique(points.round(6), axis=0, return_inverse=True)
    table, rows = roads.table(places), rows.ravel()
    account.lines.append(f"Roads: {roads.title}, for {len(places):,} places.")

    def listing(texts: list[str]) -> str:
        return ", ".join(texts[:10]) + f" and {len(texts) - 10:,} more" * (len(texts) > 10)

    moved, is_known = table.moved[rows], np.isfinite(table.seconds)
    far = [row for row in np.argsort(-moved, kind="stable") if moved[row] > _FAR_METRES]
    if texts := [
        f"{names[row]} ({f'{moved[row]:,.0f} m' if moved[row] < 1000 else f'{moved[row] / 1000:,.1f} km'})"
        for row in far
    ]:
        account.warnings.append(f"{roads.title}: moved far to reach a road: {listing(texts)}")
    is_reached = np.asarray(is_known[rows[depots]].any(axis=0) & is_known[:, rows[depots]].any(axis=1))[rows]
    if not is_reached.all():
        lost = [names[row] for row in np.flatnonzero(~is_reached).tolist()]
        account.warnings.append(f"{roads.title}: no road leads there and back: {listing(lost)}")
    return Legs({"distance": table.metres / 1000, "duration": table.seconds / 60}, rows.tolist(), KM)
