"""Putting neighbouring routes of one solution into another. Only the routes that this touches are then annealed."""

from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Integers
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._rules.teams import with_mates
from gpuvrp._search.parameters import CHILD_RELOADS, CROSSOVER_NEAR
from gpuvrp._search.population.exchanges import Exchange
from gpuvrp._search.population.members import route_numbers
from gpuvrp._search.regions import with_twins
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._search.variants import reloading


class Child(NamedTuple):
    """The touched routes before, and as their annealing starts; the most routes that they may come to."""

    before: Subproblem
    after: Subproblem
    room: int | None

    def applied(self, receiver: Routes, annealed: Routes) -> Routes:
        is_touched = np.isin(receiver.stops[receiver.starts()], self.before.routes.stops)
        return Routes.join([receiver.take(np.flatnonzero(~is_touched)), annealed])


def crossover(state: SearchState, receiver: Routes, donor: Routes, exchange: Exchange) -> Child:
    """The receiver's routes that are not dissolved lose what was given."""
    problem, near = state.problem, state.builder.near
    route_of, (is_given, is_dissolved, _) = route_numbers(problem, receiver), exchange
    given, dissolved = donor.take(np.flatnonzero(is_given)), receiver.take(np.flatnonzero(is_dissolved))
    given = reloading.with_spare_reloads(problem, given, np.setdiff1d(receiver.stops, dissolved.stops))
    is_moved = route_numbers(problem, given) >= 0
    is_touched = np.append(is_dissolved, False)
    is_touched[route_of[given.stops]] = True
    is_touched[route_of[near[dissolved.stops[~is_moved[dissolved.stops]], :CROSSOVER_NEAR]]] = True
    old, untouched = (receiver.take(np.flatnonzero(marks[:-1])) for marks in (is_touched, ~is_touched))
    trimmed = receiver.take(np.flatnonzero(is_touched[:-1] & ~is_dissolved)).without(is_moved)

    def fits(new: Routes) -> bool:
        whole = Routes.join([untouched, new])
        return bool((vehicles_left(problem, whole) >= 0).all()) and len(whole.sizes) <= (state.most_routes or np.inf)

    # Where their own vehicles are in use, the given routes take those of the dissolved ones.
    refitted = given._replace(profiles=np.resize(dissolved.profiles, len(given.sizes)))
    new = next(filter(fits, (Routes.join([each, trimmed]) for each in (given, refitted))), old)
    stops = _with_spare_stops(state, np.union1d(old.stops, given.stops), route_of < 0)
    before, after = (
        Subproblem(stops, each, vehicles_left(problem, Routes.join([untouched, each]))) for each in (old, new)
    )
    return Child(before, after, state.most_routes and state.most_routes - len(untouched.sizes))


def _with_spare_stops(state: SearchState, stops: Integers, is_spare: np.ndarray) -> Integers:
    """With the near stops and a few reloads that are marked as spare, and with all their mates and twins."""
    problem, beside = state.problem, state.builder.near[stops, :CROSSOVER_NEAR].ravel()
    reloads = problem.stops[len(problem.orders) :]
    more = [beside[is_spare[beside]], state.random.permutation(reloads[is_spare[reloads]])[:CHILD_RELOADS]]
    return with_twins(problem, with_mates(problem, np.concatenate([stops, *more]))).astype(np.int32)
