"""Sets of stops that a fractional solution enters too seldom for their load. Node 0 is the depot."""

import math

from gpuvrp._translator.language import Byte, Long, Matrix, Vector, inline

# Steps for which a stop that was added or dropped stays put.
_TENURE = 5


@inline
def _vehicles(load: float, reach: Vector[float]) -> int:
    count = 1
    while count < len(reach) and reach[count] < load:
        count += 1
    return count


def _offer(sets: Matrix[Byte], scores: Matrix[float], inside: Vector[Byte], seed: int, kind: int, score: float) -> None:
    if score > scores[seed, kind] + 1e-9:
        scores[seed, kind] = score
        for node in range(len(inside)):
            sets[seed * scores.shape[1] + kind, node] = inside[node]


def explore(
    flow: Matrix[float],
    demand: Vector[float],
    reach: Vector[float],
    steps: int,
    sets: Matrix[Byte],
    scores: Matrix[float],
    inside: Vector[Byte],
    attached: Vector[float],
    frozen: Vector[Long],
) -> None:
    """From each stop, grow a set greedily, and then let a tabu search add and drop stops (Augerat et al. 1998).

    reach[k] is the most that k vehicles carry. For each seed, `sets` receives the set whose crossings fall shortest of
    its rounded capacity inequality, per number of vehicles; and, last, the set whose crossings are nearest to 3.
    """
    size, kinds = len(flow), scores.shape[1]
    for seed in range(1, size):
        for node in range(size):
            inside[node] = attached[node] = frozen[node] = 0
        for kind in range(kinds):
            scores[seed, kind] = -math.inf
        load, crossings, members, chosen, restart, best_kind = 0.0, 0.0, 0, seed, False, 0
        for step in range(1, size + steps):
            sign = -1 if inside[chosen] else 1
            inside[chosen], frozen[chosen] = 1 - inside[chosen], step + _TENURE
            load, members = load + sign * demand[chosen], members + sign
            crossings += sign * (2 - 2 * attached[chosen])
            for node in range(size):
                attached[node] += sign * flow[chosen, node]
            needed = _vehicles(load, reach)
            if members:
                _offer(sets, scores, inside, seed, (needed - 1) % (kinds - 1), 2 * needed - crossings)
                _offer(sets, scores, inside, seed, kinds - 1, 1e-3 * load / reach[1] - abs(crossings - 3))
            if step == size - 1:
                # Growing is over. Go back to the best set, one stop at a time, and search around it.
                restart, best_kind = True, 0
                for kind in range(kinds - 1):
                    best_kind = kind if scores[seed, kind] > scores[seed, best_kind] else best_kind
            chosen, best = -1, -math.inf
            for node in range(1, size):
                if restart and inside[node] != sets[seed * kinds + best_kind, node]:
                    chosen, best = node, math.inf
                    frozen[node] = 0
                    break
            restart &= chosen >= 0
            for node in range(1, 0 if restart else size):
                sign = -1 if inside[node] else 1
                if step < size - 1:
                    gain = attached[node] + 1e-6 * demand[node] / reach[1] if sign > 0 else -math.inf
                elif frozen[node] > step or members + sign == 0 or (sign > 0 and attached[node] < 1e-6):
                    continue
                else:
                    gain = sign * (attached[node] - 1) + _vehicles(load + sign * demand[node], reach)
                if gain > best:
                    chosen, best = node, gain
            if chosen < 0:
                break
