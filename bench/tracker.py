"""A user's own search: its parts beside PyVRP's local search, on one thread, and the gaps of the examples."""

import itertools
import runpy
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean

import numba
import numpy as np

import gpuvrp
from bench.common import Instance, family, parser, print_header, print_row, verdict
from bench.moves import peer_sweep, timed

EXAMPLES = Path(__file__).parent.parent / "examples"
SEARCHES = ("annealing", "large_neighbourhood_search", "guided_local_search", "tabu_search")
STEPS, TENURE, NEAR = 300, 30, 20
# A call, and how many things it does.
Work = tuple[Callable[[], object], int]


@gpuvrp.move
def cycle(a, b, c):
    return [a.before + c + a.after, b.before + a + b.after, c.before + b + c.after]


@gpuvrp.move(same_route="either")
def own_swap(a, b):
    return [a.before + b + a.after, b.before + a + b.after]


@gpuvrp.move(length=(2, 3))
def turned_or_opt(a, b, length):
    run = a.take(length)
    return [a.before + run.after, b.before + b + run.reversed() + b.after]


@numba.njit
def anneal(tracker, pairs, allowed):
    for at in range(len(pairs)):
        if tracker.delta("swap", pairs[at, 0], pairs[at, 1]) < allowed[at]:
            tracker.make("swap", pairs[at, 0], pairs[at, 1])


def nearest(problem: gpuvrp.Problem, count: int) -> np.ndarray:
    return problem.stops[np.argsort(problem.distance(problem.stops[:, None], problem.stops))[:, :count]]


def listed(solution: gpuvrp.Solution) -> Work:
    evaluator, stops = (
        gpuvrp.Evaluator(solution.problem),
        np.random.default_rng(0).choice(solution.problem.stops, (10**5, 3)),
    )
    return lambda: evaluator.deltas(solution, cycle, stops), len(stops)


def whole(solution: gpuvrp.Solution, move: object) -> Work:
    evaluator = gpuvrp.Evaluator(solution.problem)
    return lambda: evaluator.best(solution, move), len(evaluator.neighbourhood(solution, move))


def proposals(solution: gpuvrp.Solution) -> Work:
    tracker, random, near = (
        gpuvrp.Evaluator(solution.problem).track(solution),
        np.random.default_rng(0),
        nearest(solution.problem, NEAR + 1),
    )
    rows = random.integers(len(near), size=10**5)
    pairs, allowed = (
        np.column_stack([near[rows, 0], near[rows, random.integers(1, NEAR + 1, len(rows))]]),
        random.exponential(5, len(rows)),
    )
    return lambda: anneal(tracker, pairs, allowed), len(pairs)


def tabu_steps(
    solution: gpuvrp.Solution, moves: list[str], toll: gpuvrp.Parameter | None = None, changes: bool = False
) -> Work:
    def tolled(route):
        return sum(leg.distance + toll[leg.origin.index, leg.stop.index] for leg in route)

    tracker, steps = (
        gpuvrp.Evaluator(solution.problem, None if toll is None else tolled).track(solution),
        itertools.count(),
    )
    frozen_until, arcs = (
        np.zeros(solution.problem.size, dtype=int),
        itertools.cycle(nearest(solution.problem, 2).tolist()),
    )

    def run() -> None:
        for step in itertools.islice(steps, STEPS):
            if changes:
                toll[tuple(next(arcs))] += 5
            move = tracker.best(moves, neighbours=NEAR, frozen=frozen_until > step)
            tracker.apply(move)
            frozen_until[list(move.stops)] = step + TENURE

    return run, STEPS


def repairs(solution: gpuvrp.Solution) -> Work:
    tracker, near = gpuvrp.Evaluator(solution.problem).track(solution), nearest(solution.problem, 15)[::10]

    def run() -> None:
        for stops in near:
            tracker.remove(stops)
            tracker.repair(regret=2)

    return run, len(near)


def orders(solution: gpuvrp.Solution) -> Work:
    evaluator, sets = (
        gpuvrp.Evaluator(solution.problem),
        [sorted(route) for route in solution.routes if 11 <= len(route) <= 13],
    )
    return lambda: evaluator.best_order(sets), len(sets)


def from_scratch(solution: gpuvrp.Solution) -> Work:
    """Two solutions take turns, so that no call finds its tables built."""
    evaluator = gpuvrp.Evaluator(solution.problem)
    solutions = itertools.cycle([solution, gpuvrp.Solution(solution.problem, solution.routes[::-1])])
    count = len(evaluator.neighbourhood(solution, "relocate", NEAR))
    return lambda: evaluator.best(next(solutions), "relocate", NEAR), count


def speed(folder: Path, seconds: float) -> None:
    for name in ("x/X-n1001", "homberger/R1_10_1"):
        (instance,) = family(folder, name)
        problem = gpuvrp.read(instance.path, "nearest")
        solution, (peer, peer_moves) = (
            gpuvrp.read_solution(instance.path.with_suffix(".sol"), problem),
            peer_sweep(instance.path, "round"),
        )
        tolls = [gpuvrp.Parameter(np.zeros((problem.size, problem.size))) for _ in range(2)]
        works = {
            "a cycle of three stops, from an array": (listed(solution), 1),
            "all pairs: a declared swap": (whole(solution, own_swap), 1 / 20),
            "all pairs: the built-in swap": (whole(solution, "swap"), None),
            "all pairs: a declared, reversed or-opt": (whole(solution, turned_or_opt), 1 / 20),
            "a proposal inside njit": (proposals(solution), 2),
            "remove 15 stops, and repair by regret": (repairs(solution), 3000),
            "a tabu step: relocate": (tabu_steps(solution, ["relocate"]), 400),
            "a tabu step: relocate and swap": (tabu_steps(solution, ["relocate", "swap"]), 400),
            "a step with tolls": (tabu_steps(solution, ["relocate"], tolls[0]), None),
            "the same after one toll has changed": (tabu_steps(solution, ["relocate"], tolls[1], True), None),
            "relocate over 20 near stops, tables included": (from_scratch(solution), 1 / 12),
        } | ({"the best order of 11 to 13 stops": (orders(solution), 500)} if "homberger" in name else {})
        *times, sweep = timed(*(call for (call, _), _ in works.values() for _ in range(3)), peer, repeats=8)
        print_header(
            f"{instance.path.stem}; a PyVRP move takes {sweep / peer_moves * 1e9:.0f} ns",
            "ns",
            "PyVRP moves",
            "At most",
        )
        for at, (title, ((_, count), most)) in enumerate(works.items()):
            worth = (each := min(times[3 * at : 3 * at + 3]) / count) / (sweep / peer_moves)
            print_row(
                title,
                f"{each * 1e9:,.1f}",
                f"{worth:.3g}" if worth < 100 else round(worth),
                f"{most:.4g}: {verdict([worth <= most])}" if most else "",
            )


def gap_of(name: str, instance: Instance, seconds: float) -> float:
    found = runpy.run_path(str(EXAMPLES / f"{name}.py"))[name](instance.read(), seconds=seconds)
    return instance.gap(found and gpuvrp.check(found).cost)


def examples(folder: Path, seconds: float, searches: tuple[str, ...] = SEARCHES) -> None:
    """Two runs at a time."""
    instances = [each for each in family(folder, "x") if len(each.read().stops) <= 500]
    print_header(f"Gap %, {seconds:g} s, {len(instances)} files", "Mean", "Worst", "0.7", "Each")
    with ProcessPoolExecutor(2) as pool:
        for name in searches:
            gaps = list(pool.map(gap_of, itertools.repeat(name), instances, itertools.repeat(seconds)))
            print_row(name, mean(gaps), max(gaps), verdict([mean(gaps) <= 0.7]), " ".join(f"{gap:.1f}" for gap in gaps))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", default=["speed", "examples"])
    arguments.add_argument("--seconds", type=float, default=20)
    given = arguments.parse_args()
    for part in given.parts:
        {each.__name__: each for each in (speed, examples)}[part](given.instances, given.seconds)
