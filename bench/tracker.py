"""A user's own search: the steps of a tracker beside PyVRP's local search, and the gaps of the two examples."""

import itertools
import runpy
from collections.abc import Callable
from pathlib import Path
from statistics import mean

import numpy as np

import gpuvrp
from bench.common import family, parser, print_header, print_row, verdict
from bench.moves import peer_sweep, timed

EXAMPLES = Path(__file__).parent.parent / "examples"
STEPS, TENURE, NEAR = 300, 30, 20


def tabu_steps(solution: gpuvrp.Solution, moves: list[str]) -> Callable[[], None]:
    tracker, steps = gpuvrp.Evaluator(solution.problem).track(solution), itertools.count()
    frozen_until = np.zeros(solution.problem.size, dtype=int)

    def run() -> None:
        for step in itertools.islice(steps, STEPS):
            move = tracker.best(moves, neighbours=NEAR, frozen=frozen_until > step)
            tracker.apply(move)
            frozen_until[list(move.stops)] = step + TENURE

    return run


def from_scratch(solution: gpuvrp.Solution) -> tuple[Callable[[], object], int]:
    """Two solutions take turns, so that no call finds its tables built. Also gives the moves of one call."""
    evaluator = gpuvrp.Evaluator(solution.problem)
    solutions = itertools.cycle([solution, gpuvrp.Solution(solution.problem, solution.routes[::-1])])
    count = len(evaluator.neighbourhood(solution, "relocate", NEAR))
    return lambda: evaluator.best(next(solutions), "relocate", NEAR), count


def speed(folder: Path, seconds: float) -> None:
    (small,), random = family(folder, "x/X-n1001"), np.random.default_rng(0)
    large = gpuvrp.Problem(
        random.integers(0, 2500, (6001, 2)), demand=[0] + [1] * 6000, capacity=24, rounding="nearest"
    )
    solutions = [gpuvrp.savings(small.read()), gpuvrp.savings(large)]
    peer, peer_moves = peer_sweep(small.path, "round")
    print_header("One tabu step", "1,000 stops, µs", "PyVRP moves", "1,000", "6,000 stops, over that", "2.5")
    for moves in (["relocate"], ["relocate", "swap"]):
        step, larger, sweep = timed(*(tabu_steps(each, moves) for each in solutions), peer, repeats=10)
        worth, growth = step / STEPS / (sweep / peer_moves), larger / step
        figures = round(step / STEPS * 1e6), round(worth), verdict([worth <= 1000]), growth, verdict([growth <= 2.5])
        print_row(", ".join(moves), *figures)
    call, count = from_scratch(solutions[0])
    *ours, sweep = timed(*[call] * 20, peer, repeats=10)
    ratio = count / min(ours) / (peer_moves / sweep)
    print_header("Relocate over 20 near stops, from scratch", "M moves/s", "Over PyVRP", "12 times")
    print_row(small.path.stem, round(count / min(ours) / 1e6), ratio, verdict([ratio >= 12]))


def examples(folder: Path, seconds: float) -> None:
    searches = {
        name: runpy.run_path(str(EXAMPLES / f"{name}.py"))[name] for name in ("tabu_search", "ruin_and_recreate")
    }
    print_header(f"Gap %, {seconds:g} s", *searches)
    rows = []
    for instance in family(folder, "x"):
        if len((problem := instance.read()).stops) <= 500:
            found = [search(problem, seconds=seconds) for search in searches.values()]
            rows.append([instance.gap(each and gpuvrp.check(each).cost) for each in found])
            print_row(instance.path.stem, *rows[-1])
    print_row("mean", *(means := list(map(mean, zip(*rows)))))
    print(f"\nThe better one within 2%: {verdict([min(means) <= 2])}.")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", default=["speed", "examples"])
    arguments.add_argument("--seconds", type=float, default=20)
    given = arguments.parse_args()
    for part in given.parts:
        {each.__name__: each for each in (speed, examples)}[part](given.instances, given.seconds)
