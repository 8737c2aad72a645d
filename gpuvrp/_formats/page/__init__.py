"""A plan as one web page that needs no network. Its script draws everything from the data that is made here."""

import base64
import hashlib
import json
from importlib.resources import files

import numpy as np

from gpuvrp._formats.itineraries import Itinerary, itineraries, window_text
from gpuvrp._formats.labels import labels_of
from gpuvrp._model import geometry
from gpuvrp._model.checks import Floats
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.solution import plan_of

# Version 2 has lateness, changes, and lines along roads.
VERSION = 2


def dumps(result: Findings) -> str:
    page, style, script = (
        files(__name__).joinpath(name).read_text(encoding="utf-8") for name in ("page.html", "page.css", "page.js")
    )
    # No text of the user's can end the script element that holds it, and no other script may run.
    data = json.dumps(_data(result), ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    before, after = (
        page.replace("{digest}", digest).replace("{style}", style).replace("{script}", script).split("{data}")
    )
    return before + data + after


def _data(result: Findings) -> dict[str, object]:
    plan = plan_of(result.solution)
    problem, labels = plan.problem, labels_of(plan.problem)
    routes, lines = list(itineraries(plan)), geometry.route_lines(plan)
    own = [column for column in labels.columns if column[0] not in labels.understood]
    return {
        "version": VERSION,
        "title": problem.name,
        "status": result.status,
        "cost": result.cost,
        "caveats": list(result.caveats),
        "changes": list(result.changes),
        "onRoads": "roads" in problem.notes,
        "units": {"distance": labels.distance, "loads": list(labels.loads), "minutes": labels.minutes},
        "onEarth": problem.metric == "great-circle" and problem.coords is not None,
        "hasMap": geometry.has_map(problem),
        "points": _rounded(geometry.places_on_map(problem)),
        "depots": list(problem.depots),
        "names": [problem.called(place) for place in range(problem.size)],
        "windows": [window_text(problem, place) for place in range(problem.size)],
        "columns": [{"heading": name, "cells": list(cells)} for name, cells in own],
        "routes": [_route(*each) for each in zip(routes, lines, result.route_costs)],
        "unserved": [[each.stop, each.reason] for each in result.unserved],
    }


def _rounded(values: Floats) -> object:
    return np.round(values, 6).tolist()


def _route(route: Itinerary, line: Floats, cost: float) -> dict[str, object]:
    entries = [
        [
            each.kind,
            each.place,
            *(
                round(float(value), 3)
                for value in (each.arrival, each.arrival + each.waiting, each.departure, each.distance)
            ),
            _rounded(each.load),
            round(float(each.late), 3),
        ]
        for each in route.entries
    ]
    return {
        "vehicle": route.vehicle,
        "cost": cost,
        "utilisation": route.utilisation,
        "line": _rounded(line),
        "entries": entries,
    }
