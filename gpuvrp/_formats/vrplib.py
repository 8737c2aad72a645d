"""VRPLIB and TSPLIB 95 files, with the dialects of PyVRP and LKH-3."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.text import MAX_MATRIX_PLACES, Layout, Text
from gpuvrp._formats.vrplib_sections import Sections
from gpuvrp._model.checks import Floats, show
from gpuvrp._model.fleet import VehicleType
from gpuvrp._rules.costs import Arrivals

# EDGE_WEIGHT_TYPE -> (metric, coordinates, rounding)
_METRICS = {
    "EUC_2D": ("euclidean", 2, "nearest"),
    "EUC_3D": ("euclidean", 3, "nearest"),
    "EXACT_2D": ("euclidean", 2, "none"),
    "EXACT_3D": ("euclidean", 3, "none"),
    "CEIL_2D": ("euclidean", 2, "up"),
    "MAN_2D": ("manhattan", 2, "nearest"),
    "MAN_3D": ("manhattan", 3, "nearest"),
    "MAX_2D": ("maximum", 2, "nearest"),
    "MAX_3D": ("maximum", 3, "nearest"),
    "ATT": ("att", 2, "up"),
    "GEO": ("geo", 2, "none"),
    "XRAY1": ("xray1", 3, "nearest"),
    "XRAY2": ("xray2", 3, "nearest"),
}
# EDGE_WEIGHT_FORMAT -> (whether the numbers follow the rows of the upper triangle, whether the diagonal is given).
# Columns of one triangle are rows of the other.
_TRIANGLES = {
    f"{half}{'_DIAG' * diagonal}_{way}": ((half == "UPPER") == (way == "ROW"), diagonal)
    for half in ("UPPER", "LOWER")
    for diagonal in (False, True)
    for way in ("ROW", "COL")
}
_TOURS = ("TSP", "ATSP", "TSPTW")
_TYPES = (*_TOURS, "VRP", "CVRP", "ACVRP", "DCVRP", "OVRP", "VRPTW", "CVRPTW", "HFVRP", "MDVRP", "MDVRPTW", "SDVRPTW")
_TYPES += (
    "PCVRP",
    "PCVRPTW",
    "VRPB",
    "MVRPB",
    "VRPSPD",
    "VRPSPDTW",
    "VRPMPD",
    "MTVRP",
    "MTVRPTW",
    "MTVRPTWR",
    "GVRP",
    "CCVRP",
)  # type: ignore[assignment]
_KEYS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *("VEHICLES_MAX_DURATION", "VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_RELOADS", "SCALE"),
)
# section -> (argument of Problem, values per row)
_PER_STOP: dict[str, tuple[str, tuple[int, ...]]] = {
    "DISPLAY_DATA_SECTION": ("coords", (2,)),
    "NODE_COORD_SECTION": ("coords", (2, 3)),
    "DEMAND_SECTION": ("demand", ()),
    "BACKHAUL_SECTION": ("pickup", ()),
    "TIME_WINDOW_SECTION": ("windows", (2,)),
    "SERVICE_TIME_SECTION": ("service", (1,)),
    "PRIZE_SECTION": ("prize", (1,)),
    "RELEASE_TIME_SECTION": ("release", (1,)),
}
# section -> field of VehicleType
_PER_VEHICLE = {
    "CAPACITY_SECTION": "capacity",
    "VEHICLES_FIXED_COST_SECTION": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION": "distance_cost",
    "VEHICLES_MAX_DISTANCE_SECTION": "max_distance",
    "VEHICLES_MAX_DURATION_SECTION": "max_duration",
    "VEHICLES_DEPOT_SECTION": "start",
    "VEHICLES_MAX_RELOADS_SECTION": "reloads",
}
_ALLOWED, _COMBINED = "VEHICLES_ALLOWED_CLIENTS_SECTION", "PICKUP_AND_DELIVERY_SECTION"
_RELOADS, _GROUPS = "VEHICLES_RELOAD_DEPOT_SECTION", "MUTUALLY_EXCLUSIVE_GROUP_SECTION"
_SECTIONS = (*_PER_STOP, *_PER_VEHICLE, _ALLOWED, _RELOADS, _GROUPS, _COMBINED, "EDGE_WEIGHT_SECTION", "DEPOT_SECTION")


def parse(text: Text) -> Layout:
    file = Sections(text, _KEYS, _SECTIONS)
    size, kind = file.count("DIMENSION"), file.word("TYPE", _TYPES, "CVRP")
    if not size:
        text.fail(file.keys.get("DIMENSION", (None,))[0], "DIMENSION must give the number of places, at least 1")
    arguments: dict[str, Keywords] = {"name": file.keys.get("NAME", (0, text.stem))[1], "backhauls": kind == "VRPB"}
    lines: dict[str, Sequence[int]] = {}
    for section, (name, widths) in _PER_STOP.items():
        if section in file.sections:
            values, lines[name] = file.table(section, size, "DIMENSION", widths)
            arguments[name] = values[:, 0] if values.shape[1] == 1 else values
    if _COMBINED in file.sections:
        values, rows = file.table(_COMBINED, size, "DIMENSION", (6,))
        for name, columns in (("windows", slice(1, 3)), ("service", 3), ("pickup", 4), ("demand", 5)):
            if name in arguments:
                text.fail(file.sections[_COMBINED].line, f"{_COMBINED} gives the {name} a second time")
            arguments[name], lines[name] = values[:, columns], rows
    if "SERVICE_TIME" in file.keys:
        if "service" in arguments:
            text.fail(file.keys["SERVICE_TIME"][0], "SERVICE_TIME gives the service times a second time")
        arguments["service"] = file.amount("SERVICE_TIME")
    arguments |= _legs(file, size, arguments.get("coords"), lines)
    arguments["depots"] = _depots(file, size)
    arguments["fleet"], arguments["listed_vehicles"] = _fleet(file, kind, size, arguments["depots"])
    if _GROUPS in file.sections:
        lines["groups"] = sorted(rows := file.sections[_GROUPS].rows, key=lambda row: text.numbers([row])[0])
        arguments["groups"] = _lists(file, _GROUPS, len(rows), size)
    if kind == "CCVRP":
        arguments["declared"] = [Arrivals.name]
        arguments["rounding"] = "none"
    _scale(file, arguments)
    _check_complete(file, kind, arguments)
    return arguments, lines


def _scale(file: Sections, arguments: dict[str, Keywords]) -> None:
    """LKH-3 works in whole numbers of 1 / SCALE. It reports costs in the file's unit, so legs are left unrounded."""
    if (scale := file.amount("SCALE")) is not None:
        if scale < 1 or scale % 1:
            file.text.fail(file.keys["SCALE"][0], "SCALE must be a whole number of at least 1")
        if scale > 1 and "distance" not in arguments and arguments["metric"] != "geo":
            arguments["rounding"] = "none"


def _check_complete(file: Sections, kind: str, arguments: dict[str, Keywords]) -> None:
    """What the type promises must be there. A file that was cut between two sections shows here."""
    has_capacity = "CAPACITY" in file.keys or "CAPACITY_SECTION" in file.sections
    needs = {
        "DEMAND_SECTION": has_capacity and not {"demand", "pickup"} & set(arguments),
        "TIME_WINDOW_SECTION": kind.endswith(("TW", "TWR")) and "windows" not in arguments,
        "PRIZE_SECTION": kind.startswith("PC") and "prize" not in arguments,
        "BACKHAUL_SECTION": kind == "VRPB" and "pickup" not in arguments,
        _ALLOWED: kind == "SDVRPTW" and _ALLOWED not in file.sections,
        _GROUPS: kind == "GVRP" and "groups" not in arguments,
        "RELEASE_TIME_SECTION": kind == "MTVRPTWR" and "release" not in arguments,
        _RELOADS: kind.startswith("MT") and not any(vehicle.reloads for vehicle in arguments["fleet"]),
        "DEPOT_SECTION": kind.startswith("MD") and "DEPOT_SECTION" not in file.sections,
    }
    for section in (section for section, lacking in needs.items() if lacking):
        file.text.fail(file.text.filled[-1], f"the file ends without the {section} that it needs; is it cut short?")


def _legs(file: Sections, size: int, coords: Floats | None, lines: dict[str, Sequence[int]]) -> dict[str, Keywords]:
    text, explicit = file.text, "EDGE_WEIGHT_SECTION" in file.sections
    if not explicit and "EDGE_WEIGHT_TYPE" not in file.keys:
        text.fail(None, "EDGE_WEIGHT_TYPE is missing; for straight lines add EDGE_WEIGHT_TYPE : EUC_2D")
    kind = file.word("EDGE_WEIGHT_TYPE", ("EXPLICIT", *_METRICS), "EXPLICIT")
    layout = file.word("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", "FUNCTION", *_TRIANGLES), "FULL_MATRIX")
    if (kind == "EXPLICIT") != explicit:
        text.fail(
            file.keys["EDGE_WEIGHT_TYPE"][0],
            f"EDGE_WEIGHT_TYPE is {kind}, but there is {'an' if explicit else 'no'} EDGE_WEIGHT_SECTION",
        )
    if not explicit:
        metric, width, rounding = _METRICS[kind]
        if "NODE_COORD_SECTION" not in file.sections or coords is None or coords.shape[1] != width:
            text.fail(file.keys["EDGE_WEIGHT_TYPE"][0], f"{kind} needs a NODE_COORD_SECTION with {width} coordinates")
        return {"metric": metric, "rounding": rounding}
    line, rows = file.sections["EDGE_WEIGHT_SECTION"]
    if size > MAX_MATRIX_PLACES:
        text.fail(line, f"a matrix of {size:,} places is over the limit of {MAX_MATRIX_PLACES:,}; use coordinates")
    values = text.numbers(rows)
    upper, diagonal = _TRIANGLES.get(layout, (False, False))
    wanted = size * (size + (1 if diagonal else -1)) // 2 if layout in _TRIANGLES else size * size
    if len(values) != wanted:
        text.fail(line, f"EDGE_WEIGHT_SECTION has {len(values)} numbers, but a {layout} of {size} places has {wanted}")
    if layout in _TRIANGLES:
        cells = np.triu_indices(size, 1 - diagonal) if upper else np.tril_indices(size, diagonal - 1)
        matrix = np.zeros((size, size))
        matrix[cells] = matrix[cells[::-1]] = values
    else:
        matrix = values.reshape(size, size)
    lines["distance"] = rows if len(rows) == size and layout not in _TRIANGLES else [line] * size
    return {"distance": matrix}


def _depots(file: Sections, size: int) -> list[int]:
    if "DEPOT_SECTION" not in file.sections:
        return [0]
    line, rows = file.sections["DEPOT_SECTION"]
    numbers = file.text.numbers(rows).tolist()
    numbers = numbers[:-1] if numbers[-1:] == [-1] else numbers
    if (
        not numbers
        or len(set(numbers)) < len(numbers)
        or not all(1 <= each <= size and each % 1 == 0 for each in numbers)
    ):
        file.text.fail(line, f"DEPOT_SECTION must list distinct places from 1 to {size}")
    return [int(number) - 1 for number in numbers]


def _fleet(file: Sections, kind: str, size: int, depots: list[int]) -> tuple[list[VehicleType], list[int] | None]:
    """The vehicle types, and each vehicle's type where the file lists them one by one."""
    text, count = file.text, file.count("VEHICLES")
    common: dict[str, Keywords] = {
        "capacity": file.amounts("CAPACITY"),
        "max_distance": file.amount("VEHICLES_MAX_DISTANCE"),
        # DISTANCE limits travel plus service, and 0 stands for no limit.
        "max_duration": min(filter(None, map(file.amount, ("DISTANCE", "VEHICLES_MAX_DURATION"))), default=None),
        "open": kind == "OVRP",
    }
    if kind == "CCVRP":  # These files keep the DISTANCE of the problems that they were made from.
        common["max_duration"] = file.amount("VEHICLES_MAX_DURATION")
    if "VEHICLES_MAX_RELOADS" in file.keys or _RELOADS in file.sections:
        common["reloads"] = math.inf if (most := file.count("VEHICLES_MAX_RELOADS")) is None else most
    listed = [section for section in (*_PER_VEHICLE, _ALLOWED, _RELOADS) if section in file.sections]
    if not listed:
        return [VehicleType(count=1 if count is None and kind in _TOURS else count, **common)], None
    if not count:
        text.fail(file.sections[listed[0]].line, f"{listed[0]} needs VEHICLES, the number of its rows")
    columns: dict[str, list[Keywords]] = {}
    for section in listed:
        if section in (_ALLOWED, _RELOADS):
            columns["allowed" if section == _ALLOWED else "reload_depots"] = _lists(file, section, count, size)
            continue
        name = _PER_VEHICLE[section]
        values, rows = file.table(section, count, "VEHICLES", () if name == "capacity" else (1,))
        wrong = ~np.isin(values, np.add(depots, 1)) if name == "start" else values < 0
        for row, column in np.argwhere(wrong)[:1]:
            text.fail(
                rows[row], f"{section}: {show(values[row, column])} is {'no depot' if name == 'start' else 'negative'}"
            )
        values = values.astype(int) - 1 if name == "start" else values
        columns[name] = list(map(tuple, values.tolist())) if name == "capacity" else values[:, 0].tolist()
    vehicles = list(zip(*columns.values()))
    counts = Counter(vehicles)
    numbers = {vehicle: number for number, vehicle in enumerate(counts)}
    fleet = [VehicleType(count=many, **common | dict(zip(columns, vehicle))) for vehicle, many in counts.items()]
    return fleet, [numbers[vehicle] for vehicle in vehicles]


def _lists(file: Sections, section: str, count: int, size: int) -> list[tuple[int, ...]]:
    """Rows of any length: a number, and then places."""
    line, rows = file.sections[section]
    if len(rows) != count:
        file.text.fail(line, f"{section} has {len(rows)} rows, but VEHICLES is {count}")
    lists = [file.text.numbers([row]) for row in rows]
    for row, numbers in zip(rows, lists):
        if not ((numbers[1:] >= 1) & (numbers[1:] <= size) & (numbers[1:] % 1 == 0)).all():
            file.text.fail(row, f"{section} names a place outside 1 to {size}")
    order = file.order(section, np.array([numbers[0] for numbers in lists]), rows)
    return [tuple(sorted({int(place) - 1 for place in lists[row][1:]})) for row in order]
