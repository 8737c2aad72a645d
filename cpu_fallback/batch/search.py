"""The whole search on each instance of a batch: its start, its scales and its annealing. These are tasks of one thread.

It takes the steps that gpuvrp/_search takes on the host for one problem. A stop's node is its place less one.
"""

import math

from cpu_fallback.search.savings import join, saving_of
from gpuvrp._translator.language import Long, inline, outlined
from kernels.batch.rows import (
    copy_place,
    copy_vehicle,
    end_tour,
    instance_of,
    next_row,
    prize_of,
    read_tour,
    write_route,
)
from kernels.batch.structs import Instances
from kernels.common.numbers import mix
from kernels.generated import LIMITS, ON_MATRIX, ROUTE_WIDTH
from kernels.search.anneal import anneal
from kernels.search.loading import insert_missing, load, unload
from kernels.search.nodes import insertion_cost, length
from kernels.search.parameters import SAVINGS_BANDS, SAVINGS_PARTNERS
from kernels.search.policy import temperatures
from kernels.search.routes import rewrite
from kernels.search.structs import (
    FIRST_PENALTY,
    HARD_PENALTY,
    HIGH_PENALTY,
    LEAST_PENALTY,
    MOST_PENALTY,
    SCALE_NEAR,
    Search,
)
from kernels.search.undo_log import begin, note_best

# A start takes about as long as so many iterations for each stop.
_START_PER_STOP = 2


def _copy_instance(search: Search, instances: Instances, instance: int) -> None:
    search.stop_count = instances.place_counts[instance] - 1
    for row in range(search.stop_count + 2):
        copy_place(instances, instance, max(row - 1, 0), search.stop_columns, row)
    for stop in range(search.stop_count):
        place = instance * instances.place_count + stop + 1
        search.prize[stop] = prize_of(instances, instance, stop + 1)
        for order in range(search.ruin.order_count):
            search.ruin.sort_keys[order * search.stop_count + stop] = instances.sort_keys[
                place * search.ruin.order_count + order
            ]
        for rank in range(search.near_count):
            search.near[stop * search.near_count + rank] = instances.near[place * search.near_count + rank] - 1


@outlined
def _load(search: Search, vehicles: int, penalty: float) -> None:
    """The routes in `order`, with one penalty for all limits; or with those that are set, for NaN."""
    for limit in range(LIMITS if penalty == penalty else 0):
        search.limits.penalties[limit], search.limits.severity[limit] = penalty, 1
    for route in range(search.route_count):
        search.profiles[route] = 0
    search.free[0], search.most_routes, search.routes_used, search.open_routes = vehicles, search.stop_count + 1, 0, 0
    search.cost, search.cost_error, search.best.cost, search.best.stalled = 0, 0, math.inf, 0
    search.limits.broken, search.limits.broken_route, search.limits.overload, search.best.dirty_count = 0, 0, 0, 0
    search.log.stamp, search.mark, search.repair.largest_saving, search.repair.last_placed = 0, 0, 0, 0
    search.schedule.iteration, search.mean_size = 0, 0
    load(search)


def _savings(search: Search) -> None:
    """Pairs are taken in bands of falling savings, which needs no sort."""
    search.route_count, partners, greatest = search.stop_count, min(search.near_count, SAVINGS_PARTNERS), 0.0
    for stop in range(search.stop_count):
        search.order[stop], search.sizes[stop] = stop, 1
    _load(search, search.stop_count + 1, HARD_PENALTY)
    for entry in range(search.stop_count * partners):
        search.repair.estimates[entry] = saving_of(search, entry // partners, entry % partners)
    for pair in range(search.stop_count * partners):
        greatest = max(
            greatest, search.repair.estimates[pair] if search.repair.estimates[pair] < HARD_PENALTY / 1e9 else 0
        )
    count = 0
    for band in range(SAVINGS_BANDS + 1):
        search.repair.shortlist[band] = -1
    for pair in range(search.stop_count * partners if greatest else 0):
        if search.repair.estimates[pair] >= 0:
            count = int(min(search.repair.estimates[pair] / greatest, 1.0) * SAVINGS_BANDS)
            search.repair.estimates[pair], search.repair.shortlist[count] = search.repair.shortlist[count], pair
    for band in range(SAVINGS_BANDS, -1, -1):
        count = search.repair.shortlist[band]
        while count >= 0:
            first = count // partners
            join(search, first, search.near[first * search.near_count + count - first * partners])
            count = int(search.repair.estimates[count])
    unload(search, False)


def _measure(search: Search) -> None:
    """The scales of the objective, on a solution that is loaded with no penalties. See gpuvrp/_search/scales.py."""
    spread = gaps = 0.0
    count, rate = 0, math.inf
    for stop in range(search.stop_count):
        own, least, total = 0, math.inf, 0.0
        for rank in range(
            stop * search.near_count, stop * search.near_count + min(search.near_sizes[stop], SCALE_NEAR)
        ):
            other = search.near[rank]
            if search.route_of[other] >= 0 and search.next[other] != stop:
                delta, after, gap = (
                    insertion_cost(search, other, stop),
                    search.next[other],
                    search.repair.near_length[rank],
                )
                detour = float(length(search, other, stop) + length(search, stop, after) - length(search, other, after))
                if abs(delta) < math.inf:
                    own, least, total, gaps = own + 1, min(least, delta), total + delta, gaps + gap
                    rate = min(rate, delta / detour) if detour > gap / 2 else rate
        count, spread = count + own, spread + (total - own * least if own else 0)
    scale = spread / count if spread > 0 else abs(search.cost) / search.stop_count / 10
    search.schedule.scale = scale if 0 < scale < math.inf else 1
    search.schedule.distance_per_cost = (gaps / count if gaps > 0 else 1) / search.schedule.scale
    search.repair.detour_cost = rate * (1 if ON_MATRIX else 2) if 0 < rate < math.inf else 0


def _weigh_limits(search: Search) -> None:
    """By how fast each excess grows as the stops in `order` are crammed onto one route. That spoils the links."""
    served = 0
    for route in range(search.route_count):
        served += search.sizes[route]
    for entry in range(served):
        search.buffer[entry] = search.order[entry]
    for whole in range(2 if search.route_count else 0):
        begin(search)
        rewrite(search, 1, 0, served if whole else served // 2)
        for limit in range(LIMITS):
            excess = search.route_table[ROUTE_WIDTH + limit]
            search.limits.high[limit] = (excess - search.limits.high[limit]) * 2 / served if whole else excess
    for limit in range(LIMITS):
        growth = search.limits.high[limit] if search.route_count and 0 < search.limits.high[limit] < math.inf else 1
        first = search.limits.penalties[limit] = FIRST_PENALTY * search.schedule.scale / growth
        search.limits.least[limit], search.limits.high[limit] = LEAST_PENALTY * first, HIGH_PENALTY * first
        search.limits.most[limit], search.limits.severity[limit], search.limits.streaks[limit] = (
            MOST_PENALTY * first,
            1 / growth,
            0,
        )


@inline
def _logarithm(number: float) -> float:
    """To six digits. The libraries of two devices would round it apart."""
    for _ in range(20):
        number = math.sqrt(number)
    return (number - 1) * (1 << 20)


def _begin(search: Search, instances: Instances, row: int) -> None:
    instance = instance_of(instances, row)
    _copy_instance(search, instances, instance)
    vehicles = copy_vehicle(instances, instance, search.vehicle_columns)
    search.random = mix(instances.seed + (Long(row - instance * instances.rows_each) << 40))
    search.schedule.scale, search.schedule.temperature, search.repair.detour_cost, search.route_count = 0, 0, 0, 0
    if instances.tour_width:
        routes = read_tour(instances, row, search.order, search.sizes, 1)
        search.route_count = routes
    elif LIMITS and vehicles > 1:
        _savings(search)
    if search.route_count > vehicles or not search.route_count or instances.tour_width:
        search.route_count = min(search.route_count, vehicles)
        _load(search, vehicles, HARD_PENALTY)
        insert_missing(search, 0, search.stop_count)
        unload(search, False)
    _load(search, vehicles, 0)
    _measure(search)
    _weigh_limits(search)
    _load(search, vehicles, math.nan)
    note_best(search)
    hot, cold = temperatures(float(instances.iterations), search.stop_count, instances.tour_width > 0)
    search.schedule.temperature, search.schedule.iterations_left = hot * search.schedule.scale, instances.iterations
    search.schedule.cooling, search.schedule.settling = (
        max(0.5, 1 + _logarithm(cold / hot) / max(instances.iterations, 1)),
        0,
    )


def _write(search: Search, instances: Instances, row: int) -> None:
    """The best feasible solution, or else the last."""
    unload(search, search.best.cost < math.inf)
    at = first = 0
    for route in range(search.route_count):
        at = write_route(instances, row, at, search.order, first, search.sizes[route], 1)
        first += search.sizes[route]
    end_tour(instances, row, at)


def work(search: Search, instances: Instances, worker: int, budget: int) -> bool:
    """Go on for about so many iterations. Gives whether the worker has rows left."""
    state = instances.workers[worker]
    while budget > 0 and state.row < instances.row_count:
        if state.phase == 0:
            _begin(search, instances, state.row)
            state.phase, budget = 1, budget - _START_PER_STOP * instances.place_count
        before = search.schedule.iterations_left
        left = anneal(search, 0 if instances.is_late else max(budget, 0))
        budget -= int(before - left)
        if left == 0 and state.phase == 1 and search.best.cost == math.inf and not instances.is_late:
            state.phase, search.schedule.settling, search.schedule.cooling = 2, 1, 1
            search.schedule.iterations_left = instances.iterations // 4
        elif left == 0 or instances.is_late:
            _write(search, instances, state.row)
            next_row(instances, worker)
    return state.row < instances.row_count
