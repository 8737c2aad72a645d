"""Ruin and recreate under simulated annealing."""

import math

from gpuvrp._translator.language import Float32, Long, inline, lanes, outlined
from kernels.generated import HAS_PREFIX_TABLES, MANY_PROFILES, RELOADS, RINGS, SITES
from kernels.search.nodes import is_reload, may_open, seed_from
from kernels.search.parameters import (
    ADAPT_EVERY,
    EMPTY_CHANCE,
    FOCUS_CHANCE,
    GAP_SWAP_CHANCE,
    KICK_AFTER,
    LENIENT_CHANCE,
    LONGEST_EMPTIED,
    MOST_OVERLOAD,
    MOST_RECONNECTS,
    OPEN_CHANCE,
    RECONNECTS_PER_STOP,
    RELIEVES,
    VEHICLE_CHANCE,
    VEHICLE_CHANGE_ALLOWANCE,
    WHOLE_TEAM_CHANCE,
)
from kernels.search.penalties import adapt_penalties, best_known_cost, temperature
from kernels.search.policy import diversifying_chance
from kernels.search.random import below, exponential, random_bits, uniform
from kernels.search.relief import be_lenient, be_strict, relieve
from kernels.search.reloads import close_empty_trips, keep_reloads, open_trips
from kernels.search.repair import recreate, sort_removed
from kernels.search.ruin import choose_strings, complete_rings, empty_route, random_stop_of, remove_string, ruin_blocks
from kernels.search.structs import Search
from kernels.search.tail_swaps import first_promising, reconnect, swap_tails_at_gaps
from kernels.search.undo_log import begin, broken_after, change, keep, note_best, score_changes, total_cost, undo
from kernels.search.vehicles import change_vehicle, choose_vehicles


@outlined
def _begin_change(search: Search) -> tuple[int, float]:
    """Gives a seed, and by how much the change may be worse. That comes first, so a hopeless one can end early."""
    begin(search)
    if (
        search.limits.broken
        and search.scores[search.limits.broken_route].overload > 0
        and uniform(search) < FOCUS_CHANCE
    ):
        seed = random_stop_of(search, search.limits.broken_route)
    else:
        seed = seed_from(search, random_bits(search))
        if is_reload(search, seed):  # All have the same near stops, so they are drawn less often.
            seed = seed_from(search, random_bits(search))
    drawn = exponential(search)
    return seed, temperature(search) * drawn


@outlined
def _keep_if_accepted(search: Search, threshold: float) -> bool:
    """Keep a change if it is accepted. Excess may not grow past its cap, however cheap, once there has been a feasible
    solution. A new best solution is kept even if the current one, which breaks a limit, seems better.
    """
    is_accepted = change(search) < threshold
    if is_accepted:
        _, _, added = score_changes(search)
        is_accepted = not (
            added > 0 and search.limits.overload + added > MOST_OVERLOAD and best_known_cost(search) < math.inf
        )
    elif search.limits.broken and not broken_after(search):
        _, added, _ = score_changes(search)
        is_accepted = total_cost(search) + search.log.prizes_lost + added < best_known_cost(search)
    if is_accepted:
        keep(search)
        note_best(search)
    return is_accepted


def _begin_reconnecting(search: Search) -> tuple[Long, int, float]:
    """Gives where the random numbers of the tries start, how many tries there are, and the threshold."""
    begin(search)
    mean = min(RECONNECTS_PER_STOP * search.mean_size, MOST_RECONNECTS)
    tries = int(mean + uniform(search))
    drawn = exponential(search)
    counter = random_bits(search)
    return counter, tries, temperature(search) * drawn


def _is_reconnected(search: Search, counter: Long, threshold: float) -> bool:
    reconnect(search, counter)
    if RELOADS:
        close_empty_trips(search)
    return _keep_if_accepted(search, threshold)


def _update_statistics(search: Search) -> None:
    stops = 0
    for route in range(search.profile_count, search.routes_used):
        stops += search.route_size[route]
    search.mean_size = Float32(max(stops, 1)) / max(search.open_routes, 1)
    search.repair.largest_saving *= 0.5
    adapt_penalties(search)


def _begin_ruin(search: Search) -> tuple[float, int, int]:
    """Gives the threshold, the seed's route, and how many strings are to be removed: -1 if blocks were instead."""
    seed, threshold = _begin_change(search)
    route = search.route_of[seed]
    if SITES and route >= 0 and ruin_blocks(search, seed):
        return threshold, route, -1
    strings = choose_strings(search, seed)
    return threshold, route, strings


def _end_ruin(search: Search, threshold: float, route: int) -> tuple[float, int, bool]:
    """Gives the threshold, the profile of a route to open or -1, and whether the repair diversifies."""
    diversify_chance = diversifying_chance(search.stop_count)
    diversifies = uniform(search) < diversify_chance
    search.repair.skips, search.best.stalled = diversifies, search.best.stalled + 1
    if RELOADS:
        keep_reloads(search)
    if diversifies and search.best.stalled > Long(search.stop_count) * search.stop_count * KICK_AFTER:
        threshold, search.best.stalled = math.inf, 0
    if diversifies and route >= 0 and uniform(search) < EMPTY_CHANCE and search.route_size[route] <= LONGEST_EMPTIED:
        empty_route(search, route)
    if MANY_PROFILES and route >= 0 and uniform(search) < VEHICLE_CHANCE:
        change_vehicle(search, route)
    if RINGS:
        complete_rings(search, WHOLE_TEAM_CHANCE)
    if RELOADS:
        open_trips(search, diversifies)
    opening = below(search, search.profile_count) if diversifies and uniform(search) < OPEN_CHANCE else -1
    return threshold, opening if opening >= 0 and may_open(search, opening) else -1, diversifies


@inline
def iterate(search: Search) -> None:
    is_mixed = MANY_PROFILES and search.type_count > 1
    if not RINGS:
        counter, tries, threshold = _begin_reconnecting(search)
        chosen = first_promising(search, counter, tries, threshold)
        if chosen >= 0 and not _is_reconnected(search, counter + chosen, threshold):
            undo(search)
    threshold, route, strings = _begin_ruin(search)
    for number in lanes(strings):
        remove_string(search, number)
    if HAS_PREFIX_TABLES and not (RINGS or RELOADS) and uniform(search) < GAP_SWAP_CHANCE:
        swap_tails_at_gaps(search)
    threshold, opening, diversifies = _end_ruin(search, threshold, route)
    if strings >= 0:
        sort_removed(search)
    price = 0.0
    if RELIEVES and not search.limits.broken and uniform(search) < LENIENT_CHANCE:
        price = be_lenient(search)
    allowance = math.inf if diversifies else threshold + is_mixed * VEHICLE_CHANGE_ALLOWANCE * search.schedule.scale
    is_complete = recreate(search, allowance, opening, diversifies, price > 0)
    if RELIEVES and price > 0:
        if is_complete:
            relieve(search, threshold, price)
        be_strict(search)
    if RELOADS and is_complete:
        close_empty_trips(search)
    if MANY_PROFILES and is_complete and is_mixed:
        choose_vehicles(search)
    if not (is_complete and _keep_if_accepted(search, threshold)):
        undo(search)


def anneal(search: Search, iterations: int) -> Long:
    """Run up to so many of the iterations that are left, and give how many are left then."""
    for _ in range(iterations):
        if not search.stop_count or (search.schedule.settling and not search.limits.broken):
            search.schedule.iterations_left = 0
        if not search.schedule.iterations_left:
            break
        if int(search.schedule.iteration & 0xFFFFFFF) % min(ADAPT_EVERY, 8 + 2 * search.stop_count) == 0:
            _update_statistics(search)
        iterate(search)
        search.schedule.iteration += 1
        search.schedule.iterations_left -= 1
        search.schedule.temperature *= search.schedule.cooling
    return search.schedule.iterations_left
