"""The scales of a run, measured on a subproblem of its start. See gpuvrp/_search/scales.py."""

import math

from gpuvrp._translator.language import Real, lanes, lanes_for_least, least_number_of_lanes
from kernels import generated as code
from kernels.common.structs import WARP
from kernels.generated import LIMITS, NODES, STOP_WIDTH, STRIDE
from kernels.search.structs import FIRST_PENALTY, SCALE_NEAR
from kernels.warp.parameters import COARSEST_COLUMN, COARSEST_COST, OUTLIER
from kernels.warp.routes import audit, rebuild, relink, total
from kernels.warp.structs import ROUTES, Warp

# The most by which float32 rounds a number, as a share of it.
_ROUNDING = 2.0**-24


def _spread_of(warp: Warp, stop: int, most: Real) -> tuple[Real, int]:
    """By how much the positions after its near stops exceed the best of them, in sum; and how many they are.

    Those that do so by more than `most` are left out. This is the task of one lane.
    """
    least, spread, count = Real(math.inf), Real(0), 0
    for is_summed in range(2):
        last, last_gap = -1, Real(-1)
        for _ in range(SCALE_NEAR):
            near, gap = -1, Real(math.inf)
            for node in range(warp.route_count, warp.node_count):
                length = code.leg_length(warp, node, stop)
                is_further = (length > last_gap) | ((length == last_gap) & (node > last))
                if is_further and length < gap and node != stop and warp.route_of[node] < ROUTES:
                    near, gap = node, length
            last, last_gap = near, gap
            if near >= 0 and warp.next[near] != stop:
                after = warp.next[near]
                leg_out = code.leg_length(warp, stop, after)
                delta = code.insertion_delta(warp, warp.route_of[near], near, stop, after, gap, leg_out)
                least = min(least, delta)
                if is_summed and delta - least < most:
                    spread, count = spread + delta - least, count + 1
    return spread, count


def _cost_scale(warp: Warp) -> Real:
    """Each lane takes one stop. A second pass leaves out the outliers of the first, such as forbidden legs."""
    stops, scale = warp.node_count - warp.route_count, Real(math.inf)
    for _ in range(2):
        for own in lanes(min(WARP, stops)):
            stop = warp.route_count + own * stops // min(WARP, stops)
            warp.apart[own], warp.counts[own] = _spread_of(warp, stop, OUTLIER * scale)
        spread, count = Real(0), 0
        for own in range(min(WARP, stops)):
            spread, count = spread + warp.apart[own], count + warp.counts[own]
        scale = spread / count if spread > 0 else scale
    scale = scale if scale < math.inf else abs(warp.cost) / stops / 10
    return scale if 0 < scale < math.inf else 1


def measure(warp: Warp) -> None:
    """Set the scale, and the first penalties by how fast each excess grows as stops are crammed onto one route.

    That spoils the iteration's copy.
    """
    stops = warp.node_count - warp.route_count
    for limit in lanes(LIMITS):
        warp.penalties[limit], warp.tolls[limit], warp.limits[limit].excess = 0, 0, 0
    for step in range(3):
        if step:
            last = warp.route_count + stops * step // 2 - 1
            for node in lanes(warp.node_count):
                is_crammed = warp.route_count <= node < last
                warp.next[node] = warp.route_count if node == 0 else node + 1 if is_crammed else NODES
            relink(warp)
        rebuild(warp)
        if not step:
            warp.cost = total(warp)
            warp.scale = _cost_scale(warp)
            continue
        audit(warp)
        for limit in lanes(LIMITS):
            warp.limits[limit].excess = warp.excesses[limit * ROUTES] - warp.limits[limit].excess
    for limit in lanes(LIMITS):
        growth = warp.limits[limit].excess * 2 / stops
        warp.limits[limit].first = FIRST_PENALTY * warp.scale / (growth if 0 < growth < math.inf else 1)


def is_too_coarse(warp: Warp) -> bool:
    """Whether float32 blurs the costs, or the values of a column, such as times that count from 1970."""
    fineness = int(0 < abs(warp.cost) * _ROUNDING <= COARSEST_COST * warp.scale)
    for column in lanes_for_least(1, 1 + STOP_WIDTH):
        low, high = Real(math.inf), Real(-math.inf)
        for node in range(warp.route_count, warp.node_count):
            number = warp.node_table[column * STRIDE + node]
            if abs(number) < math.inf:
                low, high = min(low, number), max(high, number)
        if low < high and max(-low, high) * _ROUNDING > COARSEST_COLUMN * (high - low):
            fineness = 0
    return least_number_of_lanes(fineness) == 0
