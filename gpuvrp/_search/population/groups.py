"""Solving groups of neighbouring routes again, from nothing or from a high temperature.

One cooling fixes early on which stops share a route. A group that is solved afresh can settle on other routes, and on
another number of them. Groups are chosen by their routes' centres (Santini, Schneider, Vidal and Vigo 2023).
"""

import numpy as np

from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search import regions
from gpuvrp._search.parameters import AFRESH_CHANCE, GROUP_HOT, GROUP_LEAST_ROUTES, GROUP_STOPS
from gpuvrp._search.population.offspring import Offspring, route_numbers, with_spare_stops
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem


def groups_of(state: SearchState, routes: Routes, count: int, per_stop: float) -> list[Offspring]:
    """Up to so many, of about one size. They share no stop and no vehicle, so all their gains can be kept."""
    problem, random, found = state.problem, state.random, list[Offspring]()
    centres, left = regions.centres(problem, routes, random), np.arange(len(routes.sizes))
    size, is_spare = min(random.uniform(*GROUP_STOPS), len(routes.stops) / 2), route_numbers(problem, routes) < 0
    free = vehicles_left(problem, routes)
    while len(found) < count and len(left) >= GROUP_LEAST_ROUTES:
        apart = ((centres[left] - centres[random.choice(left)]) ** 2).sum(axis=1) * random.uniform(1, 2, len(left))
        left = left[np.argsort(apart, kind="stable")]
        taken = max(GROUP_LEAST_ROUTES, int(np.searchsorted(routes.sizes[left].cumsum(), size)))
        old, left = routes.take(left[:taken]), left[taken:]
        stops = random.permutation(with_spare_stops(state, old.stops, is_spare))
        is_spare[stops] = False
        before = Subproblem(stops, old, (free + len(found)) // count)
        room = state.most_routes and len(old.sizes)
        if random.random() < AFRESH_CHANCE:
            held = np.bincount(problem.profiles.type[old.profiles], minlength=len(free))
            nothing = Subproblem(stops, old.take(np.arange(0)), before.free + held)
            found.append(Offspring(before, nothing, room or len(old.sizes) + 2, state.first_temperature(per_stop)))
        else:
            found.append(Offspring(before, before, room, random.uniform(*GROUP_HOT)))
    return found
