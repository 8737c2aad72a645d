"""The input format of VROOM 1.15. Every key is honoured. One that VROOM does not know gets a warning.

Where vehicles start and end are the depots. They come first, then the jobs, and then each shipment's two ends.
"""

import logging
import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Keywords, Loose
from gpuvrp._formats.json_paths import Node
from gpuvrp._formats.labels import Labels
from gpuvrp._formats.text import Layout, Text
from gpuvrp._formats.vroom_roads import roads_for, with_tables
from gpuvrp._formats.vroom_values import (
    MOST_ID,
    breaks_fit,
    breaks_of,
    check_ids,
    description_of,
    matrices_of,
    skills_of,
    window_of,
    windows_of,
)
from gpuvrp._model.checks import EXACT, Floats, show
from gpuvrp._model.fleet import Break, VehicleType
from gpuvrp._model.routes import Routes
from gpuvrp._roads.roads import Roads

# `options` is for VROOM's HTTP service, which passes it on as flags.
_TOP = ("vehicles", "jobs", "shipments", "matrices", "matrix", "options")
_TASK = ("id", "description", "location", "location_index", "time_windows")
_TASK += ("setup", "service", "setup_per_type", "service_per_type")  # type: ignore[assignment]
_JOB = (*_TASK, "delivery", "amount", "pickup", "skills", "priority")
_VEHICLE = (
    *("id", "description", "profile", "type", "start", "start_index", "end", "end_index", "capacity", "skills"),
    *("time_window", "breaks", "speed_factor", "max_tasks", "max_travel_time", "max_distance", "costs", "steps"),
)
_COSTS = {"fixed": 0, "per_hour": 3600, "per_km": 0, "per_task_hour": 0}
_STEP = ("type", "id", "service_at", "service_after", "service_before")
_MOST_WARNINGS = 10
# Below this, the travel times in hundredths of a second would overflow.
_LEAST_SPEED_FACTOR = 1e-6


class Day(NamedTuple):
    """What an answer repeats of its input. `tasks` and `places` have an entry for each place."""

    tasks: list[dict[str, Loose]]
    places: list[dict[str, Loose]]
    vehicles: list[dict[str, Loose]]
    # Metres in the problem's unit of distance, or 0 where no distance is known; and the entries of a load.
    metres: int
    dimensions: int
    has_windows: bool = False

    @property
    def is_on_earth(self) -> bool:
        return all("location" in place for place in self.places)


def is_json(text: Text) -> bool:
    return (
        text.lines[text.filled[0]].lstrip().startswith(("{", "[{", "[]")) or text.lines[text.filled[0]].strip() == "["
    )


def parse(root: Node, speed: float | None, roads: Mapping[str | None, Roads]) -> Layout:
    """`speed` is in kilometres per hour."""
    if "routes" in root.with_keys() and "vehicles" not in root:
        root.text.fail(None, "this is a plan, and no problem; VROOM's input has vehicles, and jobs or shipments")
    arguments = _Reader(root.with_keys(_TOP), speed, roads).arguments()
    for warning in [*root.warnings.values()][:_MOST_WARNINGS]:
        logging.getLogger("gpuvrp").warning("%s", warning)
    return arguments, {}


class _Reader:
    def __init__(self, root: Node, speed: float | None, roads: Mapping[str | None, Roads]) -> None:
        self.roads = roads
        self.root, self.speed, self.vehicles = root, speed, [each.with_keys(_VEHICLE) for each in root["vehicles"]]
        if not self.vehicles:
            root["vehicles"].fail("there is no vehicle")
        for vehicle in self.vehicles:  # One id may stand for several shifts.
            vehicle["id"].whole(MOST_ID)
        self.matrices = matrices_of(root, {each.get("profile", "").string() or "car" for each in self.vehicles})
        self.profiles = [self._profile(vehicle) for vehicle in self.vehicles]
        self.rows = min((len(each) for own in self.matrices.values() for each in own.values()), default=0)
        self.dimensions = len(list(self.vehicles[0].get("capacity", [])))
        jobs = [each.with_keys(_JOB) for each in root.get("jobs", [])]
        shipments = [
            each.with_keys(("pickup", "delivery", "amount", "skills", "priority")) for each in root.get("shipments", [])
        ]
        if not jobs and not shipments:
            root.fail("there are no jobs and no shipments")
        # Each task, with its kind and the object that holds its skills and priority.
        self.tasks = [(job, "job", job) for job in jobs]
        self.tasks += [
            (each[kind].with_keys(_TASK), kind, each) for each in shipments for kind in ("pickup", "delivery")
        ]
        for kind in ("job", "pickup", "delivery"):
            check_ids([task for task, own, _ in self.tasks if own == kind])
        self.has_windows = any("time_windows" in task for task, _, _ in self.tasks) or any(
            "time_window" in each or each.get("breaks", []).value for each in self.vehicles
        )
        self.ends = [
            [self._place(vehicle, role, f"{role}_index", False) for role in ("start", "end")]
            for vehicle in self.vehicles
        ]
        self.depots = list({repr(place): place for ends in self.ends for place in ends if place}.values())
        self.places = [
            *self.depots,
            *(self._place(task, "location", "location_index", True) for task, _, _ in self.tasks),
        ]
        self.indices = [place.get("location_index", 0) for place in self.places]
        if roads and (lacking := [name for name in dict.fromkeys(self.profiles) if name not in self.matrices]):
            tables, self.indices = with_tables(self.places, lacking, roads, root, self.rows)
            self.matrices, self.rows = self.matrices | tables, self.rows or max(self.indices) + 1

    def _profile(self, vehicle: Node) -> str:
        name = vehicle.get("profile", "car")
        name.value = name.string() or "car"
        if name.string() not in self.matrices and self.matrices and not roads_for(self.roads, name.value):
            name.fail(f"there is no matrix for the profile {name.value!r}; there are {', '.join(self.matrices)}")
        return name.value

    def _place(self, node: Node, key: str, index_key: str, is_needed: bool) -> dict[str, Loose]:
        place: dict[str, Loose] = {}
        if key in node:
            if len(point := list(node[key])) < 2:
                node[key].fail("expected [longitude, latitude]")
            most = (EXACT - 1,) * 2 if self.matrices else (360, 90)  # Beside matrices, it is only passed on.
            place["location"] = [part.number(-bound, bound) for part, bound in zip(point, most)]
        if index_key in node:
            place["location_index"] = node[index_key].whole()
            if self.matrices and place["location_index"] >= self.rows:
                node[index_key].fail(f"{place['location_index']} is unknown: the matrix has rows 0 to {self.rows - 1}")
        if (place or is_needed) and ("location_index" if self.matrices else "location") not in place:
            lacking, cause = (index_key, "with") if self.matrices else (key, "without")
            node.get(lacking, None).fail(f"this key is missing, and is needed {cause} matrices")
        return place

    def _load(self, node: Node, key: str) -> list[float]:
        load = [part.number() for part in node.get(key, [0] * self.dimensions)]
        if len(load) != self.dimensions:
            node[key].fail(f"this has {len(load)} entries, but the capacity of the first vehicle has {self.dimensions}")
        return load or [0]

    def arguments(self) -> dict[str, Keywords]:
        blank, first = [0] * len(self.depots), len(self.depots)
        jobs = [task for task, kind, _ in self.tasks if kind == "job"]
        for job in (job for job in jobs if "amount" in job and ("delivery" in job or "pickup" in job)):
            if job["amount"].value != job.get("delivery", None).value:
                job["amount"].warn("this is the old name of delivery, and is not used beside delivery or pickup")
        nothing = [0.0] * max(1, self.dimensions)

        def loads(key: str, old: str = "") -> list[list[float]]:
            given = [self._load(job, key if "delivery" in job or "pickup" in job else old or key) for job in jobs]
            return [*[nothing] * first, *given, *[nothing] * (len(self.tasks) - len(jobs))]

        fleet, listed = self._fleet()
        windows = [windows_of(task) for task, _, _ in self.tasks]
        tasks = [{"type": kind, "id": task["id"].value, **description_of(task)} for task, kind, _ in self.tasks]
        day = Day(
            [{}] * first + tasks,
            self.places,
            [self._described(each) for each in self.vehicles],
            self._metres(),
            self.dimensions,
            self.has_windows,
        )
        descriptions = [task.get("description", "") for task in day.tasks]
        labels = Labels(
            {0: "s of travel", 1: "m", 1000: "km"}[day.metres],
            (),
            1 / 60,
            [("description", descriptions)] * any(descriptions),
        )
        return {
            **self._legs(fleet),
            "depots": list(range(first)),
            "names": [*self._depot_names(), *(f"{task['type']} {task['id']}" for task in tasks)],
            "demand": loads("delivery", "amount"),
            "pickup": loads("pickup"),
            "pairs": [
                (first + at, first + at + 1, self._load(whole, "amount"))
                for at, (_, kind, whole) in enumerate(self.tasks)
                if kind == "pickup"
            ],
            "windows": [[]] * first + windows,
            "service": self._times("service", fleet),
            "setup": self._times("setup", fleet)
            if any("setup" in task or "setup_per_type" in task for task, _, _ in self.tasks)
            else None,
            "skills": [*[()] * first, *(skills_of(whole) for _, _, whole in self.tasks)],
            "priority": [*blank, *(whole.get("priority", 0).whole(100) for _, _, whole in self.tasks)],
            "fleet": fleet,
            "listed_vehicles": listed,
            "declared": ["leaves_late"],
            "notes": {"labels": labels, "vroom": day, "initial": self._initial(tasks, listed)}
            | (
                {"roads": {each.profile: roads_for(self.roads, self._kind[each.profile][0]) for each in fleet}}
                if self.roads and day.is_on_earth
                else {}
            ),
        }

    def _depot_names(self) -> list[str]:
        names = [f"location {place.get('location_index', place.get('location'))}" for place in self.depots]
        return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names)]

    def _metres(self) -> int:
        return int(all("distances" in self.matrices[name] for name in self.profiles)) if self.matrices else 1000

    def _times(self, key: str, fleet: list[VehicleType]) -> Loose:
        usual = [task.get(key, 0).number() for task, _, _ in self.tasks]
        by_type = [task.get(f"{key}_per_type", {}).with_keys() for task, _, _ in self.tasks]
        own = [{name: node[name].number() for name in node.value} for node in by_type]
        kinds = {self._kind[vehicle.profile][1] for vehicle in fleet}
        times = {
            kind: (0,) * len(self.depots) + tuple(each.get(kind, time) for each, time in zip(own, usual))
            for kind in kinds
        }
        distinct = {each: each for each in times.values()}
        return {vehicle.profile: distinct[times[self._kind[vehicle.profile][1]]] for vehicle in fleet}

    def _legs(self, fleet: list[VehicleType]) -> dict[str, Keywords]:
        text, points = self.root.text, [place.get("location") for place in self.places]
        is_on_earth = all(point and abs(point[0]) <= 360 and abs(point[1]) <= 90 for point in points)
        legs: dict[str, Keywords] = {"coords": points if is_on_earth else None, "metric": "great-circle"}
        if not self.matrices:
            if self.speed is None:
                text.fail(
                    None,
                    "there are no matrices; give --roads, or --speed in km/h for straight lines",
                )
            note = "%s: there are no matrices, so legs are great circles at %s km/h, and not roads"
            logging.getLogger("gpuvrp").warning(note, text.path, show(self.speed))
            return legs | {"speed": self.speed / 3600}
        if self.speed is not None:
            text.fail(None, "--speed is for a day without matrices; a vehicle's speed_factor changes their times")
        cut = {
            name: {key: each[: self.rows, : self.rows] for key, each in self.matrices[name].items()}
            for name in self.profiles
        }
        zeros = np.zeros((self.rows, self.rows))

        def by_profile(key: str) -> dict[str | None, Floats]:
            return {vehicle.profile: cut[self._kind[vehicle.profile][0]].get(key, zeros) for vehicle in fleet}

        def is_given(key: str) -> bool:
            return any(key in each for each in cut.values())

        # Where no distances are known, times tell the search what is near.
        distances = {
            name: matrix if matrix is not zeros else cut[self.profiles[0]]["durations"]
            for name, matrix in by_profile("distances").items()
        }
        legs |= {
            "distance": distances,
            "duration": by_profile("durations"),
            "locations": self.indices,
        }
        return legs | {"tolls": by_profile("costs") if is_given("costs") else None}

    def _fleet(self) -> tuple[list[VehicleType], list[int]]:
        """Vehicles that are alike are one type."""
        self._kind: dict[str | None, tuple[str, str]] = {}
        fields = [self._vehicle(*each) for each in zip(self.vehicles, self.profiles, self.ends)]
        keys = list(map(repr, fields))
        counts, fleet = Counter(keys), []
        for key in counts:
            ids = [str(vehicle["id"].value) for vehicle, own in zip(self.vehicles, keys) if own == key]
            name = f"vehicle {ids[0]}" + " or its like" * (len(ids) > 1)
            fleet.append(VehicleType(count=counts[key], name=name, **fields[keys.index(key)]))
        return fleet, [list(counts).index(key) for key in keys]

    def _vehicle(self, vehicle: Node, profile: str, ends: list[dict[str, Loose]]) -> dict[str, Keywords]:
        if not any(ends):
            vehicle.fail("it needs a start or an end")
        given, matrices = vehicle.get("costs", {}).with_keys(_COSTS), self.matrices.get(profile, {"distances": None})
        costs = {key: given.get(key, default).number() for key, default in _COSTS.items()}
        if "distances" not in matrices and costs["per_km"]:
            given["per_km"].fail(f"this needs a matrix of distances for the profile {profile!r}")
        if "costs" in matrices and costs["per_hour"] != _COSTS["per_hour"]:
            given["per_hour"].fail(f"this cannot be combined with the matrix of costs of the profile {profile!r}")
        if "costs" in matrices and costs["per_km"]:
            given["per_km"].warn(f"this is not used beside the matrix of costs of the profile {profile!r}")
            costs["per_km"] = 0
        kind = profile, vehicle.get("type", "").string()
        self._kind[repr(kind)], metres = kind, 1 if self.matrices else 1000
        start, end = (self.depots.index(place) if place else None for place in ends)
        breaks = breaks_of(vehicle)
        pausing = sum(each.get("service", 0).number() for each in breaks)
        limits = {key: vehicle[key].number() if key in vehicle else None for key in ("max_travel_time", "max_distance")}
        if "distances" not in matrices and "max_distance" in vehicle:
            vehicle["max_distance"].warn(f"this limits nothing, since the profile {profile!r} has no distances")
            limits["max_distance"] = None
        shift = window_of(vehicle["time_window"]) if "time_window" in vehicle else None
        if not breaks_fit(breaks, shift):
            vehicle["breaks"].warn("these do not fit into the vehicle's time_window, so it cannot be used")
        # VROOM keeps the inverse of the factor, and the cost of a second, in whole hundredths.
        factor = vehicle.get("speed_factor", 1).number(_LEAST_SPEED_FACTOR, 5)
        pace, rate = (math.floor(100 / factor * each + 0.5) for each in (1, costs["per_hour"]))
        # With windows, it states costs by the travel times that it states.
        per_hour = costs["per_hour"] if self.has_windows else rate / pace
        return {
            "profile": repr(kind),
            **{"start": start, "end": end, "open_start": start is None, "open": end is None},
            "capacity": self._load(vehicle, "capacity")
            if "capacity" in vehicle or not self.dimensions
            else vehicle["capacity"],
            "skills": skills_of(vehicle),
            "shift": shift,
            "breaks": [
                Break(
                    each.get("service", 0).number(),
                    windows_of(each) or None,
                    max_load=self._load(each, "max_load") if "max_load" in each else None,
                )
                for each in breaks
            ],
            "speed_factor": 100 / pace,
            "max_stops": vehicle["max_tasks"].whole(MOST_ID) if "max_tasks" in vehicle else None,
            "max_driving": limits["max_travel_time"],
            "max_distance": limits["max_distance"] and limits["max_distance"] / metres,
            # VROOM counts breaks as service.
            "fixed_cost": costs["fixed"] + costs["per_task_hour"] * pausing / 3600,
            "distance_cost": costs["per_km"] * metres / 1000,
            "driving_cost": 0 if "costs" in matrices else per_hour / 3600,
            "service_cost": costs["per_task_hour"] / 3600,
        }

    def _described(self, vehicle: Node) -> dict[str, Loose]:
        breaks = [{"id": each["id"].value, **description_of(each)} for each in breaks_of(vehicle)]
        return {"id": vehicle["id"].value, **description_of(vehicle), "breaks": breaks}

    def _initial(self, tasks: list[dict[str, Loose]], listed: list[int]) -> Routes | None:
        """Each type has one profile, which has its number."""
        stops = {(task["type"], task["id"]): len(self.depots) + at for at, task in enumerate(tasks)}
        routes, seen = [], set[int]()
        for vehicle in self.vehicles:
            routes.append(list[int]())
            for step in (each.with_keys(_STEP) for each in vehicle.get("steps", [])):
                if step["type"].string() in ("start", "end", "break"):
                    continue
                if (stop := stops.get((step["type"].value, step["id"].whole(MOST_ID)))) is None or stop in seen:
                    step.fail(
                        f"{step['type'].value} {step['id'].value} is {'unknown' if stop is None else 'in two steps'}"
                    )
                seen.add(stop)
                routes[-1].append(stop)
        return Routes.of(routes, listed).used() if seen else None
