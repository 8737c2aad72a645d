"""Finding where a pickup and its delivery add least."""

from gpuvrp._codegen.structs import Search
from gpuvrp._translator.language import Bits, lanes, least_of_lanes, outlined
from kernels import generated as code
from kernels.chance import random_bits
from kernels.generated import LIFO, NODE_WIDTH
from kernels.insertion import beats, is_seen
from kernels.journal import saved_route
from kernels.nodes import length, may_open, start_of
from kernels.tuning import MOST_NEAR


def _list_route(search: Search, route: int) -> None:
    """Put its nodes in the buffer, and in the shortlist how many loads are on board after each."""
    node, loads = start_of(search, route), 0
    for at in range(search.route_size[route] + 2):
        if LIFO and 0 < at <= search.route_size[route] and search.partner[node] >= 0:
            loads += -1 if search.is_delivery[node] else 1
        search.buffer[at], search.shortlist[at], node = node, loads, search.next[node]


def _lead_to(search: Search, origin: int, node: int) -> None:
    """A change for the moment, which the journal does not see."""
    search.next[origin], search.cells[node * NODE_WIDTH] = node, length(search, origin, node)


def _best_delivery(search: Search, route: int, pickup: int, at: int, salt: Bits, best: float) -> tuple[float, int]:
    """With the pickup linked in after entry `at` of the buffer."""
    end, position = search.route_size[route] + 1, -1
    if LIFO:  # The delivery comes before that of any load beneath it.
        end = at + 1
        while end <= search.route_size[route] and search.shortlist[end] >= search.shortlist[at]:
            end += 1
    for entry in lanes(at, end):
        node = search.buffer[entry] if entry > at else pickup
        if not LIFO or search.shortlist[entry] == search.shortlist[at]:
            delta = code.insertion_delta(search, route, node, search.partner[pickup], search.buffer[entry + 1])
            if beats(delta, node, best, position) and is_seen(node + search.buffer[at], salt):
                best, position = delta, node
    return least_of_lanes(best, position)


def _mark_near_routes(search: Search, pickup: int) -> None:
    search.mark += 1
    for entry in range(search.saved_routes):
        search.route_marks[saved_route(search, entry)] = search.mark
    for side in range(2):
        stop = search.partner[pickup] if side else pickup
        for rank in range(min(search.near_sizes[stop], MOST_NEAR)):
            search.route_marks[max(search.route_of[search.near[stop * search.near_count + rank]], 0)] = search.mark


@outlined
def find_pair_positions(search: Search, pickup: int, everywhere: bool, best: float) -> tuple[int, int]:
    """The nodes that a pickup and its delivery follow where they add least. -1 if that is not below `best`.

    They are tried on the routes that the iteration has touched, on those of near stops, and on new ones.
    """
    salt, first, second = Bits(random_bits(search) | 1), -1, -1
    _mark_near_routes(search, pickup)
    for route in range(search.routes_used - 1, -1, -1):
        is_near = search.route_size[route] > 0 and (everywhere or search.route_marks[route] == search.mark)
        if not (may_open(search, route) if route < search.profile_count else is_near):
            continue
        _list_route(search, route)
        for at in range(search.route_size[route], -1, -1):
            before, after = search.buffer[at], search.buffer[at + 1]
            if code.pickup_bound(search, route, before, pickup, after) < best:
                _lead_to(search, before, pickup)
                _lead_to(search, pickup, after)
                code.extend_prefixes(search, route, before)
                best, position = _best_delivery(search, route, pickup, at, salt, best)
                if position >= 0:
                    first, second = before, position
                _lead_to(search, before, after)
                code.extend_prefixes(search, route, before)
    return first, second
