"""Guided local search (Voudouris and Tsang 1999): python examples/guided_local_search.py FILE [SECONDS]"""

import sys
import time

import numpy as np

import gpuvrp

MOVES = ["relocate", "swap", "two-opt", "swap-tails", "or-opt", "swap-star"]


def distance(route):
    return sum(leg.distance for leg in route)


def guided_local_search(problem, objective=None, seconds=20.0, seed=0):
    """The best feasible solution found. Long legs of a local optimum get a toll, until the search leaves it."""
    objective, toll = objective or distance, gpuvrp.Parameter(np.zeros((problem.size, problem.size)))

    def guided(route):
        return objective(route) + sum(toll[leg.origin.index, leg.stop.index] for leg in route)

    best, rng = gpuvrp.savings(problem, objective), np.random.default_rng(seed)
    least, counts = gpuvrp.check(best, objective).cost, np.zeros(toll.shape)
    true, tolled = (gpuvrp.Evaluator(problem, each, penalty=abs(least)).track(best) for each in (objective, guided))
    true.descend(MOVES, 12), tolled.descend(MOVES, 12)  # Compiles, before the clock starts.
    true.undo(), tolled.undo()
    step, deadline = 0.03 * abs(least) / problem.size, time.monotonic() + seconds
    while time.monotonic() < deadline:
        solution = tolled.solution
        path = np.concatenate([[start, *route] for route, (start, _) in zip(solution.routes, solution.depots)])
        here, there = path, np.roll(path, -1)
        utility = problem.distance(here, there) / (1 + counts[here, there]) * rng.uniform(0.5, 1, len(path))
        for at in np.argsort(-utility)[: 1 + problem.size // 100]:
            for arc in ((here[at], there[at]), (there[at], here[at])):
                toll[arc] += step
                counts[arc] += 1
        while (move := tolled.best(MOVES, 12)) and move.delta < -1e-9 * step:
            tolled.apply(move)
            true.apply(move)
        if true.cost < 1.02 * least:  # Without tolls, it may be a few moves from a new best.
            true.descend(MOVES, 12)
            if true.feasible and true.cost < least:
                best, least = true.solution, true.cost
            true.undo()
    return best


if __name__ == "__main__":
    print(gpuvrp.check(guided_local_search(gpuvrp.read(sys.argv[1]), None, *map(float, sys.argv[2:]))))
