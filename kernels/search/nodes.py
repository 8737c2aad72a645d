"""Reading a solution that is held as linked lists."""

from gpuvrp._translator.language import Long, Real, inline, outlined
from kernels import generated as code
from kernels.generated import GROUPS, LANES, NODE_WIDTH, RELOADS, RINGS, TEAMS, TWINS
from kernels.search.structs import Search


@inline
def start_of(search: Search, route: int) -> int:
    """The node of a route's start depot. The next node is its end depot."""
    return search.stop_count + 2 * route


@inline
def is_stop(search: Search, node: int) -> bool:
    return node < search.stop_count


@inline
def is_reload(search: Search, node: int) -> bool:
    if RELOADS:
        return code.is_reload(search, node)
    return False


@inline
def is_in_team(search: Search, stop: int) -> bool:
    if TEAMS:
        return code.is_in_team(search, stop)
    return False


@inline
def team_route(search: Search, stop: int) -> int:
    """That on which some of its team are, or -1."""
    mate = search.partner[stop]
    while mate != stop and search.route_of[mate] < 0:
        mate = search.partner[mate]
    return search.route_of[mate]


@inline
def follows_leader(search: Search, stop: int) -> bool:
    """Whether a removed stop goes back in with the leader of its pair or team, or has done so."""
    if not RINGS or not search.is_follower[stop]:
        return False
    return not is_in_team(search, stop) or search.route_of[stop] >= 0 or team_route(search, stop) < 0


@inline
def leg_into(search: Search, node: int) -> Real:
    return search.node_table[node * NODE_WIDTH]


def length(search: Search, origin: int, node: int) -> Real:
    return code.leg_length(search, origin, node)


@outlined
def insertion_cost(search: Search, before: int, stop: int) -> float:
    """What inserting a stop after a node would add."""
    return code.insertion_delta(search, search.route_of[before], before, stop, search.next[before])


@inline
def has_vehicle(search: Search, profile: int) -> bool:
    return search.free[search.profile_type[profile]] > 0


@inline
def may_open(search: Search, profile: int) -> bool:
    return has_vehicle(search, profile) & (search.open_routes < search.most_routes)


@inline
def turned(search: Search, node: int) -> int:
    """The node that stands for this one when its route is driven the other way."""
    return search.twin[node] if TWINS and not GROUPS and is_stop(search, node) else node


@inline
def routed(search: Search, stop: int) -> int:
    """Of a stop and its twins, the one that is on a route, if any is."""
    if GROUPS:
        other = stop
        while search.route_of[other] < 0 and search.twin[other] != stop:
            other = search.twin[other]
        return other if search.route_of[other] >= 0 else stop
    return search.twin[stop] if TWINS and search.route_of[stop] < 0 else stop


@inline
def advance(search: Search, node: int, steps: int) -> int:
    for _ in range(steps):
        node = search.next[node]
    return node


@inline
def seed_from(search: Search, bits: Long) -> int:
    """A random stop; on a GPU, one near its block's centre."""
    if LANES > 1 and search.ruin.focus and search.ruin.centre >= 0:
        rank = int((bits >> 21) * (1 + min(search.ruin.focus, search.near_sizes[search.ruin.centre])) >> 32)
        return routed(
            search, search.near[search.ruin.centre * search.near_count + rank - 1] if rank else search.ruin.centre
        )
    return routed(search, int((bits >> 21) * search.stop_count >> 32))
