// Routes as linked lists, with a journal of what an iteration changes. Only the leading thread of a block calls these.
#pragma once
#include "block.cuh"

// 53 random bits for a counter, by SplitMix64 (Steele, Lea and Flood 2014).
__device__ inline unsigned long long mix(unsigned long long counter) {
    unsigned long long value = counter * 0x9E3779B97F4A7C15ull;
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ull;
    value = (value ^ value >> 27) * 0x94D049BB133111EBull;
    return (value ^ value >> 31) >> 11;
}

// From 0 up to 1. Its 24 bits are all that a float holds.
__device__ inline float uniform(Search& search) { return float(mix(++search.random) >> 29) * (1.0f / (1 << 24)); }
__device__ inline int below(Search& search, int count) { return (mix(++search.random) >> 21) * count >> 32; }

__device__ inline int start_of(const Search& search, int route) { return search.stop_count + 2 * route; }
__device__ inline bool is_stop(const Search& search, int node) { return node < search.stop_count; }
__device__ inline real& leg_into(const Search& search, int node) { return search.cells[node * search.node_width]; }
__device__ inline real& total(const Search& search, int route, int field) {
    return search.totals[route * search.route_width + field];
}
__device__ inline real& saved_total(const Search& search, int entry, int field) {
    return search.totals_log[entry * search.route_width + field];
}
__device__ inline int& vehicles_left(const Search& search, int profile) {
    return search.free[search.profile_type[profile]];
}
__device__ inline bool may_open(const Search& search, int profile) {
    return vehicles_left(search, profile) > 0 && search.open_routes < search.most_routes;
}
// Of a stop and its twin, the one that is on a route, if either is.
__device__ inline int routed(const Search& search, int stop) {
    return search.route_of[stop] >= 0 ? stop : search.twin[stop];
}

__device__ inline void begin(Search& search) {
    ++search.stamp;
    search.saved_nodes = search.saved_routes = search.removed_count = search.gap_count = 0;
    search.prizes_lost = 0;
}

__device__ inline void save_node(Search& search, int node) {
    if (search.node_stamp[node] == search.stamp) return;
    search.node_stamp[node] = search.stamp;
    search.distance_log[search.saved_nodes] = leg_into(search, node);
    int* entry = search.node_log + 4 * search.saved_nodes++;
    entry[0] = node, entry[1] = search.next[node], entry[2] = search.previous[node], entry[3] = search.route_of[node];
}

__device__ inline void save_route(Search& search, int route) {
    if (search.route_stamp[route] == search.stamp) return;
    search.route_stamp[route] = search.stamp;
    for (int field = 0; field < search.route_width; ++field) {
        saved_total(search, search.saved_routes, field) = total(search, route, field);
    }
    int* entry = search.route_log + 3 * search.saved_routes++;
    entry[0] = route, entry[1] = search.route_size[route], entry[2] = search.route_profile[route];
}

__device__ __noinline__ void link(Search& search, int origin, int node) {
    save_node(search, origin);
    save_node(search, node);
    search.next[origin] = node;
    search.previous[node] = origin;
    leg_into(search, node) = code::leg_length(search, origin, node);
}

// A route holds a vehicle for as long as it has a stop.
__device__ inline void resize(Search& search, int route, int size) {
    const int opened = (size > 0) - (search.route_size[route] > 0);
    vehicles_left(search, search.route_profile[route]) -= opened;
    search.open_routes += opened;
    search.route_size[route] = size;
}

// What the iteration has added so far to a field of the routes.
__device__ inline real change_in(const Search& search, int field) {
    real added = 0;
    for (int entry = 0; entry < search.saved_routes; ++entry) {
        added += total(search, search.route_log[3 * entry], field) - saved_total(search, entry, field);
    }
    return added;
}
__device__ inline real change(const Search& search) { return real(search.prizes_lost) + change_in(search, ROUTE_VALUE); }

// Bring a route's value up to date: after `cut`, or with `from_links` after any change.
__device__ __noinline__ void refresh(Search& search, int route, bool from_links = true) {
    if (TABLED || from_links) {
        code::open_route(search, route);
        code::extend_prefixes(search, route, start_of(search, route));
        code::extend_suffixes(search, route, start_of(search, route) + 1);
    }
    code::close_route(search, route);
}

__device__ inline void assign(Search& search, int route, int profile) {
    search.route_profile[route] = profile;
    code::copy_vehicle(search, route, profile);
    for (int end = 0; end < 2; ++end) code::copy_stop(search, start_of(search, route) + end, start_of(search, profile) + end);
}

__device__ __noinline__ void reassign(Search& search, int route, int profile) {
    save_route(search, route);
    const int size = search.route_size[route], start = start_of(search, route);
    resize(search, route, 0);
    assign(search, route, profile);
    resize(search, route, size);
    link(search, start, search.next[start]);
    link(search, search.previous[start + 1], start + 1);
    refresh(search, route);
}

__device__ inline void clear_node(const Search& search, int node) {
    search.next[node] = search.previous[node] = search.route_of[node] = -1;
    search.node_stamp[node] = search.tried[node] = search.is_dirty[node] = 0;
    leg_into(search, node) = 0;
}

__device__ __noinline__ void add_row(Search& search, int profile) {
    const int route = search.routes_used++, start = start_of(search, route);
    search.route_size[route] = search.route_stamp[route] = 0;
    assign(search, route, profile);
    for (int node = start; node < start + 2; ++node) {
        clear_node(search, node);
        search.route_of[node] = route;
    }
    search.next[start] = search.best_next[start] = start + 1;
    search.previous[start + 1] = start;
    leg_into(search, start + 1) = code::leg_length(search, start, start + 1);
    refresh(search, route);
}

// Take a string of stops out of its route.
__device__ __noinline__ void cut(Search& search, int first, int count) {
    const int route = search.route_of[first], before = search.previous[first];
    save_route(search, route);
    int node = first;
    for (int step = 0; step <= count; ++step) {
        if (!TABLED) code::count_leg(search, route, search.previous[node], node, -1);
        if (step == count) break;
        save_node(search, node);
        search.route_of[node] = -1;
        search.removed[search.removed_count++] = node;
        node = search.next[node];
    }
    link(search, before, node);
    if (!TABLED) code::count_leg(search, route, before, node, 1);
    resize(search, route, search.route_size[route] - count);
    search.gaps[search.gap_count++] = before;
}

__device__ __noinline__ void insert(Search& search, int before, int stop) {
    const int route = search.route_of[before], after = search.next[before];
    save_route(search, route);
    if (!TABLED) code::count_leg(search, route, before, after, -1);
    link(search, before, stop);
    link(search, stop, after);
    search.route_of[stop] = route;
    resize(search, route, search.route_size[route] + 1);
    if (TABLED) {
        code::extend_prefixes(search, route, before);
        code::extend_suffixes(search, route, after);
    } else {
        code::count_leg(search, route, before, stop, 1);
        code::count_leg(search, route, stop, after, 1);
    }
    code::close_route(search, route);
}

// Insert a stop after a node, and its delivery, if it has one, after `second`. A node of a profile opens a route.
__device__ inline void place(Search& search, int stop, int before, int second) {
    const int profile = search.route_of[before];
    if (profile < search.profile_count) {
        int route = search.profile_count;
        while (route < search.routes_used && search.route_size[route]) ++route;
        if (route == search.routes_used) add_row(search, profile);
        reassign(search, route, profile);
        before = start_of(search, route);
    }
    insert(search, before, stop);
    if (PAIRED && search.partner[stop] >= 0) insert(search, second, search.partner[stop]);
}

// Append the stops from one node to another to the buffer. Going against the route, a street is served the other way.
__device__ __noinline__ int gather(Search& search, int first, int last, int direction, int count) {
    for (int node = first;; node = direction > 0 ? search.next[node] : search.previous[node]) {
        if (is_stop(search, node)) {
            const int served = search.buffer[count++] = direction > 0 ? node : search.twin[node];
            if (served != node) {
                save_node(search, node);
                search.route_of[node] = -1;
            }
        }
        if (node == last) return count;
    }
}

// Make a route of a stretch of the buffer.
__device__ __noinline__ void rewrite(Search& search, int route, int first, int end) {
    save_route(search, route);
    int before = start_of(search, route);
    bool fresh = false;  // The links of a stop that was on no route are stale.
    for (int entry = first; entry <= end; ++entry) {
        const int node = entry < end ? search.buffer[entry] : start_of(search, route) + 1;
        const bool linked = search.previous[node] == before && search.next[before] == node && !fresh;
        fresh = search.route_of[node] < 0;
        if (!linked || fresh) link(search, before, node);
        if (search.route_of[node] != route) save_node(search, node);
        search.route_of[node] = route;
        before = node;
    }
    resize(search, route, end - first);
    refresh(search, route);
}

__device__ __noinline__ void undo(Search& search) {
    for (int number = 0; number < search.saved_nodes; ++number) {
        const int* entry = search.node_log + 4 * number;
        search.next[entry[0]] = entry[1], search.previous[entry[0]] = entry[2], search.route_of[entry[0]] = entry[3];
        leg_into(search, entry[0]) = search.distance_log[number];
    }
    for (int number = 0; number < search.saved_routes; ++number) {
        const int *entry = search.route_log + 3 * number, route = entry[0];
        resize(search, route, 0);
        if (search.route_profile[route] != entry[2]) assign(search, route, entry[2]);
        resize(search, route, entry[1]);
        for (int field = 0; field < search.route_width; ++field) total(search, route, field) = saved_total(search, number, field);
        if (TABLED) refresh(search, route);
    }
}

// Accept the iteration's changes.
__device__ __noinline__ void keep(Search& search) {
    search.cost += search.prizes_lost;
    search.overload += change_in(search, ROUTE_BROKEN);
    for (int entry = 0; entry < search.saved_routes; ++entry) {
        const int route = search.route_log[3 * entry];
        search.cost += total(search, route, ROUTE_COST) - saved_total(search, entry, ROUTE_COST);
        search.broken += (total(search, route, ROUTE_BROKEN) > 0) - (saved_total(search, entry, ROUTE_BROKEN) > 0);
        if (total(search, route, ROUTE_BROKEN) > 0) search.trouble = route;
    }
    for (int entry = 0; entry < search.saved_nodes; ++entry) {
        const int node = search.node_log[4 * entry];
        if (!search.is_dirty[node]) search.dirty[search.dirty_count++] = node;
        search.is_dirty[node] = 1;
    }
}

// If the solution is the best so far, copy what has changed since the last that was.
__device__ inline void note_best(Search& search) {
    const double cost = search.cost + search.route_price * search.open_routes;
    if (search.broken || !(cost < search.best_cost - 1e-14 * fabs(cost))) return;
    search.best_cost = cost;
    while (search.dirty_count) {
        const int node = search.dirty[--search.dirty_count], route = search.route_of[node];
        search.is_dirty[node] = 0;
        search.best_next[node] = search.next[node];
        if (!is_stop(search, node)) search.best_profile[route] = search.route_profile[route];
    }
}
