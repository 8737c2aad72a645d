"""Ruin and recreate with regret insertion, for any objective: python examples/ruin_and_recreate.py FILE [SECONDS]"""

import math
import sys
import time

import numpy as np

import gpuvrp

MOVES = ["relocate", "swap", "two-opt", "swap-tails"]


def most_regretted(inserts, required):
    """The cheapest insertion of the stop that loses most if it has to take its second-best route. None if none pays."""
    order = np.lexsort((inserts.delta, inserts.stops))
    order = order[(inserts.delta[order] < 0) | (required[inserts.stops[order]] & (inserts.delta[order] < math.inf))]
    stops, routes, delta = inserts.stops[order], inserts.routes[order], inserts.delta[order]
    firsts = np.flatnonzero(np.diff(stops, prepend=-1))
    elsewhere = np.where(routes != routes[np.searchsorted(stops, stops)], delta, math.inf)
    regrets = np.minimum.reduceat(elsewhere, firsts) - delta[firsts]
    return inserts[order[firsts[regrets.argmax()]]] if len(order) else None


def ruin_and_recreate(problem, objective=None, seconds=20.0, seed=0):
    """The best feasible solution found, or None."""
    rng, start = np.random.default_rng(seed), gpuvrp.savings(problem, objective)
    penalty = abs(gpuvrp.check(start, objective).cost) / problem.size / 4
    tracker = gpuvrp.Evaluator(problem, objective, penalty=penalty).track(start)
    tracker.best([*MOVES, "insert", "extract"], neighbours=12)  # Compiles, before the clock starts.
    best, best_cost = (start, tracker.cost) if tracker.feasible else (None, math.inf)
    required, began, rounds = np.isinf(problem.column("prize")), time.monotonic(), 0
    while (progress := (time.monotonic() - began) / seconds) < 1:
        before, steps, kept = tracker.cost, 0, np.ones(problem.size, dtype=bool)
        near = problem.stops[np.argsort(problem.distance(rng.choice(problem.stops), problem.stops))[:35]]
        kept[rng.choice(near, rng.integers(8, 25))] = False
        while move := tracker.best("extract", frozen=kept):
            tracker.apply(move)
            steps += 1
        while move := most_regretted(tracker.neighbourhood("insert", neighbours=40), required):
            tracker.apply(move)
            steps += 1
        while (move := tracker.best(MOVES, neighbours=12)) and move.delta < -1e-9 * abs(before):
            tracker.apply(move)
            steps += 1
        if tracker.cost < best_cost and tracker.feasible:
            best, best_cost = tracker.solution, tracker.cost
        if tracker.cost > before + rng.exponential(abs(before) / problem.size * (1 - progress) ** 3):
            tracker.undo(steps)
        if (rounds := rounds + 1) % 10 == 0:  # The search is kept near the border between feasible and infeasible.
            prices = tracker.penalties
            prices.update({limit: prices[limit] * (1.3 if over else 0.9) for limit, over in tracker.excess.items()})
    return best


if __name__ == "__main__":
    print(gpuvrp.check(ruin_and_recreate(gpuvrp.read(sys.argv[1]), None, *map(float, sys.argv[2:]))))
