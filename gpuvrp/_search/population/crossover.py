"""Putting a group of neighbouring routes of one solution into another."""

import numpy as np

from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.parameters import CHILD_HOT, CROSSOVER_NEAR, MOST_GIVEN
from gpuvrp._search.population.offspring import Offspring, route_numbers, with_spare_stops
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._search.variants import reloading


def crossover(state: SearchState, receiver: Routes, donor: Routes) -> Offspring:
    """The receiver's routes that overlap the given ones most are dissolved, and the others lose what was given."""
    problem, near = state.problem, state.builder.near
    route_of, is_reload = route_numbers(problem, receiver), problem.column("is_depot") > 0
    overlap = np.zeros((len(receiver.sizes) + 1, len(donor.sizes)))
    np.add.at(
        overlap, (route_of[donor.stops], np.repeat(np.arange(len(donor.sizes)), donor.sizes)), ~is_reload[donor.stops]
    )
    is_given, is_dissolved = _groups(overlap[:-1], receiver, donor, state.random)
    given, dissolved = donor.take(np.flatnonzero(is_given)), receiver.take(np.flatnonzero(is_dissolved))
    given = reloading.with_spare_reloads(problem, given, np.setdiff1d(receiver.stops, dissolved.stops))
    is_moved = route_numbers(problem, given) >= 0
    is_touched = np.append(overlap[:-1, is_given].any(axis=1), False)
    is_touched[route_of[near[dissolved.stops[~is_moved[dissolved.stops]], :CROSSOVER_NEAR]]] = True
    old, untouched = (receiver.take(np.flatnonzero(marks[:-1])) for marks in (is_touched, ~is_touched))
    trimmed = receiver.take(np.flatnonzero(is_touched[:-1] & ~is_dissolved)).without(is_moved)

    def fits(new: Routes) -> bool:
        whole = Routes.join([untouched, new])
        return bool((vehicles_left(problem, whole) >= 0).all()) and len(whole.sizes) <= (state.most_routes or np.inf)

    # Where their own vehicles are in use, the given routes take those of the dissolved ones.
    refitted = given._replace(profiles=np.resize(dissolved.profiles, len(given.sizes)))
    new = next(filter(fits, (Routes.join([each, trimmed]) for each in (given, refitted))), old)
    stops = with_spare_stops(state, np.union1d(old.stops, given.stops), route_of < 0)
    before, after = (
        Subproblem(stops, each, vehicles_left(problem, Routes.join([untouched, each]))) for each in (old, new)
    )
    return Offspring(before, after, state.most_routes and state.most_routes - len(untouched.sizes), CHILD_HOT)


def _groups(
    overlap: np.ndarray, receiver: Routes, donor: Routes, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Marks on routes of the donor, and on as many of the receiver's that hold nearly the same stops."""
    is_new = ~((overlap == receiver.sizes[:, None]) & (overlap == donor.sizes)).any(axis=0)
    options = np.flatnonzero(is_new | ~is_new.any())
    count = 1 + random.integers(max(2, min(MOST_GIVEN, len(options) // 2 + 1)))
    is_given = np.arange(len(donor.sizes)) == random.choice(options)
    while True:
        shares = overlap[:, is_given].sum(axis=1) / receiver.sizes
        is_dissolved = np.zeros(len(shares), dtype=bool)
        is_dissolved[np.argsort(-shares)[: is_given.sum()]] = True
        is_dissolved &= shares > 0
        wanted = overlap[is_dissolved].sum(axis=0) * ~is_given
        if is_given.sum() >= count or not wanted.any():
            return is_given, is_dissolved
        is_given[np.argmax(wanted * (0.5 + random.random(len(wanted))))] = True
