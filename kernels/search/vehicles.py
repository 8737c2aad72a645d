"""Giving routes other vehicles and depots."""

from kernels import generated as code
from kernels.generated import LEGS_BY_VEHICLE
from kernels.search.nodes import has_vehicle
from kernels.search.parameters import LONGEST_STRING
from kernels.search.random import below
from kernels.search.routes import reassign
from kernels.search.ruin import choose_string, random_stop_of, remove_string
from kernels.search.structs import Search
from kernels.search.undo_log import saved_route


def change_vehicle(search: Search, route: int) -> None:
    """Give a route a random profile. If that type has run out, another route of the type takes this one's."""
    profile = below(search, search.profile_count)
    old, kind = search.route_profile[route], search.profile_type[profile]
    if profile == old or search.route_size[route] == 0:
        return
    if kind != search.profile_type[old] and not has_vehicle(search, profile):
        rows = search.routes_used - search.profile_count
        offset = below(search, rows)
        for step in range(rows):
            other = search.profile_count + (offset + step) % rows
            if search.route_size[other] and search.profile_type[search.route_profile[other]] == kind:
                reassign(search, other, old)
                stop = random_stop_of(search, other)
                choose_string(search, 0, stop, LONGEST_STRING)
                remove_string(search, 0)
                break
        if not has_vehicle(search, profile):
            return
    reassign(search, route, profile)


def choose_vehicles(search: Search) -> None:
    """Give each changed route the cheapest vehicle that is left and has the same depots."""
    for entry in range(search.log.route_count):
        route = saved_route(search, entry)
        best, least = search.route_profile[route], search.scores[route].value
        # Where legs depend on the vehicle, the quick value is a guess: it misses what another one would mend or break.
        tries_all = LEGS_BY_VEHICLE and search.scores[route].overload > 0
        for profile in range(search.profile_count if search.route_size[route] else 0):
            if search.profile_depots[profile] == search.profile_depots[best] and has_vehicle(search, profile):
                value = code.value_with_vehicle(search, route, profile)
                if LEGS_BY_VEHICLE and profile != best and (value < least or tries_all):
                    reassign(search, route, profile)
                    value = search.scores[route].value
                if value < least and profile != best:
                    best, least = profile, value
        if best != search.route_profile[route]:
            reassign(search, route, best)
