"""Choosing routes of a donor to take the place of some routes of a receiver.

An exchange seldom gains unless both sides serve nearly the same stops, and the donor's routes have the lower reduced
cost. Hundreds can be rated by those two measures in the time that it takes to anneal one.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._search.parameters import (
    EXCHANGE_SEEDS,
    EXCHANGES_PER_PAIR,
    FAILURE_WEIGHT,
    GROWTH_NOISE,
    MOST_GIVEN,
    RATING_NOISE,
    SIZE_WEIGHT,
)
from gpuvrp._search.population.members import Member, route_numbers


class Exchange(NamedTuple):
    # Marks on the routes of the donor, and on those of the receiver.
    is_given: np.ndarray
    is_dissolved: np.ndarray
    # The estimated gain, rounded. It also tells exchanges apart, whichever members have their routes.
    gain: float


def best_exchanges(
    problem: ProblemData, receiver: Member, donor: Member, failures: Counter[float], random: np.random.Generator
) -> list[Exchange]:
    """`failures` counts how often each has been annealed in vain."""
    overlap = _overlap(problem, receiver, donor)
    sizes = overlap.sum(axis=0)
    replaced = (overlap * (receiver.reduced_costs / sizes.clip(1))).sum(axis=1)
    is_given, taken = _grown(overlap, donor.reduced_costs - replaced, random)
    is_dissolved = 2 * taken > sizes
    gains = (is_dissolved * receiver.reduced_costs).sum(axis=1) - (is_given * donor.reduced_costs).sum(axis=1)
    gains, rows = np.unique(gains.round(7), return_index=True)
    mismatch = np.minimum(taken[rows], sizes - taken[rows]).sum(axis=1)
    # The logarithm of the gain per second, as fitted to trials on X files.
    rating = (
        np.arcsinh(gains) - np.log(mismatch + 1.5) - SIZE_WEIGHT * np.log(((taken[rows] > 0) * sizes).sum(axis=1) + 40)
    )
    rating -= FAILURE_WEIGHT * np.array([failures.get(gain, 0) for gain in gains.tolist()])
    best = np.argsort(-rating - RATING_NOISE * random.gumbel(size=len(rows)))[:EXCHANGES_PER_PAIR]
    return [Exchange(is_given[rows[at]], is_dissolved[rows[at]], float(gains[at])) for at in best]


def _overlap(problem: ProblemData, receiver: Member, donor: Member) -> np.ndarray:
    """[route of the donor, route of the receiver]: the stops that both serve."""
    stops, shape = donor.routes.stops, (len(donor.routes.sizes), len(receiver.routes.sizes))
    rows, columns = np.repeat(np.arange(shape[0]), donor.routes.sizes), route_numbers(problem, receiver.routes)[stops]
    is_shared = (columns >= 0) & (problem.column("is_depot")[stops] == 0)
    return np.bincount((rows * shape[1] + columns)[is_shared], minlength=shape[0] * shape[1]).reshape(shape)


def _grown(overlap: np.ndarray, losses: Floats, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Sets of the donor's routes: a row of marks for each, and of the stops that it takes from each receiving route.

    Each set grows from one route. It takes the adjacent route that adds least to the mismatch and to the loss.
    """
    sizes, is_new = overlap.sum(axis=0), np.abs(losses) > 1e-9
    chosen = random.permutation(np.flatnonzero(is_new | ~is_new.any()))[:EXCHANGE_SEEDS]
    sets, givers = np.arange(len(chosen)), np.arange(len(overlap))[:, None]
    # Per route of the donor, the receiver's routes that it shares most stops with.
    takers = np.argsort(-overlap, axis=1, kind="stable")[:, : (overlap > 0).sum(axis=1).max(initial=1)]
    shared, whole = (each.T[..., None].astype(np.int16) for each in (overlap[givers, takers], sizes[takers]))
    bias = losses[:, None] / 2 + GROWTH_NOISE * random.random((len(overlap), len(sets)))
    is_given, taken = np.zeros(bias.shape, dtype=bool), np.zeros((len(sizes), len(sets)), dtype=np.int16)
    found = []
    for _ in range(min(MOST_GIVEN, is_new.sum() // 2 + 2)):
        taken += overlap[chosen].T * ~is_given[chosen, sets]
        is_given[chosen, sets] = True
        found.append((is_given.T.copy(), taken.T.copy()))
        before = taken[takers.T]
        after = before + shared
        added = (np.minimum(after, whole - after) - np.minimum(before, whole - before)).sum(axis=0, dtype=np.int16)
        is_adjacent = np.minimum(before, shared).any(axis=0) & ~is_given
        chosen = np.where(is_adjacent.any(axis=0), np.where(is_adjacent, added + bias, np.inf).argmin(axis=0), chosen)
    marks, counts = zip(*found)
    return np.concatenate(marks), np.concatenate(counts)
