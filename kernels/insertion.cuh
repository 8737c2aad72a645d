// Finding where a stop adds least. All threads of the block, which is one warp, call these together.
#pragma once
#include "routes.cuh"

// A stop goes after `before`, and its delivery after `second`. `stop` is -1 if nothing is within the budget.
struct Insertion {
    real delta;
    int stop, before, second;
};

__device__ __forceinline__ bool leads() { return threadIdx.x == 0; }

__device__ inline bool is_seen(const Search& search, int stop, int position) {
    return mix(search.random + (static_cast<unsigned long long>(stop) << 40) + (position * 0x10001ull << 8)) & BLINK_MASK;
}

// The positions are numbered: beside near stops, at the gaps of the ruin, beside depots, and on a new route.
// Gives the node that position `number` follows; -1 if there is none; -2 past the last.
__device__ inline int position_of(const Search& search, int stop, bool everywhere, int number) {
    const int beside_near = 2 * smaller(search.near_sizes[stop], MOST_NEAR);
    if (number < beside_near) {
        const int other = search.near[stop * search.near_count + number / 2];
        return search.route_of[other] < 0 ? -1 : number % 2 ? other : search.previous[other];
    }
    if ((number -= beside_near) < search.gap_count) {
        const int route = search.route_of[search.gaps[number]];
        return route >= 0 && search.route_size[route] ? search.gaps[number] : -1;
    }
    const int beside_depots = 2 * (everywhere ? search.routes_used : search.saved_routes);
    if ((number -= search.gap_count) < beside_depots) {
        const int route = everywhere ? number / 2 : search.route_log[3 * (number / 2)], start = start_of(search, route);
        return !search.route_size[route] ? -1 : number % 2 ? search.previous[start + 1] : start;
    }
    if ((number -= beside_depots) >= search.profile_count) return -2;
    return may_open(search, number) ? start_of(search, number) : -1;
}

__device__ __noinline__ Insertion find_single(const Search& search, int stop, bool everywhere, Insertion found) {
    Best best = Best::none();
    for (int number = threadIdx.x, before; (before = position_of(search, stop, everywhere, number)) != -2; number += WARP) {
        if (before < 0 || !is_seen(search, stop, before)) continue;
        const real delta = code::insertion_delta(search, search.route_of[before], before, stop, search.next[before]);
        best.offer(delta, static_cast<long long>(number) << 32 | before);
    }
    best = warp_best(best);
    return best.delta < found.delta ? Insertion{best.delta, stop, int(best.key & 0x7fffffff), stop} : found;
}

// Whether the loads that come and go among these stops of the buffer all do both there.
__device__ inline bool is_nested(const Search& search, int first, int end) {
    int depth = 0;
    for (int entry = first; entry < end && depth >= 0; ++entry) {
        if (search.partner[search.buffer[entry]] >= 0) depth += search.is_delivery[search.buffer[entry]] ? -1 : 1;
    }
    return depth == 0;
}

// The pickup is linked in for a moment at each position, and the threads score the delivery at each one after it.
__device__ __noinline__ Insertion find_pair_in(Search& search, int route, int pickup, Insertion found) {
    const int start = start_of(search, route), size = search.route_size[route], delivery = search.partner[pickup];
    __syncthreads();
    if (leads()) gather(search, start, start + 1, 1, 0);
    __syncthreads();
    for (int at = size; at >= 0; --at) {
        const int before = at ? search.buffer[at - 1] : start, after = at < size ? search.buffer[at] : start + 1;
        if (!(code::pickup_bound(search, route, before, pickup, after) < found.delta)) continue;
        const real leg = leg_into(search, after);
        __syncthreads();
        if (leads()) {
            search.next[before] = pickup, search.next[pickup] = after;
            leg_into(search, pickup) = code::leg_length(search, before, pickup);
            leg_into(search, after) = code::leg_length(search, pickup, after);
            code::extend_prefixes(search, route, before);
        }
        __syncthreads();
        Best best = Best::none();
        for (int end = at + threadIdx.x; end <= size; end += WARP) {
            const int node = end > at ? search.buffer[end - 1] : pickup;
            if ((search.lifo && !is_nested(search, at, end)) || !is_seen(search, before, node)) continue;
            best.offer(code::insertion_delta(search, route, node, delivery, search.next[node]), node);
        }
        best = warp_best(best);
        if (best.delta < found.delta) found = {best.delta, pickup, before, int(best.key)};
        __syncthreads();
        if (leads()) {
            search.next[before] = after;
            leg_into(search, after) = leg;
            code::extend_prefixes(search, route, before);
        }
        __syncthreads();
    }
    return found;
}

// Pairs are tried on the routes that the iteration has touched, on those of near stops, and on new ones.
__device__ inline Insertion find_pair(Search& search, int pickup, bool everywhere, Insertion found) {
    __syncthreads();
    if (leads()) {
        ++search.salt;
        for (int entry = 0; entry < search.saved_routes; ++entry) {
            search.tried[start_of(search, search.route_log[3 * entry])] = search.salt;
        }
        for (int side = 0; side < 2; ++side) {
            const int stop = side ? search.partner[pickup] : pickup;
            for (int rank = 0; rank < smaller(search.near_sizes[stop], MOST_NEAR); ++rank) {
                const int route = search.route_of[search.near[stop * search.near_count + rank]];
                if (route >= 0) search.tried[start_of(search, route)] = search.salt;
            }
        }
    }
    __syncthreads();
    for (int route = search.routes_used - 1; route >= 0; --route) {
        const bool is_near = everywhere || search.tried[start_of(search, route)] == search.salt;
        if (route < search.profile_count ? may_open(search, route) : search.route_size[route] && is_near) {
            found = find_pair_in(search, route, pickup, found);
        }
    }
    return found;
}

// Of a stop and its twin, the one that is cheaper to insert. Ends with a barrier, after which the leader may write.
__device__ inline Insertion find(Search& search, int stop, bool everywhere, real budget) {
    Insertion found = {budget, -1, -1, -1};
    if (PAIRED && search.partner[stop] >= 0) {
        found = find_pair(search, stop, everywhere, found);
    } else {
        found = find_single(search, stop, everywhere, found);
        if (search.twin[stop] != stop) found = find_single(search, search.twin[stop], everywhere, found);
    }
    __syncthreads();
    return found;
}
