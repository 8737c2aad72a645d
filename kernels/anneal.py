"""Ruin and recreate under simulated annealing."""

import math

from gpuvrp._codegen.structs import OVERLOAD, Search
from gpuvrp._translator.language import Float32, Long, outlined
from kernels.chance import below, exponential, uniform
from kernels.generated import MANY_PROFILES, PAIRED
from kernels.journal import begin, change, change_in, keep, note_best, undo
from kernels.nodes import may_open, routed, score
from kernels.prices import adapt_prices
from kernels.repair import recreate
from kernels.ruin import complete_pairs, empty_route, random_stop_of, ruin
from kernels.tail_swaps import reconnect
from kernels.tuning import (
    ADAPT_EVERY,
    EMPTY_CHANCE,
    FOCUS_CHANCE,
    LONGEST_EMPTIED,
    MOST_OVERLOAD,
    MOST_RECONNECTS,
    OPEN_CHANCE,
    RECONNECTS_PER_STOP,
    VEHICLE_CHANCE,
    VEHICLE_CHANGE_ALLOWANCE,
)
from kernels.vehicles import change_vehicle, choose_vehicles


@outlined
def _begin_change(search: Search) -> tuple[int, float]:
    """Gives a seed, and by how much the change may be worse. That comes first, so a hopeless one can end early."""
    begin(search)
    if search.broken and score(search, search.broken_route, OVERLOAD) > 0 and uniform(search) < FOCUS_CHANCE:
        seed = random_stop_of(search, search.broken_route)
    else:
        seed = routed(search, below(search, search.stop_count))
    drawn = exponential(search)
    return seed, search.temperature * drawn


@outlined
def _conclude(search: Search, is_complete: bool, threshold: float) -> None:
    """Excess may not grow past its cap, however cheap it is, once there has been a feasible solution."""
    if is_complete and change(search) < threshold:
        added = change_in(search, OVERLOAD)
        if not (added > 0 and search.overload + added > MOST_OVERLOAD and search.best_cost < math.inf):
            keep(search)
            note_best(search)
            return
    undo(search)


def _try_reconnecting(search: Search) -> None:
    tries = min(RECONNECTS_PER_STOP * search.mean_size, MOST_RECONNECTS)
    for _ in range(int(tries + uniform(search))):
        seed, threshold = _begin_change(search)
        if search.route_of[seed] >= 0 and reconnect(search, seed, threshold):
            _conclude(search, True, threshold)


def _take_stock(search: Search) -> None:
    stops = 0
    for route in range(search.profile_count, search.routes_used):
        stops += search.route_size[route]
    search.mean_size = Float32(max(stops, 1)) / max(search.open_routes, 1)
    search.largest_saving *= 0.5
    adapt_prices(search)


def _destroy(search: Search) -> tuple[float, int]:
    """All of an iteration up to the repair. Gives the threshold, and the profile of a route to open or -1."""
    if search.iteration % ADAPT_EVERY == 0:
        _take_stock(search)
    if not PAIRED:
        _try_reconnecting(search)
    seed, threshold = _begin_change(search)
    route = search.route_of[seed]
    ruin(search, seed)
    draw = uniform(search)
    if route >= 0 and draw < EMPTY_CHANCE and search.route_size[route] <= LONGEST_EMPTIED:
        empty_route(search, route)
    if MANY_PROFILES and route >= 0 and uniform(search) < VEHICLE_CHANCE:
        change_vehicle(search, route)
    if PAIRED:
        complete_pairs(search)
    opening = below(search, search.profile_count) if draw > 1 - OPEN_CHANCE else -1
    return threshold, opening if opening >= 0 and may_open(search, opening) else -1


def anneal(search: Search, iterations: int) -> Long:
    """Run up to so many of the iterations that are left, and give how many are left then."""
    is_mixed = MANY_PROFILES and search.type_count > 1
    for _ in range(iterations):
        if not search.stop_count or (search.settling and not search.broken):
            search.iterations_left = 0
        if not search.iterations_left:
            break
        threshold, opening = _destroy(search)
        is_complete = recreate(search, threshold + is_mixed * VEHICLE_CHANGE_ALLOWANCE * search.scale, opening)
        if MANY_PROFILES and is_complete and is_mixed:
            choose_vehicles(search)
        _conclude(search, is_complete, threshold)
        search.iteration += 1
        search.iterations_left -= 1
        search.temperature *= search.cooling
    return search.iterations_left
