"""How the search uses threads, time, and objectives other than distance."""

import multiprocessing
import runpy
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import mean

import numpy as np

import gpuvrp
from bench.common import Instance, family, parser, print_header, print_row, verdict
from bench.quality import Run, hgs_cost, measure, peer_cost
from bench.roads import deliveries

ROOT = Path(__file__).parent.parent


def threads(folder: Path, seconds: float) -> None:
    print_header("File", f"One thread, {seconds:g} s", f"Two threads, {seconds / 2:g} s")
    for name in ("x/X-n1001", "belgium/Leuven1"):
        (instance,) = family(folder, name)
        print_row(
            instance.path.stem,
            *(
                instance.gap(gpuvrp.solve(instance.read(), time_limit=seconds / count, threads=count).cost)
                for count in (1, 2)
            ),
        )


def _curve_gap(solver: str, instance: Instance, seconds: float) -> float:
    if solver == "gpuvrp":
        return measure(Run(solver, instance, seconds, 1, 1))[0]
    return instance.gap((peer_cost if solver.startswith("PyVRP") else hgs_cost)(instance, seconds, 1))


def curve(folder: Path, seconds: float) -> None:
    """Draws gap-against-time.png. Each point is a run of its own, since annealing plans for its budget."""
    from matplotlib.figure import Figure

    instances = [instance for size in (303, 502, 701, 979) for instance in family(folder, f"x/X-n{size}")]
    budgets, solvers = [seconds / 10, seconds / 3, seconds], ("gpuvrp", "PyVRP 0.14", "HGS-CVRP")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = list(pool.map(_curve_gap, *zip(*product(solvers, instances, budgets))))
    gaps = np.reshape(found, (len(solvers), len(instances), -1)).mean(axis=1).tolist()
    print_header("Seconds", *solvers)
    for row in zip(budgets, *gaps):
        print_row(*row)
    title = "X-n303, X-n502, X-n701 and X-n979, one thread"
    draw(Figure(figsize=(6, 3.6), layout="constrained"), budgets, dict(zip(solvers, gaps)), title)


def draw(figure, budgets: list[float], gaps: dict[str, list[float]], title: str) -> None:
    axes = figure.subplots()
    for name, values in gaps.items():
        axes.plot(budgets, values, marker="o", label=name)
    axes.set(
        xscale="log", xlabel="time limit, seconds", ylabel="mean gap to best known, %", ylim=(0, None), title=title
    )
    axes.set_xticks(budgets, [f"{budget:.2g}" for budget in budgets], minor=False)
    axes.minorticks_off()
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig("gap-against-time.png", dpi=100)


def replayed(folder: Path, seconds: float) -> None:
    objective = runpy.run_path(str(ROOT / "examples" / "objectives.py"))["speed_by_hour"]
    (instance,) = family(folder, "homberger/R2_10_4")
    runs = [gpuvrp.solve(instance.read(), each, time_limit=seconds / 10, threads=1) for each in (None, objective) * 4]
    plain, by_hour = (max(run.iterations for run in runs[first::2]) for first in (0, 1))
    print_header("File", "Iterations/s, distance over speed by hour", "At most 6")
    print_row(instance.path.stem, plain / by_hour, verdict([plain <= 6 * by_hour]))


def _road_cost(stops: int, seconds: float, seed: int, is_peer: bool) -> float:
    data = deliveries(stops, stops)
    if not is_peer:
        return gpuvrp.solve(gpuvrp.Problem(**data), time_limit=seconds, threads=1, seed=seed).cost
    import pyvrp

    clients = [
        pyvrp.Client(place, [data["demand"][place]], [], data["service"][place], *data["windows"][place])
        for place in range(1, stops + 1)
    ]
    fleet = [pyvrp.VehicleType(stops, [data["capacity"]], tw_late=data["windows"][0, 1])]
    places, legs = [pyvrp.Location(0, 0) for _ in range(stops + 1)], [data["distance"]]
    problem = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], fleet, legs, legs)
    return pyvrp.solve(problem, pyvrp.stop.MaxRuntime(seconds), seed=seed).cost()


def roads(folder: Path, seconds: float) -> None:
    """These have no published best, so gaps are to the best of all runs, among which is one three times as long."""
    print_header("Stops", "Gap %", "PyVRP %", "At most a quarter")
    runs = [(3 * seconds, 0, False), (seconds, 1, True), (seconds, 1, False), (seconds, 2, False)]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for stops in (250, 450, 700):
            costs = list(pool.map(_road_cost, [stops] * len(runs), *zip(*runs)))
            _, peer, *ours = (100 * (cost / min(costs) - 1) for cost in costs)
            print_row(stops, mean(ours), peer, verdict([mean(ours) <= peer / 4]))


def fuel(folder: Path, seconds: float) -> None:
    objective = runpy.run_path(str(ROOT / "examples" / "objectives.py"))["fuel"]
    print_header("File", "Iterations/s, fuel over distance", "Fuel, over that of the shortest known routes", "Targets")
    for name in ("x/X-n401", "x/X-n1001"):
        (instance,) = family(folder, name)
        problem = instance.read()
        # Short runs take turns, so that noise falls on both alike.
        runs = [gpuvrp.solve(problem, each, time_limit=seconds / 10, threads=1) for each in (None, objective) * 4]
        plain, by_fuel = (max(runs[first::2], key=lambda run: run.iterations) for first in (0, 1))
        shortest = gpuvrp.read_solution(instance.path.with_suffix(".sol"), problem)
        rate, saving = by_fuel.iterations / plain.iterations, by_fuel.cost / gpuvrp.check(shortest, objective).cost
        print_row(instance.path.stem, rate, saving, verdict([rate >= 0.5, saving < 1]))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", default=["threads", "curve", "replayed", "roads", "fuel"])
    arguments.add_argument("--seconds", type=float, default=20)
    given = arguments.parse_args()
    gpuvrp.solve(gpuvrp.read(ROOT / "examples" / "town.vrp"), iterations=1)  # Loads the kernels, outside of any budget.
    for part in given.parts:
        {each.__name__: each for each in (threads, curve, replayed, roads, fuel)}[part](given.instances, given.seconds)
