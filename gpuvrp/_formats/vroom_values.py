"""The values that several objects of VROOM's input have: ids, windows, skills, breaks and matrices."""

import math
from itertools import combinations

import numpy as np

from gpuvrp._formats.json_paths import Node
from gpuvrp._model.checks import Floats

_BREAK = ("id", "description", "time_windows", "service", "max_load")
MOST_ID = 2**64 - 1


def matrices_of(root: Node) -> dict[str, dict[str, Floats]]:
    if "matrix" in root and "matrices" in root:
        root["matrix"].fail("this is the old form of matrices; give only one of them")
    if "matrix" in root:
        return {"car": {"durations": root["matrix"].matrix()}}
    found, profiles = {}, root.get("matrices", {}).with_keys()
    for name in profiles.value:
        node = profiles[name].with_keys(("durations", "distances", "costs"))
        found[name] = own = {
            key: node[key].matrix() for key in ("durations", "distances", "costs") if key in node or key == "durations"
        }
        for key in (key for key in own if own[key].shape != own["durations"].shape):
            node[key].fail(f"this has {len(own[key])} rows, but durations has {len(own['durations'])}")
    return found


def check_ids(nodes: list[Node]) -> None:
    first: dict[int, Node] = {}
    for node in nodes:
        if (other := first.setdefault(node["id"].whole(MOST_ID), node)) is not node:
            node["id"].fail(f"the id {node['id'].value} is repeated: {other.path} has it too")


def breaks_of(vehicle: Node) -> list[Node]:
    """In the order given; or by their windows, as VROOM takes them, if one closes before an earlier one opens."""
    check_ids(breaks := [each.with_keys(_BREAK) for each in vehicle.get("breaks", [])])
    hulls = [(np.min(times), np.max(times)) if (times := windows_of(each)) else (0, math.inf) for each in breaks]
    if any(one[0] > other[1] for one, other in combinations(hulls, 2)):
        return [breaks[at] for at in sorted(range(len(breaks)), key=hulls.__getitem__)]
    return breaks


def description_of(node: Node) -> dict[str, str]:
    return {"description": node["description"].string()} if "description" in node else {}


def skills_of(node: Node) -> list[int]:
    return sorted({skill.whole() for skill in node.get("skills", [])})


def window_of(node: Node) -> list[float]:
    window = [time.number() for time in node]
    if len(window) != 2 or window[1] < window[0]:
        node.fail("expected [from, to], in that order")
    return window


def windows_of(node: Node) -> list[list[float]]:
    if node.value.get("time_windows") == []:
        node["time_windows"].fail("this is empty; leave the key out for any time")
    return [window_of(each) for each in node.get("time_windows", [])]
