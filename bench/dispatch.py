"""What a dispatcher waits for: a search in traffic, teams, insertions, a small request, and a table of roads."""

import argparse
import itertools
import logging
import tempfile
import time
from pathlib import Path

import numpy as np

import gpuvrp
from bench import roads
from bench.common import print_header, print_row, verdict
from bench.moves import timed

RUSH_HOURS = [(420, 0.6), (540, 1), (720, 0.8), (780, 1), (960, 0.55), (1080, 1)]


def town(stops: int, vehicle: gpuvrp.VehicleType, **more: object) -> gpuvrp.Problem:
    """Minutes, with windows of two to four hours."""
    random = np.random.default_rng(stops)
    opens = random.integers(450, 900, stops)
    windows = [(400, 1200), *zip(opens, opens + random.integers(120, 240, stops))]
    coords, demand = np.vstack([[20, 20], 40 * random.random((stops, 2))]), [0, *random.integers(1, 10, stops)]
    return gpuvrp.Problem(coords, demand=demand, windows=windows, service=8, fleet=[vehicle], **more)


def traffic() -> None:
    for title, breaks in (("windows", []), ("windows and a break", [gpuvrp.Break(30, windows=(690, 810))])):
        van = gpuvrp.VehicleType(capacity=100, breaks=breaks)
        problems = [town(300, van), town(300, van, traffic=RUSH_HOURS)]
        counts = [gpuvrp.solve(each, time_limit=1, threads=1).iterations for each in problems * 3]
        share = max(counts[1::2]) / max(counts[::2])
        print_row(f"iterations in traffic over those without, {title}", share, verdict([share >= 0.25]))


def teams() -> None:
    """A van takes two teams, so the optimum is a matching."""
    import networkx

    gaps, orders = [], np.array(list(itertools.permutations(range(6))))
    for seed in range(3):
        points, graph = np.random.default_rng(seed).integers(0, 1000, (121, 2)), networkx.Graph()
        lists, legs = np.arange(1, 121).reshape(40, 3), np.rint(np.linalg.norm(points[:, None] - points, axis=2))
        for one, other in itertools.combinations(range(40), 2):
            paths = np.pad(lists[[one, other]].ravel()[orders], ((0, 0), (1, 1)))
            graph.add_edge(one, other, weight=legs[paths[:, :-1], paths[:, 1:]].sum(axis=1).min())
        best = sum(graph.edges[edge]["weight"] for edge in networkx.min_weight_matching(graph))
        problem = gpuvrp.Problem(points, demand=[0] + [1] * 120, capacity=6, rounding="nearest", together=lists)
        gaps.append(100 * (gpuvrp.solve(problem, time_limit=5, threads=1).cost / best - 1))
    print_row("40 teams of three in 5 s: the worst gap of three, %", float(max(gaps)), verdict([max(gaps) <= 0.5]))


def insertions() -> None:
    van = gpuvrp.VehicleType(count=16, capacity=60, breaks=[gpuvrp.Break(30, windows=(690, 810))], reloads=2)
    problem = town(300, van)
    routes, seconds = gpuvrp.solve(problem, iterations=5000, threads=1).solution.routes, []
    for stop in [route[0] for route in routes][:6]:
        plan = gpuvrp.Solution(
            problem, [[*itertools.dropwhile((0).__eq__, (x for x in own if x != stop))] for own in routes]
        )
        assert gpuvrp.insertions(plan, stop)
        seconds += timed(lambda plan=plan, stop=stop: gpuvrp.insertions(plan, stop), repeats=3)
    print_row("insertions, 300 stops with breaks and reloads, ms", 1000 * max(seconds), verdict([max(seconds) < 0.02]))


def requests() -> None:
    """Each request is new, and of a kind that the process has met."""
    seconds = []
    for request in (roads.day(seed, 25, 3) for seed in range(40)):
        began = time.perf_counter()
        assert not gpuvrp.solve_vroom(request, iterations=0)["code"]
        seconds.append(time.perf_counter() - began)
    middle = float(np.median(seconds[10:]))
    print_row("solve_vroom on 25 jobs with no search: the median, ms", 1000 * middle, verdict([middle < 0.015]))


def table(path: Path, box: list[float]) -> None:
    for seed, count in enumerate((3, 1000)):  # The first prepares the map.
        with tempfile.TemporaryDirectory() as folder:
            points = np.random.default_rng([seed, time.time_ns()]).uniform(box[:2], box[2:], (count, 2))
            lines = [f"{f'Stop {at}' if at else 'Depot'},{lon:.6f},{lat:.6f}" for at, (lon, lat) in enumerate(points)]
            (stops := Path(folder, "stops.csv")).write_text("\n".join(["Name,Longitude,Latitude", *lines]))
            began = time.perf_counter()
            gpuvrp.read(stops, roads=path)
            seconds = time.perf_counter() - began
    print_row(f"reading 1,000 places with the roads of {path.name}, s", seconds, verdict([seconds < 3]))


def main() -> None:
    parts = {each.__name__: each for each in (traffic, teams, insertions, requests)}
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("parts", nargs="*", default=list(parts))
    arguments.add_argument("--map", type=Path, help="such as monaco.osm.pbf")
    arguments.add_argument(
        "--box", type=float, nargs=4, default=[7.41, 43.727, 7.43, 43.745], help="west south east north"
    )
    given = arguments.parse_args()
    logging.getLogger("gpuvrp").setLevel(logging.ERROR)
    print_header("What", "Measured", "Target")
    for part in given.parts:
        parts[part]()
    if given.map:
        table(given.map, given.box)


if __name__ == "__main__":
    main()
