"""ALNS on the package alns: python examples/large_neighbourhood_search.py FILE [SECONDS]"""

import sys
import time
from functools import partial, update_wrapper
from types import SimpleNamespace

import numpy as np
from alns import ALNS, select, stop

import gpuvrp


def large_neighbourhood_search(problem, objective=None, seconds=20.0, seed=0):
    """The best feasible solution found. One tracker serves all states: a candidate that is refused is undone."""
    best = [gpuvrp.savings(problem, objective)]
    cost, stops = gpuvrp.check(best[0], objective).cost, problem.stops
    tracker = gpuvrp.Evaluator(problem, objective, penalty=abs(cost)).track(best[0])
    near, kept = stops[np.argsort(problem.distance(stops[:, None], stops))[:, :60]], [None]

    def remove(in_strings, current, rng):
        if kept[0] is not current:
            tracker.undo(2)
        around, size = near[rng.integers(len(near))], rng.integers(5, 25)
        routes, positions = tracker.route_of[around], tracker.position_of[around]
        if in_strings:  # Around the nearest stop of each of a few routes (Christiaens and Vanden Berghe 2020).
            nearest = (routes[:, None] == routes).argmax(axis=1)
            around = around[np.abs(positions - positions[nearest]) <= rng.integers(1, 5)]
        tracker.remove(around[:size])
        return current

    def repair(regret, noise, current, rng):
        tracker.repair(regret, noise)
        kept[0] = SimpleNamespace(objective=partial(float, tracker.cost))
        return kept[0]

    def accept(rng, record, current, candidate):
        temperature = 0.8 * abs(cost) / problem.size * 0.02 ** ((time.monotonic() - began) / seconds)
        return candidate.objective() < current.objective() + rng.exponential(temperature)

    search, repairs = ALNS(np.random.default_rng(seed)), [(2, 0), (2, 0.3), (3, 0.3), (1, 0.5)]
    for in_strings in (False, True):
        search.add_destroy_operator(update_wrapper(partial(remove, in_strings), remove), f"strings: {in_strings}")
    for regret, noise in repairs:
        search.add_repair_operator(update_wrapper(partial(repair, regret, noise), repair), f"regret {regret}, {noise}")
    search.on_best(lambda state, rng: tracker.feasible and best.append(tracker.solution))
    first, began = repair(1, 0, None, None), time.monotonic()  # Compiles, before the clock starts.
    search.iterate(first, select.RouletteWheel([9, 4, 2, 1], 0.99, 2, len(repairs)), accept, stop.MaxRuntime(seconds))
    return best[-1]


if __name__ == "__main__":
    print(gpuvrp.check(large_neighbourhood_search(gpuvrp.read(sys.argv[1]), None, *map(float, sys.argv[2:]))))
