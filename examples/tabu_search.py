"""A tabu search on a tracker, for any objective: python examples/tabu_search.py FILE [SECONDS]"""

import math
import sys
import time

import numpy as np

import gpuvrp

MOVES = ["relocate", "swap", "two-opt", "swap-tails"]
# Steps between changes of the penalties, and steps after which a search that has not improved goes back to its best.
PERIOD, PATIENCE = 25, 1500


def tabu_search(problem, objective=None, seconds=20.0, seed=0):
    """The best feasible solution found, or None."""
    rng, start = np.random.default_rng(seed), gpuvrp.savings(problem, objective)
    penalty = abs(gpuvrp.check(start, objective).cost) / problem.size / 4
    tracker = gpuvrp.Evaluator(problem, objective, penalty=penalty).track(start)
    moves = MOVES + ["insert", "extract"] * bool(np.isfinite(problem.column("prize")[problem.stops]).any())
    tracker.best(moves, neighbours=15)  # Compiles, before the clock starts.
    best, best_cost = (start, tracker.cost) if tracker.feasible else (None, math.inf)
    frozen_until, deadline = np.zeros(problem.size), time.monotonic() + seconds
    step = since_best = 0
    while time.monotonic() < deadline:
        step += 1
        move = tracker.best(moves, neighbours=15, frozen=frozen_until > step)
        if move is not None:
            tracker.apply(move)
            frozen_until[list(move.stops[:1] + move.stops[-1:])] = step + rng.integers(5, 10 + problem.size // 8)
            since_best += 1
        if tracker.feasible and tracker.cost < best_cost:
            best, best_cost, since_best = tracker.solution, tracker.cost, 0
        if step % PERIOD == 0:  # The search is kept near the border between feasible and infeasible.
            prices = tracker.penalties
            prices.update({limit: prices[limit] * (1.3 if over else 0.85) for limit, over in tracker.excess.items()})
        if since_best == PATIENCE:
            tracker.undo(since_best)
            since_best = 0
    return best


if __name__ == "__main__":
    print(gpuvrp.check(tabu_search(gpuvrp.read(sys.argv[1]), None, *map(float, sys.argv[2:]))))
