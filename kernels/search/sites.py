"""Where many stops share a place or a tight cluster, a route serves them in blocks, and changes go by whole blocks."""

from gpuvrp._translator.language import inline
from kernels.search.nodes import is_stop, routed
from kernels.search.structs import FAR_COUNT, Search


@inline
def _is_with(search: Search, node: int, stop: int) -> bool:
    return is_stop(search, node) and search.sites.site[node] == search.sites.site[stop]


def block_start(search: Search, stop: int) -> int:
    while _is_with(search, search.previous[stop], stop):
        stop = search.previous[stop]
    return stop


def block_end(search: Search, stop: int) -> int:
    while _is_with(search, search.next[stop], stop):
        stop = search.next[stop]
    return stop


def block_size(search: Search, first: int) -> int:
    size = 1
    while _is_with(search, search.next[first], first):
        first, size = search.next[first], size + 1
    return size


@inline
def far_stop(search: Search, stop: int, rank: int) -> int:
    """A stop of another near site, or the stop itself if that one is on no route of this part."""
    other = search.sites.far[stop * FAR_COUNT + rank]
    other = routed(search, other) if other >= 0 else stop
    return other if search.route_of[other] >= 0 else stop
