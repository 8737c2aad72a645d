"""How the search uses threads, time, and objectives other than distance."""

import runpy
from pathlib import Path
from statistics import mean

import gpuvrp
from bench.common import family, parser, print_header, print_row, verdict
from bench.quality import peer_cost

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


def curve(folder: Path, seconds: float) -> None:
    """Draws gap-against-time.png. Each point is a run of its own, since annealing plans for its budget."""
    from matplotlib.figure import Figure

    instances = [instance for name in ("x/X-n401", "x/X-n701", "x/X-n1001") for instance in family(folder, name)]
    budgets = [seconds / 10, seconds / 3, seconds]
    ours = [
        mean(each.gap(gpuvrp.solve(each.read(), time_limit=budget, threads=1).cost) for each in instances)
        for budget in budgets
    ]
    peer = [mean(each.gap(peer_cost(each, budget, 1)) for each in instances) for budget in budgets]
    print_header("Seconds", "gpuvrp", "PyVRP")
    for row in zip(budgets, ours, peer):
        print_row(*row)
    draw(
        Figure(figsize=(6, 3.6), layout="constrained"),
        budgets,
        {"gpuvrp": ours, "PyVRP 0.14": peer},
        "X-n401, X-n701 and X-n1001, one thread",
    )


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
    arguments.add_argument("parts", nargs="*", default=["threads", "curve", "replayed", "fuel"])
    arguments.add_argument("--seconds", type=float, default=20)
    given = arguments.parse_args()
    gpuvrp.solve(gpuvrp.read(ROOT / "examples" / "town.vrp"), iterations=1)  # Loads the kernels, outside of any budget.
    for part in given.parts:
        {each.__name__: each for each in (threads, curve, replayed, fuel)}[part](given.instances, given.seconds)
