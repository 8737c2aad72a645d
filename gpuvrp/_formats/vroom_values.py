"""The values that several objects of VROOM's input have: ids, windows, skills, breaks and matrices."""

import math
from collections.abc import Collection

from gpuvrp._formats.json_paths import Node
from gpuvrp._model.checks import Floats

_BREAK = ("id", "description", "time_windows", "service", "max_load")
MOST_ID = 2**64 - 1


def matrices_of(root: Node, used: Collection[str]) -> dict[str, dict[str, Floats]]:
    """Those of the profiles that are used; or if there is none of those, of all."""
    if "matrix" in root and "matrices" in root:
        root["matrix"].warn("this is the old form of matrices, and is not used beside them")
    elif "matrix" in root:
        return {"car": {"durations": root["matrix"].matrix()}}
    found, profiles = {}, root.get("matrices", {}).with_keys()
    for name in [name for name in profiles.value if name in used] or profiles.value:
        node = profiles[name].with_keys(("durations", "distances", "costs"))
        found[name] = {
            key: node[key].matrix() for key in ("durations", "distances", "costs") if key in node or key == "durations"
        }
    return found


def check_ids(nodes: list[Node]) -> None:
    first: dict[int, Node] = {}
    for node in nodes:
        if (other := first.setdefault(node["id"].whole(MOST_ID), node)) is not node:
            node["id"].fail(f"the id {node['id'].value} is repeated: {other.path} has it too")


def breaks_of(vehicle: Node) -> list[Node]:
    """In the order of their first windows, in which VROOM takes them."""
    check_ids(breaks := [each.with_keys(_BREAK) for each in vehicle.get("breaks", [])])
    return sorted(breaks, key=lambda each: min(windows_of(each), default=[0, math.inf]))


def breaks_fit(breaks: list[Node], shift: list[float] | None) -> bool:
    now, ends = shift or (0, math.inf)
    for each in breaks:
        starts = (max(now, opens) for opens, closes in windows_of(each) or [[0, math.inf]] if now <= closes)
        now = min(starts, default=math.inf) + each.get("service", 0).number()
    return now <= ends and now < math.inf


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
