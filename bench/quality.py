"""Gaps to the best known costs, beside PyVRP's where a target names it. Every solution is checked from its routes."""

import csv
import multiprocessing
import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import gpuvrp
from bench.common import Instance, family, parser, print_header, print_row, verdict
from gpuvrp._backends.cpu.host import cores


class Target(NamedTuple):
    gap: float = float("inf")
    share_of_peer: float | None = None
    worst: float = float("inf")
    seconds: float = 20
    threads: int = 2
    seeds: int = 1


TARGETS = {
    "x": Target(share_of_peer=1 / 5, threads=1, seeds=3),
    "x/long": Target(0.15, seconds=120),
    "homberger": Target(share_of_peer=1 / 5, threads=1, seeds=3),
    "belgium": Target(0.5, seconds=100),
    "long-tours": Target(0.8, worst=2, seconds=15, threads=1),
    "cumulative": Target(0.12, seconds=15, threads=1, seeds=3),
    "prizes": Target(share_of_peer=1 / 2, threads=1),
    "reloads": Target(share_of_peer=1 / 2, threads=1, seeds=3),
    "groups": Target(share_of_peer=1 / 2, threads=1, seeds=3),
    "pickup-delivery-large": Target(seconds=60),
    "mixed-fleet": Target(1.5, share_of_peer=1),
    "multi-depot-tw": Target(2, share_of_peer=1),
    **{
        name: Target(gap)
        for name, gap in (("solomon", 0.2), ("cmt", 0.3), ("carp", 0.7), ("mixed-graph", 0.7), ("cordeau", 0.5))
    },
    **{
        name: Target(gap)
        for name, gap in (
            ("simultaneous", 0.7),
            ("site-dependent", 1),
            ("backhauls", 1.5),
            ("pickup-delivery", 0.5),
        )
    },
}
# The vehicles of the best known solutions that come without a file.
_FEWEST = {"lc1_10_4": 72, "lr1_10_2": 80, "lr2_10_6": 11, "lrc2_10_1": 22}
# rounding -> PyVRP's name for it, and the factor by which it scales costs
_PEER_ROUNDING = {"nearest": ("round", 1), "dimacs": ("dimacs", 10), "none": ("exact", 1000)}


class Run(NamedTuple):
    solver: str
    instance: Instance
    seconds: float
    threads: int
    seed: int


def peer_cost(instance: Instance, seconds: float, seed: int) -> float | None:
    import pyvrp

    rounding, scale = _PEER_ROUNDING[instance.rounding or "nearest"]
    result = pyvrp.solve(pyvrp.read(instance.path, rounding), pyvrp.stop.MaxRuntime(seconds), seed=seed)
    return result.cost() / scale if result.is_feasible() else None


def hgs_cost(instance: Instance, seconds: float, seed: int) -> float | None:
    """HGS-CVRP, for capacities alone. Its routes are costed by `check`."""
    import hygese
    import vrplib

    data = vrplib.read_instance(instance.path, compute_edge_weights=False)
    given = {"x_coordinates": data["node_coord"][:, 0], "y_coordinates": data["node_coord"][:, 1], "depot": 0}
    given |= {"demands": data["demand"], "vehicle_capacity": data["capacity"], "service_times": 0 * data["demand"]}
    solver = hygese.Solver(hygese.AlgorithmParameters(timeLimit=seconds, seed=seed), verbose=False)
    routes = solver.solve_cvrp(given | {"num_vehicles": len(data["demand"]) // 3}).routes
    checked = gpuvrp.check(gpuvrp.Solution(instance.read(), routes))
    return checked.cost if checked.feasible else None


def walked_cost(path: Path, solution: gpuvrp.Solution) -> float:
    """From the file's own text: each step is a street that may be driven that way, and each demand is served once."""
    text = path.read_text(encoding="latin-1").partition("\nName:")[0]
    rows = [("E", *row) for row in re.findall(r"\(\s*(\d+),\s*(\d+)\)\s+coste\s+(\d+)(?:\s+demanda\s+(\d+))?", text)]
    rows += re.findall(r"^(?:Nr)?([EA])\d+\s+(\d+)\s+(\d+)\s+(\d+)(?:[ \t]+(\d+))?", text, re.MULTILINE)
    wanted = {f"N{at}": int(load) for at, load in re.findall(r"^N(\d+)\s+(\d+)", text, re.MULTILINE)}
    wanted |= {str(number): int(row[4]) for number, row in enumerate(rows) if row[4]}
    depot, capacity = (
        int(re.findall(rf"(?:{key})\s*:\s*(\d+)", text)[0]) for key in ("DEPOSITO|Depot Node", "CAPACIDAD|Capacity")
    )
    served, cost = Counter[str](), 0
    for walk in solution.walks:
        assert walk[0].origin == walk[-1].to == depot and all(one.to == other.origin for one, other in pairwise(walk))
        for step in (step for step in walk if step.street is not None):
            kind, origin, to, length, _ = rows[step.street]
            assert (step.origin, step.to) in [(int(origin), int(to)), (int(to), int(origin))][: 1 + (kind == "E")]
            cost += int(length)
        tasks = [f"N{step.to}" if step.street is None else str(step.street) for step in walk if step.served]
        assert sum(wanted[task] for task in tasks) <= capacity
        served.update(tasks)
    assert served == Counter(list(wanted))
    return cost


def cumulative(instance: Instance) -> tuple[gpuvrp.Problem, gpuvrp.Objective]:
    """The sum of the distances at which the stops are reached, as a user's objective."""

    @gpuvrp.objective
    def arrivals(route: gpuvrp.Route) -> float:
        driven = total = 0.0
        for leg in route:
            driven += leg.distance
            if not leg.stop.is_depot:
                total += driven
        return total

    return instance.read(), arrivals


def measure(run: Run) -> tuple[float, int]:
    """The gap, and how many more vehicles than the best known are used where those come first."""
    if run.solver == "pyvrp":
        return run.instance.gap(peer_cost(run.instance, run.seconds, run.seed)), 0
    name = run.instance.path.parent.name
    problem, objective = cumulative(run.instance) if name == "cumulative" else (run.instance.read(), None)
    options = {"threads": run.threads, "seed": run.seed, "fewest_vehicles": name.startswith("pickup-delivery")}
    gpuvrp.solve(problem, objective, iterations=1, **options)  # Loads the kernels, as reading has loaded PyVRP's.
    result = gpuvrp.solve(problem, objective, time_limit=run.seconds, **options)
    found = result.solution
    checked = gpuvrp.check(gpuvrp.Solution(problem, found.routes, found.vehicle_types, found.depots), objective)
    cost = walked_cost(run.instance.path, found) if name in ("carp", "mixed-graph") else checked.cost
    best = run.instance.path.with_suffix(".sol")
    extra = 0
    if options["fewest_vehicles"]:
        extra = len(found.routes) - (_FEWEST.get(best.stem) or len(gpuvrp.read_solution(best, problem).routes))
    return run.instance.gap(cost if checked.feasible else None), extra


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("families", nargs="*", default=list(TARGETS))
    for option, kind in (("--seconds", float), ("--threads", int), ("--seeds", int)):
        arguments.add_argument(option, type=kind, help="in place of the target's")
    arguments.add_argument("--every", type=int, default=1, help="take only every n-th file")
    arguments.add_argument("--no-peer", action="store_true")
    arguments.add_argument("--runs", type=Path, help="a CSV file to which each run is appended")
    given = arguments.parse_args()
    print_header("Family", "Files", "Budget", "Mean gap %", "Worst %", "PyVRP %", "Extra vehicles", "Target")
    for name in given.families:
        instances = family(given.instances, name.removesuffix("/long"))[:: given.every]
        target = TARGETS.get(name) or TARGETS[instances[0].path.parent.name]
        seconds, threads, seeds = (
            given.seconds or target.seconds,
            given.threads or target.threads,
            given.seeds or target.seeds,
        )
        solvers = ["gpuvrp", "pyvrp"][: 1 if target.share_of_peer is None or given.no_peer else 2]
        # PyVRP has one thread. Runs that fill the machine between them are made at the same time.
        groups = [solvers] if threads == 1 else [[solver] for solver in solvers]
        results: dict[Run, tuple[float, int]] = {}
        for group in groups:
            runs = [
                Run(solver, each, seconds, threads if solver == "gpuvrp" else 1, seed)
                for each in instances
                for seed in range(1, seeds + 1)
                for solver in group
                if solver == "gpuvrp" or seed == 1
            ]
            with ProcessPoolExecutor(max(1, cores() // runs[0].threads), multiprocessing.get_context("spawn")) as pool:
                for run, outcome in zip(runs, pool.map(measure, runs)):
                    results[run] = outcome
                    row = [
                        run.solver,
                        f"{run.instance.path.parent.name}/{run.instance.path.stem}",
                        *run[2:],
                        round(outcome[0], 3),
                        outcome[1],
                    ]
                    with open(given.runs or sys.stderr.fileno(), "a", closefd=bool(given.runs)) as file:
                        csv.writer(file, lineterminator="\n").writerow(row)
        ours, *peer = ([gap for run, (gap, _) in results.items() if run.solver == solver] for solver in solvers)
        extra = sum(more for _, more in results.values())
        met = [
            mean(ours) <= target.gap,
            max(ours) <= target.worst,
            max(ours) < float("inf"),
            extra <= (0.05 * sum(_FEWEST.values()) * seeds if name.endswith("large") else 1),
        ]
        met += [mean(ours) <= (target.share_of_peer or 0) * mean(gaps) for gaps in peer]
        unjudged = target.share_of_peer is not None and not peer
        budget = f"{seconds:g} s, {threads} threads, {seeds} seeds"
        print_row(
            name,
            len(instances),
            budget,
            mean(ours),
            max(ours),
            mean(peer[0]) if peer else "",
            extra,
            "needs PyVRP" if unjudged else verdict(met),
        )


if __name__ == "__main__":
    main()
