"""Ruin and recreate under simulated annealing, with limits that are soft and priced adaptively."""

import math

from .generated import (
    ADAPT_EVERY,
    ADAPT_STEP,
    EMPTY_CHANCE,
    EVERYWHERE_CHANCE,
    FOCUS_CHANCE,
    LONGEST_EMPTIED,
    MOST_OVERLOAD,
    MOST_RECONNECTS,
    OPEN_CHANCE,
    RECONNECTS_PER_STOP,
    REFIT_HOPE,
    ROUTE_BROKEN,
    ROUTE_EXCESS,
    ROUTE_VALUE,
    TOLERATED_ROUTES,
    VEHICLE_CHANCE,
    Search,
)
from .links import begin, below, change, change_in, has_vehicle, may_open, routed, start_of, total, uniform
from .native import call, inline, kernel, larger, routine, smaller
from .routes import find, keep, note_best, place, reassign, undo
from .ruin import change_vehicle, complete_pairs, empty_route, reconnect, ruin


@inline
def _sort_removed(search: Search) -> None:
    """Into a random order, or one of: far first, close first, and those that the host has supplied."""
    draw = below(search, 7 + 4 * search.order_count)
    for entry in range(search.removed_count):
        stop = search.removed[entry]
        if draw < 4:
            key = uniform(search)
        elif draw < 7:
            key = search.alone[stop] if draw == 6 else -search.alone[stop]
        else:
            key = search.sort_keys[(draw - 7) // 4 * search.stop_count + stop]
        while entry and search.removed_keys[entry - 1] > key:
            search.removed[entry], search.removed_keys[entry] = (
                search.removed[entry - 1],
                search.removed_keys[entry - 1],
            )
            entry -= 1
        search.removed[entry], search.removed_keys[entry] = stop, key


@routine
def _recreate(search: Search, allowance: float, opening: int) -> bool:
    """Insert each removed stop where it adds least. Gives up as soon as the solution is too dear to be accepted."""
    _sort_removed(search)
    spent = change(search)
    everywhere = 1 if uniform(search) < EVERYWHERE_CHANCE else 0
    for entry in range(search.removed_count):
        stop = search.removed[entry]
        budget = allowance - spent + (search.removed_count - entry - 1) * search.rebate
        if search.is_delivery[stop]:  # It goes in with its pickup.
            continue
        if entry == 0 and opening >= 0:
            chosen, search.position, search.second_position = stop, start_of(search, opening), stop
        else:
            chosen, _ = find(search, stop, everywhere, smaller(budget, search.prize[stop]))
        if chosen >= 0:
            place(search, chosen, search.position)
        elif search.prize[stop] < budget:
            search.prizes_lost += search.prize[stop]
        else:
            return False
        spent, before = change(search), spent
        search.rebate = larger(search.rebate, before - spent)
    return True


@routine
def _refit(search: Search) -> None:
    """Give each changed route the cheapest vehicle that is left and has the same depots."""
    for entry in range(search.saved_routes):
        route = search.route_log[3 * entry]
        best, best_value = search.route_profile[route], total(search, route, ROUTE_VALUE)
        for profile in range(search.profile_count if search.route_size[route] else 0):
            if search.profile_depots[profile] == search.profile_depots[best] and has_vehicle(search, profile):
                value = call(search.refit_hook, search, route, profile, 0.0)
                if value < best_value:
                    best, best_value = profile, value
        if best != search.route_profile[route]:
            reassign(search, route, best)


@inline
def _seed(search: Search) -> int:
    if search.broken and total(search, search.trouble, ROUTE_BROKEN) > 0 and uniform(search) < FOCUS_CHANCE:
        node = start_of(search, search.trouble)
        for _ in range(1 + below(search, search.route_size[search.trouble])):
            node = search.next[node]
        return node
    return routed(search, below(search, search.stop_count))


@routine
def _conclude(search: Search, complete: bool, threshold: float) -> None:
    """Excess may not grow past its cap, however cheap it is, once there has been a feasible solution."""
    added = change_in(search, ROUTE_BROKEN)
    capped = added > 0 and search.overload + added > MOST_OVERLOAD and search.best_cost < math.inf
    if complete and change(search) < threshold and not capped:
        keep(search)
        note_best(search)
    else:
        undo(search)


@inline
def _threshold(search: Search) -> float:
    """By how much a change may be worse. It is drawn first, so that a hopeless one can be given up early."""
    return -search.temperature * math.log(1 - uniform(search))


@routine
def _try_reconnecting(search: Search) -> None:
    tries = smaller(RECONNECTS_PER_STOP * search.mean_size, MOST_RECONNECTS)
    for _ in range(int(tries + uniform(search)) if search.near_count and not search.paired else 0):
        begin(search)
        seed, threshold = _seed(search), _threshold(search)
        if search.route_of[seed] >= 0 and reconnect(search, seed, threshold):
            _conclude(search, True, threshold)


@routine
def _iterate(search: Search) -> None:
    begin(search)
    seed, threshold = _seed(search), _threshold(search)
    route, opening = search.route_of[seed], -1
    ruin(search, seed)
    draw = uniform(search)
    if route >= 0 and draw < EMPTY_CHANCE and search.route_size[route] <= LONGEST_EMPTIED:
        empty_route(search, route)
    if search.profile_count > 1 and route >= 0 and uniform(search) < VEHICLE_CHANCE:
        change_vehicle(search, route)
    if search.paired:
        complete_pairs(search)
    if draw > 1 - OPEN_CHANCE:
        opening = below(search, search.profile_count)
        opening = opening if may_open(search, opening) else -1
    mixed = search.type_count > 1
    complete = _recreate(search, threshold + mixed * REFIT_HOPE * search.scale, opening)
    if complete and mixed:
        _refit(search)
    _conclude(search, complete, threshold)


@routine
def _adapt(search: Search) -> None:
    """Raise the price of each limit that too many routes break, and lower the others."""
    routes = stops = 0
    for route in range(search.profile_count, search.routes_used):
        routes, stops = routes + (search.route_size[route] > 0), stops + search.route_size[route]
    search.mean_size = larger(stops, 1) / larger(routes, 1)
    for limit in range(search.limit_count):
        breaking = 0
        for route in range(search.profile_count, search.routes_used):
            if total(search, route, ROUTE_EXCESS + limit) > 0:
                breaking += 1
                if below(search, breaking) == 0:
                    search.trouble = route
        share = 0.0 if search.settling else TOLERATED_ROUTES
        step = ADAPT_STEP * (8 if search.settling else 1)
        factor = 1 + step * smaller((breaking - share) / (1 + share), 4.0)
        search.weights[limit] = smaller(
            larger(search.weights[limit] * factor, search.least_weights[limit]), search.most_weights[limit]
        )
    for route in range(search.profile_count, search.routes_used):
        if total(search, route, ROUTE_BROKEN) > 0:
            call(search.refresh_hook, search, route, 1, 0.0)
    search.rebate *= 0.5


@kernel
def anneal(address: int, iterations: int) -> None:
    search = Search(address)
    for _ in range(iterations if search.stop_count else 0):
        if search.settling and not search.broken:
            return
        if search.iteration % ADAPT_EVERY == 0:
            _adapt(search)
        _try_reconnecting(search)
        _iterate(search)
        search.iteration += 1
        search.temperature *= search.cooling
