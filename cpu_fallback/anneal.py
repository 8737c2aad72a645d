"""Ruin and recreate under simulated annealing, with limits that are soft and priced adaptively."""

import math

from .generated import ROUTE_BROKEN, ROUTE_EXCESS, ROUTE_VALUE, Search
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
            search.removed[entry], search.removed_keys[entry] = search.removed[entry - 1], search.removed_keys[entry - 1]
            entry -= 1
        search.removed[entry], search.removed_keys[entry] = stop, key


@routine
def _recreate(search: Search, allowance: float, opening: int) -> bool:
    """Insert each removed stop where it adds least. Gives up as soon as the solution is too dear to be accepted."""
    _sort_removed(search)
    spent = change(search)
    everywhere = 1 if uniform(search) < search.tuning[10] else 0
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
    if search.broken and total(search, search.trouble, ROUTE_BROKEN) > 0 and uniform(search) < search.tuning[12]:
        node = start_of(search, search.trouble)
        for _ in range(1 + below(search, search.route_size[search.trouble])):
            node = search.next[node]
        return node
    return routed(search, below(search, search.stop_count))


@routine
def _is_acceptable(search: Search, threshold: float) -> bool:
    """Excess stays small, however cheap it is. Otherwise whole routes would be folded into others, at a loss later."""
    added = change_in(search, ROUTE_BROKEN)
    return change(search) < threshold and (added <= 0 or search.overload + added <= search.tuning[19])


@routine
def _iterate(search: Search) -> None:
    begin(search)
    seed = _seed(search)
    route = search.route_of[seed]
    threshold = -search.temperature * math.log(1 - uniform(search))
    for _ in range(int(search.tuning[6] + uniform(search)) if route >= 0 and search.near_count and not search.paired else 0):
        if not reconnect(search, seed):
            return
        if search.saved_routes:
            break
    if search.saved_routes and _is_acceptable(search, threshold):
        keep(search)
        note_best(search)
        return
    ruin(search, seed)
    opening, slack = -1, 0.0
    draw = uniform(search)
    if route >= 0 and draw < search.tuning[13] and search.route_size[route] <= 30:
        empty_route(search, route)
    elif draw > 1 - search.tuning[14]:
        opening = below(search, search.profile_count)
        opening = opening if may_open(search, opening) else -1
    if search.profile_count > 1 and route >= 0 and uniform(search) < search.tuning[15]:
        change_vehicle(search, route)
    if search.paired:
        complete_pairs(search)
    if search.type_count > 1:
        slack = search.tuning[16] * search.scale
    accepted = _recreate(search, threshold + slack, opening)
    if accepted and search.type_count > 1:
        _refit(search)
    if accepted and _is_acceptable(search, threshold):
        keep(search)
        note_best(search)
    else:
        undo(search)


@routine
def _adapt(search: Search) -> None:
    """Raise the price of each limit that too many routes break, and lower the others."""
    routes = stops = 0
    for route in range(search.profile_count, search.routes_used):
        routes, stops = routes + (search.route_size[route] > 0), stops + search.route_size[route]
    search.mean_size = stops / larger(routes, 1)
    for limit in range(search.limit_count):
        breaking = 0
        for route in range(search.profile_count, search.routes_used):
            if total(search, route, ROUTE_EXCESS + limit) > 0:
                breaking += 1
                if below(search, breaking) == 0:
                    search.trouble = route
        share = 0.0 if search.settling else search.tuning[18] + search.tolerated * routes
        step = search.tuning[17] * (4 if search.settling else 1)
        factor = 1 + step * smaller((breaking - share) / (1 + share), 4.0)
        least = search.least_weights[limit]
        search.weights[limit] = smaller(larger(search.weights[limit] * factor, least), least * 1e9)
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
        if search.iteration % 128 == 0:
            _adapt(search)
        _iterate(search)
        search.iteration += 1
        search.temperature *= search.cooling
