"""Proofs of optimality, the root bounds of branch and cut, and what polishing gains."""

import csv
import math
import re
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import gpuvrp
from bench.common import Instance, family, parser, print_header, print_row, verdict
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._exact import branch_and_cut, cuts, methods
from gpuvrp._exact.proof import Proof
from gpuvrp._objects.problem import data_of

# Root bounds with capacity cuts alone, from table 5.2 of the thesis on the compact three-index model.
ROOT_BOUNDS = {
    "E-n22-k4": 375,
    "E-n23-k3": 569,
    "E-n30-k3": 508.5,
    "E-n33-k4": 833.5,
    "E-n51-k5": 514.524,
    "E-n76-k7": 661.356,
}
ROOT_BOUNDS |= {
    "E-n76-k8": 711.205,
    "E-n76-k10": 789.45,
    "E-n76-k14": 948.083,
    "E-n101-k8": 796.422,
    "E-n101-k14": 1008.16,
}
ROOT_BOUNDS |= {"M-n101-k10": 819.5, "F-n45-k4": 724, "F-n72-k4": 232.5, "F-n135-k7": 1158.25}
Case = tuple[str, gpuvrp.Problem, float | None]
# No run takes longer than this, whatever its target allows.
cap = math.inf


def prove(title: str, cases: Iterable[Case], limit: float) -> None:
    proved, seconds, unproved = 0, [], []
    for name, problem, known in cases:
        result = gpuvrp.solve(problem, exact=True, time_limit=min(limit, cap), threads=1)
        print(
            name, result.status, result.cost, result.bound, known, round(result.seconds, 1), file=sys.stderr, flush=True
        )
        assert known is None or (
            result.bound <= known + 0.011 and (result.status != "optimal" or result.cost > known - 0.011)
        ), name
        seconds.append(result.seconds)
        proved += result.status == "optimal"
        unproved += (
            [f"{name} {result.bound:.1f} to {result.cost or math.inf:.1f}"] if result.status != "optimal" else []
        )
    print_row(title, f"{proved} of {len(seconds)}", min(limit, cap), max(seconds), sum(seconds), "; ".join(unproved))


def whole(instances: Iterable[Instance]) -> list[Case]:
    counts = {each: re.search(r"-k(\d+)", each.path.stem) for each in instances}
    return [
        (each.path.stem, each.read(vehicles=count and int(count[1])), each.best_known) for each, count in counts.items()
    ]


def first_stops(folder: Path, stops: int, series: str) -> Iterable[Case]:
    with (folder / "solomon" / "first_stops.csv").open() as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if int(row["stops"]) == stops and re.match(rf"[RC]+{series}", row["file"])
        ]
    for row in rows:
        full = gpuvrp.read(folder / "solomon" / row["file"])
        columns = {name: full.column(name)[: stops + 1] for name in ("demand", "service", "earliest", "latest")}
        windows = np.column_stack([columns.pop("earliest"), columns.pop("latest")])
        problem = gpuvrp.Problem(
            full.coords[: stops + 1], windows=windows, fleet=full.fleet, rounding="dimacs", **columns
        )
        yield (
            row["file"].removesuffix(".txt"),
            problem,
            float(row["best_known"]) if row["proved_optimal"] == "yes" else None,
        )


def generated() -> Iterable[Case]:
    random = np.random.default_rng(0)
    coords, demand = random.integers(0, 100, (21, 2)), np.append(0, random.integers(1, 20, 20))
    fleet = [gpuvrp.VehicleType(count=2, capacity=60), gpuvrp.VehicleType(count=1, capacity=110)]
    yield "mixed capacities", gpuvrp.Problem(coords, demand=demand, fleet=fleet, rounding="nearest"), None
    for lifo in (False, True):
        pairs = [(stop, stop + 1, demand[stop]) for stop in range(1, 20, 2)]
        yield (
            f"10 requests{', LIFO' * lifo}",
            gpuvrp.Problem(coords, pairs=pairs, lifo=lifo, capacity=60, vehicles=1, rounding="nearest"),
            None,
        )


def proofs(folder: Path, parts: list[str]) -> None:
    tsplib = [each for each in family(folder, "tsplib") if each.path.suffix == ".tsp" and each.read().size <= 100]
    larger = [each for name in ("E-n51", "F-n72", "M-n101") for each in family(folder, f"classic/{name}")]
    sets = {
        "dumas": lambda: prove("Dumas", whole(family(folder, "tsptw/n")), 30),
        "potvin": lambda: prove("Potvin and Bengio", whole(family(folder, "tsptw/rc")), 30),
        "solomon": lambda: prove("Solomon series 1, 25 stops", first_stops(folder, 25, "1"), 30),
        "solomon2": lambda: prove("Solomon series 2, 25 stops", first_stops(folder, 25, "2"), 30),
        "solomon50": lambda: prove("Solomon, 50 stops", first_stops(folder, 50, ""), 30),
        "tsplib": lambda: prove("Symmetric TSPLIB, up to 100 stops", whole(tsplib), 60),
        "ab": lambda: prove("A and B", whole(family(folder, "classic/A") + family(folder, "classic/B")), 300),
        "efm": lambda: prove("E-n51-k5, F-n72-k4, M-n101-k10", whole(larger), 120),
        "generated": lambda: [prove(f"Generated, 20 stops: {case[0]}", [case], 30) for case in generated()],
    }
    print_header("Files", "Proved", "Limit, s", "Longest, s", "In all, s", "Bound and cost of the others")
    for name in sets if "proofs" in parts else filter(parts.__contains__, sets):
        sets[name]()


def root_bound(
    problem: gpuvrp.Problem, families: tuple[str, ...], nodes_after_root: bool = False, upper: float = math.inf
) -> tuple[float, float]:
    proof = Proof(
        Budget(cap, None, time.perf_counter(), CompileClock()),
        KernelLoader("cpu", CompileClock()),
        upper,
        step=float(nodes_after_root),
    )
    vehicles = problem.fleet[0].count
    branch_and_cut.solve(
        methods.whole_network(data_of(problem)), proof, vehicles, families, root_only=not nodes_after_root
    )
    return proof.bound(), proof.budget.elapsed()


def roots(folder: Path) -> None:
    print_header("File", "Root bound", "Thesis", "Seconds", "Within 0.5%")
    for name, published in ROOT_BOUNDS.items():
        ((_, problem, known),) = whole(family(folder, f"classic/{name}."))
        bound, seconds = root_bound(problem, ("capacity",), upper=1.2 * known)
        print_row(name, bound, float(published), seconds, verdict([bound >= 0.995 * published]))


def families(folder: Path) -> None:
    cases = whole(
        each
        for name in ("A-n33-k6", "A-n36", "A-n38", "B-n41", "B-n45", "E-n30")
        for each in family(folder, f"classic/{name}")
    )
    print_header("Capacity cuts and", "Mean root gap %", "Seconds to prove all")
    for extra in [(), *((name,) for name in list(cuts.FAMILIES)[1:])]:
        gaps = [
            100 * (1 - root_bound(problem, ("capacity", *extra), upper=1.2 * known)[0] / known)
            for _, problem, known in cases
        ]
        seconds = sum(root_bound(problem, ("capacity", *extra), True, known)[1] for _, problem, known in cases)
        print_row(*extra or ["nothing"], float(np.mean(gaps)), seconds)


def polishing(folder: Path) -> None:
    print_header("File", "Gap of savings %", "Polished for 2 s", "Gap after 2 s of search %", "Polished for 2 s")
    for name in ("solomon/R102", "solomon/RC105", "x/X-n195"):
        (instance,) = family(folder, name)
        starts = gpuvrp.savings(problem := instance.read()), gpuvrp.solve(problem, time_limit=2, threads=1).solution
        print_row(
            instance.path.stem,
            *(
                instance.gap(gpuvrp.check(each).cost)
                for start in starts
                for each in (start, gpuvrp.polish(start, time_limit=2))
            ),
        )


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument(
        "parts",
        nargs="*",
        default=["proofs", "roots", "families", "polishing"],
        help="or a set of proofs, such as dumas",
    )
    arguments.add_argument("--cap", type=float, default=cap, help="seconds that no run exceeds")
    given = arguments.parse_args()
    cap = given.cap
    proofs(given.instances, given.parts)
    for part in (roots, families, polishing):
        if part.__name__ in given.parts:
            part(given.instances)
