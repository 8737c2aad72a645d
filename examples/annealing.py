"""Simulated annealing inside numba, with moves of its own: python examples/annealing.py FILE [SECONDS]"""

import sys
import time

import numba
import numpy as np

import gpuvrp


@gpuvrp.move(same_route="either", length=(1, 2, 3))
def turned_in_front(a, b, length):
    run = a.take(length)
    return [a.before + run.after, b.before + run.reversed() + b + b.after]


@gpuvrp.move
def turned_tails(a, b):
    return [a.before + a + (b.before + b).reversed(), a.after.reversed() + b.after]


MOVES = (turned_in_front, turned_tails, gpuvrp.move(lambda a, b: [a.before + a + b + b.after, b.before + a.after]))


@numba.njit
def attempt(tracker, move, a, b, allowed):
    if tracker.delta(move, a, b) < allowed:
        tracker.make(move, a, b)


@numba.njit
def anneal(tracker, near, temperature, count, rng):
    for _ in range(count):
        row, allowed = near[int(rng.random() * len(near))], temperature * rng.standard_exponential()
        a, b = row[0], row[1 + int(rng.random() ** 2 * (len(row) - 1))]
        attempt(tracker, "relocate", a, b, allowed)
        attempt(tracker, "swap", a, b, allowed)
        attempt(tracker, "two-opt", a, b, allowed)
        for move in MOVES:
            attempt(tracker, move, a, b, allowed)


def annealing(problem, objective=None, seconds=20.0, seed=0):
    """The best feasible solution found."""
    best, rng, stops = gpuvrp.savings(problem, objective), np.random.default_rng(seed), problem.stops
    least = gpuvrp.check(best, objective).cost
    tracker = gpuvrp.Evaluator(problem, objective, penalty=(scale := abs(least) / problem.size)).track(best)
    near = stops[np.argsort(problem.distance(stops[:, None], stops) - np.eye(len(stops)))[:, :25]]
    anneal(tracker, near, 0.0, 1, rng)  # Compiles, before the clock starts.
    began, prices = time.monotonic(), tracker.penalties
    while (progress := (time.monotonic() - began) / seconds) < 1:
        anneal(tracker, near, 0.2 * scale * 0.02**progress, 10 * len(stops), rng)
        if tracker.feasible and tracker.cost < least:
            best, least = tracker.solution, tracker.cost
        elif not tracker.feasible and (move := tracker.best("relocate", 5)) and move.delta < 0:
            tracker.apply(move)  # Unlike the moves above, this one may open a route.
        prices.update({limit: prices[limit] * (1.01 if over else 0.98) for limit, over in tracker.excess.items()})
    return best


if __name__ == "__main__":
    print(gpuvrp.check(annealing(gpuvrp.read(sys.argv[1]), None, *map(float, sys.argv[2:]))))
