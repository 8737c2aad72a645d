// The ruin, by strings of stops near a seed (Christiaens and Vanden Berghe 2020), and the changes that strings cannot
// make: of the tails of two routes, and of a vehicle. Only the leading thread of a block calls these.
#pragma once
#include "routes.cuh"

__device__ inline int advance(const Search& search, int node, int steps) {
    while (steps--) node = search.next[node];
    return node;
}

__device__ inline int random_stop_of(Search& search, int route) {
    return advance(search, start_of(search, route), 1 + below(search, search.route_size[route]));
}

__device__ __noinline__ void remove_string(Search& search, int stop, float longest) {
    const int route = search.route_of[stop], size = search.route_size[route];
    int count = smaller(size, 1 + int(uniform(search) * smaller(longest, float(size)))), kept = 0;
    if (1 < count && count < size && uniform(search) < SPLIT_CHANCE) {
        for (kept = 1; count + kept < size && uniform(search) > SPLIT_END_CHANCE;) ++kept;
    }
    // A window of count + kept stops that holds `stop`, pushed back where it would run past a depot.
    int first = stop, last = stop, inside = 1;
    for (int steps = below(search, count + kept); steps && is_stop(search, search.previous[first]); --steps, ++inside) {
        first = search.previous[first];
    }
    for (; inside < count + kept; ++inside) {
        if (is_stop(search, search.next[last])) {
            last = search.next[last];
        } else {
            first = search.previous[first];
        }
    }
    if (kept) {
        const int ahead = 1 + below(search, count - 1);
        cut(search, advance(search, first, ahead + kept), count - ahead);
        count = ahead;
    }
    cut(search, first, count);
    refresh(search, route, false);
}

__device__ inline void ruin(Search& search, int seed) {
    const float longest = smaller(LONGEST_STRING, float(search.mean_size));
    int strings = 1 + uniform(search) * (4 * MEAN_REMOVED / (1 + longest) - 1);
    ++search.salt;
    for (int rank = -1; rank < search.near_sizes[seed] && strings; ++rank) {
        const int stop = routed(search, rank < 0 ? seed : search.near[seed * search.near_count + rank]);
        const int route = search.route_of[stop];
        if (route < 0) {
            // An optional stop that was left out gets another chance.
            const bool left_out = search.prize[stop] < infinity() && search.node_stamp[stop] != search.stamp;
            if (!left_out || search.removed_count >= 2 * MEAN_REMOVED) continue;
            search.removed[search.removed_count++] = stop;
            search.prizes_lost -= search.prize[stop];
        } else if (search.tried[start_of(search, route)] != search.salt) {
            search.tried[start_of(search, route)] = search.salt;
            remove_string(search, stop, longest);
            --strings;
        }
    }
}

__device__ inline void empty_route(Search& search, int route) {
    if (!search.route_size[route]) return;
    cut(search, search.next[start_of(search, route)], search.route_size[route]);
    refresh(search, route, false);
}

// Remove the partners of the stops that have been removed.
__device__ inline void complete_pairs(Search& search) {
    for (int entry = 0, count = search.removed_count; entry < count; ++entry) {
        const int partner = search.partner[search.removed[entry]];
        if (partner >= 0 && search.route_of[partner] >= 0) cut(search, partner, 1);
    }
    for (int entry = 0; entry < search.saved_routes; ++entry) refresh(search, search.route_log[3 * entry], false);
}

// Give a route a random profile. If that type has run out, another route of the type takes this one's.
__device__ inline void change_vehicle(Search& search, int route) {
    const int profile = below(search, search.profile_count), old = search.route_profile[route];
    if (profile == old || !search.route_size[route]) return;
    if (search.profile_type[profile] != search.profile_type[old] && vehicles_left(search, profile) <= 0) {
        const int rows = search.routes_used - search.profile_count, offset = below(search, rows);
        for (int step = 0; step < rows; ++step) {
            const int other = search.profile_count + (offset + step) % rows;
            if (!search.route_size[other]) continue;
            if (search.profile_type[search.route_profile[other]] != search.profile_type[profile]) continue;
            reassign(search, other, old);
            remove_string(search, random_stop_of(search, other), LONGEST_STRING);
            break;
        }
        if (vehicles_left(search, profile) <= 0) return;
    }
    reassign(search, route, profile);
}

// Walks from both, so that the work is bounded by the stretch between them.
__device__ inline bool comes_before(const Search& search, int first, int second) {
    for (int one = search.next[first], other = search.next[second];; one = search.next[one], other = search.next[other]) {
        if (one == second || !is_stop(search, other)) return true;
        if (other == first || !is_stop(search, one)) return false;
    }
}

// Replace the legs out of two nodes of one route by a leg between the two, and one between their successors.
__device__ inline void reverse(Search& search, int one, int other) {
    const int route = search.route_of[one], start = start_of(search, route);
    const bool in_order = other != start && (one == start || comes_before(search, one, other));
    const int first = in_order ? one : other, second = in_order ? other : one;
    int size = gather(search, start, first, 1, 0);
    size = gather(search, second, search.next[first], -1, size);
    rewrite(search, route, 0, gather(search, search.next[second], start + 1, 1, size));
}

// Cut two routes after these nodes. Each head gets the other's tail; or, `turned`, heads and tails pair up.
__device__ inline void exchange(Search& search, int first, int second, bool turned) {
    const int one = search.route_of[first], other = search.route_of[second];
    const int start_one = start_of(search, one), start_other = start_of(search, other);
    int size = gather(search, start_one, first, 1, 0), both;
    if (turned) {
        size = gather(search, second, start_other, -1, size);
        both = gather(search, start_one + 1, search.next[first], -1, size);
        both = gather(search, search.next[second], start_other + 1, 1, both);
    } else {
        size = gather(search, search.next[second], start_other + 1, 1, size);
        both = gather(search, search.next[first], start_one + 1, 1, gather(search, start_other, second, 1, size));
    }
    rewrite(search, one, 0, size);
    rewrite(search, other, size, both);
}

// Try making the seed and a near stop adjacent by cutting two legs. Gives whether anything changed.
// Distance only picks the candidate. The objective then judges it.
__device__ inline bool reconnect(Search& search, int seed, real threshold) {
    if (!search.near_sizes[seed]) return false;
    const int rank = below(search, smaller(search.near_sizes[seed], RECONNECT_NEAR)), kind = below(search, 4);
    const int other = routed(search, search.near[seed * search.near_count + rank]);
    if (other == seed || search.route_of[other] < 0) return false;
    const int first = kind & 1 ? seed : search.previous[seed], second = kind & 2 ? other : search.previous[other];
    const int after_first = search.next[first], after_second = search.next[second];
    const bool turned = kind == 0 || kind == 3, same = search.route_of[seed] == search.route_of[other];
    if (same && (!turned || after_first == second || after_second == first)) return false;
    const auto flipped = [&](int node) { return is_stop(search, node) ? search.twin[node] : node; };
    const real added = code::leg_length(search, first, turned ? flipped(second) : after_second) +
                       code::leg_length(search, turned ? flipped(after_first) : second, turned ? after_second : after_first);
    const real saved = leg_into(search, after_first) + leg_into(search, after_second);
    if (added - saved > threshold * real(search.distance_per_cost)) return false;
    if (same) {
        reverse(search, first, second);
    } else {
        exchange(search, first, second, turned);
    }
    return true;
}
