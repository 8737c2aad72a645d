"""Shortening a path by chains of reversals (Lin and Kernighan 1973), between kicks (Martin, Otto and Felten 1991).

The path is closed to a ring by a link from its last node to node 0, which is never broken. A chain is tried without
changing the ring: seen from the chain's first node, each of its steps turns a prefix, so places can be worked out.
"""

import math

from cpu_fallback.search.structs import CHAIN_DEPTH, ChainStep, Reversal, Ring
from gpuvrp._translator.language import Array, inline, select
from kernels import generated as code
from kernels.search.parameters import CHAIN_FIRST_OPTIONS, CHAIN_SECOND_OPTIONS, KICK_WALK
from kernels.search.random import below, exponential
from kernels.search.structs import Search


@inline
def _length(search: Search, one: int, other: int) -> float:
    return code.leg_length(search, min(one, other), max(one, other))


@inline
def _wrapped(ring: Ring, place: int) -> int:
    return place + select(place < 0, ring.size, 0) - select(place >= ring.size, ring.size, 0)


@inline
def _is_fixed(ring: Ring, one: int, other: int) -> bool:
    return max(one - other, other - one) == ring.size - 1


def _turn(ring: Ring, first: int, count: int) -> None:
    last = _wrapped(ring, first + count - 1)
    for _ in range(count // 2):
        one, other = ring.order[first], ring.order[last]
        ring.order[first], ring.order[last], ring.place[other], ring.place[one] = other, one, first, last
        first, last = first + 1 if first + 1 < ring.size else 0, last - 1 if last else ring.size - 1


def _reverse(ring: Ring, first: int, count: int) -> None:
    """A kick that is undone had room in the log for all its reversals."""
    _turn(ring, first, count)
    if ring.logged < ring.log_room:
        ring.log[ring.logged] = Reversal(first, count)
    ring.logged += 1


@inline
def _wake(ring: Ring, node: int) -> None:
    ring.awake[ring.awake_count] = node
    ring.awake_count += 1 - ring.is_awake[node]
    ring.is_awake[node] = 1


def _commit(ring: Ring, first: int, depth: int) -> None:
    for step in range(depth):
        free, near = ring.steps[step].free, ring.steps[step].near
        is_ahead = ring.order[_wrapped(ring, ring.place[first] + 1)] == free
        start = ring.place[free] if is_ahead else _wrapped(ring, ring.place[near] + 1)
        count = _wrapped(ring, ring.place[near if is_ahead else first] - start)
        _wake(ring, free)
        _wake(ring, near)
        if 2 * count <= ring.size:
            _reverse(ring, start, count)
        else:
            _reverse(ring, _wrapped(ring, start + count), ring.size - count)
    _wake(ring, first)
    for side in range(-1, 2, 2):
        _wake(ring, ring.order[_wrapped(ring, ring.place[first] + side)])


@inline
def _loosened(ring: Ring, origin: int, way: int, depth: int, near: int) -> tuple[int, int]:
    """After some steps: a node's place as seen from the origin, and the node before it. 0 if that link must stay."""
    cut = _wrapped(ring, (ring.place[near] - origin) * way)
    for step in range(depth):
        turned = ring.steps[step].cut
        cut = select((cut > 0) & (cut < turned), turned - cut, cut)
    if cut < 3:
        return 0, 0
    place = cut - 1
    for back in range(depth - 1, -1, -1):
        turned = ring.steps[back].cut
        place = select(place < turned, turned - place, place)
    node = ring.order[_wrapped(ring, origin + place * way)]
    # A link that is not in the ring was added by this chain.
    apart = max(ring.place[node] - ring.place[near], ring.place[near] - ring.place[node])
    return select(_is_fixed(ring, node, near) | ((apart != 1) & (apart != ring.size - 1)), 0, cut), node


def _chain(search: Search, ring: Ring, first: int, way: int) -> float:
    """Break the link that leaves a node in one direction, and go on from the free end. Gives the gain."""
    origin, depth, best, best_depth = ring.place[first], 0, ring.least_gain, 0
    free = ring.order[_wrapped(ring, origin + way)]
    if _is_fixed(ring, first, free):
        return 0.0
    ring.steps[0] = ChainStep(free, 0, 0, 0, 0, _length(search, first, free))
    while depth >= 0:
        step, most, chosen, loose, chosen_rank = ring.steps[depth], -math.inf, -1, 0, 0
        breadth = CHAIN_FIRST_OPTIONS if depth == 0 else CHAIN_SECOND_OPTIONS if depth == 1 else 1
        row, gain = step.free * ring.near_count, step.gain
        for rank in range(ring.near_count if step.tried < breadth else 0):
            near, left = ring.near[row + rank], gain - ring.near_length[row + rank]
            if not left > best:
                break
            if not step.used_ranks >> rank & 1:
                cut, node = _loosened(ring, origin, way, depth, near)
                if cut:
                    left += _length(search, near, node)
                    if left > most:
                        most, chosen, loose, chosen_rank, step.cut = left, near, node, rank, cut
        if chosen >= 0:
            step.near, depth = chosen, depth + 1
            step.used_ranks |= 1 << chosen_rank
            step.tried += 1
            ring.steps[depth] = ChainStep(loose, 0, 0, 0, int(depth == CHAIN_DEPTH), most)
            closed = most - _length(search, loose, first)
            if closed > best:
                best, best_depth = closed, depth
        elif best_depth:
            _commit(ring, first, best_depth)
            return best
        else:
            depth = min(depth - 1, 1)
    return 0.0


def _descend(search: Search, ring: Ring, most: int) -> float:
    """Try chains from up to so many of the nodes that are awake."""
    gained = 0.0
    for _ in range(most):
        if not ring.awake_count:
            break
        drawn = below(search, ring.awake_count)
        node, ring.awake_count = ring.awake[drawn], ring.awake_count - 1
        ring.awake[drawn], ring.is_awake[node] = ring.awake[ring.awake_count], 0
        gain = _chain(search, ring, node, 1)
        if gain == 0:
            gain = _chain(search, ring, node, -1)
        gained += gain
    return gained


def _choose_cuts(search: Search, ring: Ring, cuts: Array[int]) -> bool:
    """Four places in order, after each of which a kick may cut."""
    node = below(search, ring.size)
    walk = 3 + below(search, KICK_WALK)
    for count in range(4):
        entry = count
        while entry and cuts[entry - 1] > ring.place[node]:
            cuts[entry], entry = cuts[entry - 1], entry - 1
        cuts[entry] = ring.place[node]
        if (entry and cuts[entry - 1] == cuts[entry]) or _is_fixed(
            ring, node, ring.order[_wrapped(ring, ring.place[node] + 1)]
        ):
            return False
        for _ in range(walk):
            rank = below(search, ring.near_count)
            node = ring.near[node * ring.near_count + rank]
    return True


def _kick(search: Search, ring: Ring) -> float:
    """A double bridge: of four stretches, the two beside the longest change places. Gives what that adds."""
    cuts = ring.cuts
    longest, size, added = 3, 0, 0.0
    for stretch in range(4):
        count = _wrapped(ring, cuts[(stretch + 1) & 3] - cuts[stretch])
        if count > size:
            longest, size = stretch, count
        one, other = ring.order[cuts[stretch]], ring.order[_wrapped(ring, cuts[stretch] + 1)]
        added += _length(search, ring.order[cuts[stretch ^ 2]], other) - _length(search, one, other)
        _wake(ring, one)
        _wake(ring, other)
    for other_stretch in range(longest + 1, longest + 4):
        cut = cuts[other_stretch & 3]
        _reverse(ring, _wrapped(ring, cut + 1), _wrapped(ring, cuts[(other_stretch + 1) & 3] - cut))
    _reverse(ring, _wrapped(ring, cuts[(longest + 1) & 3] + 1), ring.size - size)
    return added


def prepare(search: Search, ring: Ring) -> None:
    """Row n of the stop columns is that of node n. A near node that is missing is the node itself."""
    for node in range(ring.size):
        code.copy_stop(search, node, node)
    for node in range(ring.size):
        for rank in range(node * ring.near_count, (node + 1) * ring.near_count):
            ring.near_length[rank] = _length(search, node, ring.near[rank]) if ring.near[rank] != node else math.inf


def shorten(search: Search, ring: Ring, count: int, temperature: float) -> float:
    """So many kicks; or, while nodes are still awake from the start, chains. Gives the gain."""
    if ring.awake_count:
        return _descend(search, ring, 16 * count)
    gained = 0.0
    for _ in range(count):
        if _choose_cuts(search, ring, ring.cuts):
            ring.logged = 0
            added = _kick(search, ring)
            gain = _descend(search, ring, 1 << 30)
            drawn = exponential(search)
            if added - gain <= temperature * drawn or ring.logged > ring.log_room:
                gained += gain - added
            else:
                for entry in range(ring.logged - 1, -1, -1):
                    _turn(ring, ring.log[entry].first, ring.log[entry].count)
    return gained
