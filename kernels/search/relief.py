"""Taking the excess off a route by relocate, swap and swap-star (Vidal 2022), or by leaving a stop out.

A ruin is local, so its repair cannot make room on a full route by a change at that route's other end. A lenient repair
may overfill routes, and these moves then relieve them, after Máximo, Cordeau and Nascimento (2024).
"""

import math

from gpuvrp._translator.language import inline, outlined
from kernels import generated as code
from kernels.generated import LIMITS, OPTIONAL
from kernels.search.nodes import advance, leg_into, start_of
from kernels.search.parameters import (
    LEAST_PRICE,
    MOST_PRICE,
    MOST_RELIEFS,
    PRICE_SPREAD,
    PRICE_STEP,
    RELIEF_NEAR,
    RELIEF_PRICE_FACTOR,
    RELIEF_SLACK,
    RELIEF_SPAN,
    RELIEVED_SHARE,
)
from kernels.search.random import below, uniform
from kernels.search.routes import cut, insert, rescore
from kernels.search.structs import MOST_TRANSFERS, Search, Transfer
from kernels.search.undo_log import change, penalties_added, saved_route


@outlined
def _set_price(search: Search, price: float) -> None:
    """0 stands for the true penalties. One that has jumped to match a prize or a vehicle is left as it is."""
    for limit in range(LIMITS):
        strict = search.relief.strict[limit]
        is_priced = price > 0 and strict <= search.limits.high[limit]
        search.limits.penalties[limit] = (
            price * search.schedule.scale * search.limits.severity[limit] if is_priced else strict
        )
    for entry in range(search.log.route_count):
        if search.scores[saved_route(search, entry)].overload > 0:
            code.close_route(search, saved_route(search, entry))


def be_lenient(search: Search) -> float:
    """Gives the price. No route outside the undo log may be over a limit, since its value would then be out of date."""
    for limit in range(LIMITS):
        search.relief.strict[limit] = search.limits.penalties[limit]
    search.relief.price = min(max(search.relief.price, LEAST_PRICE), MOST_PRICE)
    root = 1 + (PRICE_SPREAD - 1) * uniform(search)
    price = search.relief.price * root * root
    _set_price(search, price)
    return price


def be_strict(search: Search) -> None:
    search.repair.room = math.inf
    _set_price(search, 0.0)


@inline
def _removal(search: Search, route: int, stop: int) -> float:
    whole = code.removal_delta(search, route, search.previous[stop], stop, search.next[stop])
    return whole - code.removal_floor(search, route, stop)


@inline
def _in_place(search: Search, route: int, old: int, stop: int) -> float:
    return code.exchange_delta(search, route, search.previous[old], old, search.next[old], stop)


@inline
def _beside(search: Search, route: int, other: int, stop: int) -> tuple[float, int]:
    """The better of the two positions beside another stop."""
    first = code.insertion_delta(search, route, search.previous[other], stop, other)
    second = code.insertion_delta(search, route, other, stop, search.next[other])
    least, before = min(first, second), search.previous[other] if first < second else other
    return least - code.insertion_floor(search, route, stop), before


@inline
def _list_takers(search: Search, route: int, stop: int, paid: float) -> int:
    """Put the ranks of the near stops whose routes could take some of the excess on the shortlist. Gives how many."""
    listed, first = 0, stop * search.near_count
    for rank in range(first, first + min(search.near_sizes[stop], RELIEF_NEAR)):
        other = search.route_of[search.near[rank]]
        floors = search.scores[route].floor + search.scores[max(other, 0)].floor
        could_take = code.shared_floor(search, route, max(other, 0)) < floors + paid
        search.repair.shortlist[listed] = rank
        listed += (other >= 0) & (other != route) & could_take
    return listed


@outlined
def _best_move(search: Search, route: int, room: float) -> tuple[int, int, int, int]:
    """The stop that leaves, and the node that it follows or -1 if it is left out; the same for one that comes, or -1.

    It lowers the value most. Moves that add more than `room` to the cost are mostly not looked at.
    """
    best, chosen, to, partner, back = 0.0, -1, -1, -1, -1
    leaving, coming, count = 0, 0, min(search.route_size[route], RELIEF_SPAN)
    skipped = below(search, search.route_size[route] - count + 1)
    stop = advance(search, start_of(search, route), skipped)
    paid = search.scores[route].value - search.scores[route].cost - search.scores[route].floor
    reach = min(room, paid + search.scores[route].floor) + RELIEF_SLACK * search.schedule.scale
    search.mark += 1
    for _ in range(count):
        stop = search.next[stop]
        listed = _list_takers(search, route, stop, paid)
        if not (listed or OPTIONAL):
            continue
        saved, eased = _removal(search, route, stop), code.removal_floor(search, route, stop)
        if OPTIONAL and saved + eased + search.prize[stop] < best and saved + search.prize[stop] < room:
            best, chosen, to, partner, back = saved + eased + search.prize[stop], stop, -1, -1, -1
        longest = max(leg_into(search, stop), leg_into(search, search.next[stop]))
        for number in range(listed):
            rank = search.repair.shortlist[number]
            near, apart = search.near[rank], search.repair.near_length[rank]
            other = search.route_of[near]
            its_longest = max(leg_into(search, near), leg_into(search, search.next[near]))
            its_saved = _removal(search, other, near)
            may_leave = saved + max(0.0, search.repair.detour_cost * (apart - its_longest)) < reach
            may_come = its_saved + max(0.0, search.repair.detour_cost * (apart - longest)) < reach
            if may_leave:
                added, before = _beside(search, other, near, stop)
                delta = saved + eased + added + code.insertion_floor(search, other, stop)
                if delta < best and saved + added < room:
                    best, chosen, to, partner, back = delta, stop, before, -1, -1
                if saved + added < reach and leaving < MOST_TRANSFERS:
                    search.relief.leaving[leaving] = Transfer(stop, before, other, -1, saved + added)
                    leaving += 1
            if may_come:
                added, before = _beside(search, route, stop, near)
                if its_saved + added < reach and coming < MOST_TRANSFERS:
                    earlier = search.relief.last_coming[other] if search.route_marks[other] == search.mark else -1
                    search.relief.coming[coming] = Transfer(near, before, other, earlier, its_saved + added)
                    search.route_marks[other], search.relief.last_coming[other] = search.mark, coming
                    coming += 1
            floors = code.exchange_floor(search, route, near, stop) + code.exchange_floor(search, other, stop, near)
            if floors - paid < best:
                delta = _in_place(search, route, stop, near) + _in_place(search, other, near, stop)
                if delta < best and delta - floors < room:
                    best, chosen, to, partner, back = delta, stop, search.previous[near], near, search.previous[stop]
    for entry in range(leaving):
        out = search.relief.leaving[entry]
        at = search.relief.last_coming[out.other] if search.route_marks[out.other] == search.mark else -1
        while at >= 0:
            into = search.relief.coming[at]
            delta = out.cost + into.cost + code.exchange_floor(search, route, into.stop, out.stop)
            delta += code.exchange_floor(search, out.other, out.stop, into.stop)
            if delta < best and out.cost + into.cost < room:
                is_apart = into.stop != out.before and into.stop != search.next[out.before]
                if is_apart and out.stop != into.before and out.stop != search.next[into.before]:
                    best, chosen, to, partner, back = delta, out.stop, out.before, into.stop, into.before
            at = into.earlier
    return chosen, to, partner, back


def _take_out(search: Search, stop: int) -> None:
    route = search.route_of[stop]
    cut(search, stop, 1)
    rescore(search, route)


@outlined
def relieve(search: Search, threshold: float, price: float) -> None:
    """Go on while the iteration would be accepted but for its excess. Failures raise the price of later repairs."""
    for moves in range(MOST_RELIEFS):
        room, route, most = threshold - change(search) + penalties_added(search), -1, 0.0
        for entry in range(search.log.route_count):
            if search.scores[saved_route(search, entry)].overload > most:
                route, most = saved_route(search, entry), search.scores[saved_route(search, entry)].overload
        if route < 0 and moves:
            search.relief.price *= 1 - PRICE_STEP
        if route < 0 or room <= 0:
            return
        if not moves:
            search.relief.price *= 1 + PRICE_STEP * RELIEVED_SHARE
            _set_price(search, RELIEF_PRICE_FACTOR * price)
        stop, before, partner, back = _best_move(search, route, room)
        if stop < 0:
            return
        search.ruin.count = search.ruin.gap_count = 0
        _take_out(search, stop)
        if partner >= 0:
            _take_out(search, partner)
            insert(search, back, partner)
        if before >= 0:
            insert(search, before, stop)
        else:
            search.log.prizes_lost += search.prize[stop]
