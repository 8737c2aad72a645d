// Ruin and recreate under simulated annealing, with one block of one warp per item.
//
// The leading thread changes the solution; all threads score insertion positions. The search is that of
// cpu_fallback/anneal.py. Kernels take a list of addresses, so items of different problems can share a launch.
#include "insertion.cuh"
#include "ruin.cuh"

extern __shared__ char dynamic_shared[];

// Moves one array to shared memory, or back, if there is room left for it.
template <class T>
__device__ inline void stage(T* Search::*array, int count, Search& working, const Search& home, bool back, int& used, int room) {
    const int bytes = (count * int(sizeof(T)) + 7) / 8 * 8;
    if (count > room || used + bytes > room) return;
    T* staged = reinterpret_cast<T*>(dynamic_shared + used);
    used += bytes;
    for (int at = threadIdx.x; at < count; at += WARP) {
        if (back) {
            (home.*array)[at] = staged[at];
        } else {
            staged[at] = (home.*array)[at];
        }
    }
    if (leads()) working.*array = back ? home.*array : staged;
}

// The arrays that are read most come first. What does not fit is used where it is, in global memory.
__device__ inline void stage_all(Search& working, const Search& home, bool back, int room) {
    const int nodes = home.stop_count + 2 * home.route_room;
    int used = 0;
    stage(&Search::next, nodes, working, home, back, used, room);
    stage(&Search::previous, nodes, working, home, back, used, room);
    stage(&Search::route_of, nodes, working, home, back, used, room);
    stage(&Search::totals, home.route_room * home.route_width, working, home, back, used, room);
    stage(&Search::cells, nodes * home.node_width, working, home, back, used, room);
    __syncthreads();
}

// Into a random order, or one of: far first, close first, and those that the host has supplied.
__device__ inline void sort_removed(Search& search) {
    const int draw = below(search, 7 + 4 * search.order_count);
    for (int sorted = 0; sorted < search.removed_count; ++sorted) {
        const int stop = search.removed[sorted];
        const real key = draw < 4   ? real(uniform(search))
                         : draw < 7 ? (draw == 6 ? search.alone[stop] : -search.alone[stop])
                                    : search.sort_keys[(draw - 7) / 4 * search.stop_count + stop];
        int entry = sorted;
        for (; entry && search.removed_keys[entry - 1] > key; --entry) {
            search.removed[entry] = search.removed[entry - 1];
            search.removed_keys[entry] = search.removed_keys[entry - 1];
        }
        search.removed[entry] = stop;
        search.removed_keys[entry] = key;
    }
}

// Give each changed route the cheapest vehicle that is left and has the same depots.
__device__ inline void refit(Search& search) {
    for (int entry = 0; entry < search.saved_routes; ++entry) {
        const int route = search.route_log[3 * entry];
        int best = search.route_profile[route];
        real least = total(search, route, ROUTE_VALUE);
        for (int profile = 0; search.route_size[route] && profile < search.profile_count; ++profile) {
            if (search.profile_depots[profile] != search.profile_depots[best] || vehicles_left(search, profile) <= 0) continue;
            const real value = code::refit_value(search, route, profile);
            if (value < least) best = profile, least = value;
        }
        if (best != search.route_profile[route]) reassign(search, route, best);
    }
}

__device__ inline int draw_seed(Search& search) {
    const bool troubled = search.broken && total(search, search.trouble, ROUTE_BROKEN) > 0;
    if (troubled && uniform(search) < FOCUS_CHANCE) return random_stop_of(search, search.trouble);
    return routed(search, below(search, search.stop_count));
}

// By how much a change may be worse. It is drawn first, so that a hopeless one can be given up early.
__device__ inline real draw_threshold(Search& search) { return -real(search.temperature) * log(1 - uniform(search)); }

// Excess may not grow past its cap, however cheap it is, once there has been a feasible solution.
__device__ __noinline__ void conclude(Search& search, bool complete, real threshold) {
    const real added = change_in(search, ROUTE_BROKEN);
    const bool capped = added > 0 && search.overload + added > MOST_OVERLOAD && search.best_cost < infinity();
    if (!complete || !(change(search) < threshold) || capped) return undo(search);
    keep(search);
    note_best(search);
}

// Raise the price of each limit that too many routes break, and lower the others.
__device__ inline void adapt(Search& search) {
    int stops = 0;
    for (int route = search.profile_count; route < search.routes_used; ++route) stops += search.route_size[route];
    search.mean_size = float(larger(stops, 1)) / larger(search.open_routes, 1);
    for (int limit = 0; limit < search.limit_count; ++limit) {
        int breaking = 0;
        for (int route = search.profile_count; route < search.routes_used; ++route) {
            if (total(search, route, ROUTE_EXCESS + limit) > 0 && below(search, ++breaking) == 0) search.trouble = route;
        }
        const float share = search.settling ? 0 : TOLERATED_ROUTES, step = ADAPT_STEP * (search.settling ? 8 : 1);
        const double weight = search.weights[limit] * (1 + step * smaller((breaking - share) / (1 + share), 4.0f));
        search.weights[limit] = smaller(larger(weight, search.least_weights[limit]), search.most_weights[limit]);
    }
    for (int route = search.profile_count; route < search.routes_used; ++route) {
        if (total(search, route, ROUTE_BROKEN) > 0) refresh(search, route);
    }
    search.rebate /= 2;
}

// What the leader tells the other threads about the repair.
struct Repair {
    real threshold, allowance, spent;
    int opening;
    bool everywhere, failed;
};

__device__ inline Repair start_iteration(Search& search) {
    if (search.iteration % ADAPT_EVERY == 0) adapt(search);
    const float reconnects = smaller(RECONNECTS_PER_STOP * float(search.mean_size), MOST_RECONNECTS);
    for (int tries = PAIRED ? 0 : int(reconnects + uniform(search)); tries; --tries) {
        begin(search);
        const int seed = draw_seed(search);
        const real threshold = draw_threshold(search);
        if (search.route_of[seed] >= 0 && reconnect(search, seed, threshold)) conclude(search, true, threshold);
    }
    begin(search);
    const int seed = draw_seed(search), route = search.route_of[seed];
    const real threshold = draw_threshold(search);
    ruin(search, seed);
    const float draw = uniform(search);
    if (route >= 0 && draw < EMPTY_CHANCE && search.route_size[route] <= LONGEST_EMPTIED) empty_route(search, route);
    if (search.profile_count > 1 && route >= 0 && uniform(search) < VEHICLE_CHANCE) change_vehicle(search, route);
    if (PAIRED) complete_pairs(search);
    int opening = draw > 1 - OPEN_CHANCE ? below(search, search.profile_count) : -1;
    if (opening >= 0 && !may_open(search, opening)) opening = -1;
    sort_removed(search);
    const real hope = search.type_count > 1 ? REFIT_HOPE * real(search.scale) : 0;
    return {threshold, threshold + hope, change(search), opening, uniform(search) < EVERYWHERE_CHANCE, false};
}

// Insert each removed stop where it adds least. Gives up as soon as the solution is too dear to be accepted.
__device__ inline void recreate(Search& search, Repair& repair) {
    for (int entry = 0; entry < search.removed_count && !repair.failed; ++entry) {
        const int stop = search.removed[entry];
        if (search.is_delivery[stop]) continue;  // It goes in with its pickup.
        const real budget = repair.allowance - repair.spent + (search.removed_count - entry - 1) * real(search.rebate);
        const real prize = search.prize[stop];
        Insertion found = find(search, stop, repair.everywhere, smaller(budget, prize));
        if (leads()) {
            if (entry == 0 && repair.opening >= 0) found = {0, stop, start_of(search, repair.opening), stop};
            if (found.stop >= 0) {
                place(search, found.stop, found.before, found.second);
            } else {
                search.prizes_lost += search.prize[stop];
                repair.failed = !(prize < budget);
            }
            const real spent = change(search);
            if (repair.spent - spent > real(search.rebate)) search.rebate = repair.spent - spent;
            repair.spent = spent;
        }
        __syncthreads();
    }
    __syncthreads();
}

// Runs up to `iterations` of those that each item has left, with `room` bytes of dynamic shared memory.
extern "C" __global__ void __launch_bounds__(32) anneal(const long long* addresses, int iterations, int room) {
    __shared__ Search search;
    __shared__ Repair repair;
    Search& home = *reinterpret_cast<Search*>(addresses[blockIdx.x]);
    if (leads()) search = home;
    __syncthreads();
    stage_all(search, home, false, room);
    for (; iterations && search.iterations_left && !(search.settling && !search.broken); --iterations) {
        __syncthreads();
        if (leads()) repair = start_iteration(search);
        __syncthreads();
        recreate(search, repair);
        if (leads()) {
            if (!repair.failed && search.type_count > 1) refit(search);
            conclude(search, !repair.failed, repair.threshold);
            search.temperature *= search.cooling;
            ++search.iteration;
            --search.iterations_left;
        }
        __syncthreads();
    }
    __syncthreads();
    stage_all(search, home, true, room);
    if (leads()) {
        if (search.settling && !search.broken) search.iterations_left = 0;
        home = search;
    }
}

// Close up a stop's list over the near stops that are in other parts, and find what it costs on a route of its own.
__device__ inline void survey(const Search& search, int stop) {
    int *near = search.near + stop * search.near_count, kept = 0;
    for (int rank = 0; rank < search.near_count; ++rank) {
        if (near[rank] >= 0) near[kept++] = near[rank];
    }
    search.near_sizes[stop] = kept;
    real least = infinity();
    for (int profile = 0; profile < search.profile_count; ++profile) {
        const int start = start_of(search, profile);
        least = smaller(code::insertion_delta(search, profile, start, stop, start + 1), least);
    }
    search.alone[stop] = least;
}

// Link the routes in `order`, and insert the required stops that are on none.
extern "C" __global__ void __launch_bounds__(32) load(const long long* addresses) {
    Search& search = *reinterpret_cast<Search*>(addresses[blockIdx.x]);
    for (int stop = threadIdx.x; stop < search.stop_count; stop += WARP) {
        clear_node(search, stop);
        code::copy_stop(search, stop, stop);
    }
    __syncthreads();
    if (leads()) {
        for (int profile = 0; profile < search.profile_count; ++profile) add_row(search, profile);
        for (int number = 0, first = 0; number < search.route_count; first += search.sizes[number++]) {
            add_row(search, search.profiles[number]);
            for (int entry = 0; entry < search.sizes[number]; ++entry) search.buffer[entry] = search.order[first + entry];
            begin(search);
            rewrite(search, search.routes_used - 1, 0, search.sizes[number]);
            keep(search);
        }
        begin(search);
    }
    __syncthreads();
    for (int stop = threadIdx.x; stop < search.stop_count; stop += WARP) survey(search, stop);
    __syncthreads();
    for (int stop = 0; stop < search.stop_count; ++stop) {
        if (search.route_of[routed(search, stop)] >= 0 || search.is_delivery[stop] || stop > search.twin[stop]) continue;
        if (search.prize[stop] < infinity()) {
            if (leads()) search.cost += search.prize[stop];
            continue;
        }
        Insertion found = find(search, stop, true, infinity());
        if (leads()) {
            // Failing that any place will do, since the limits are soft. The host sees to it that there is a route.
            for (int route = search.profile_count; found.stop < 0; ++route) {
                if (search.route_size[route]) found = {0, stop, start_of(search, route), stop};
            }
            place(search, found.stop, found.before, found.second);
            keep(search);
            begin(search);
        }
        __syncthreads();
    }
    if (leads()) note_best(search);
}

// Write the current or the best solution to `order`.
extern "C" __global__ void __launch_bounds__(32) unload(const long long* addresses, int best) {
    Search& search = *reinterpret_cast<Search*>(addresses[blockIdx.x]);
    if (!leads()) return;
    const int* following = best ? search.best_next : search.next;
    int routes = 0, written = 0;
    for (int route = search.profile_count; route < search.routes_used; ++route) {
        const int first = written;
        for (int node = following[start_of(search, route)]; is_stop(search, node); node = following[node]) {
            search.order[written++] = node;
        }
        if (written == first) continue;
        search.sizes[routes] = written - first;
        search.profiles[routes++] = best ? search.best_profile[route] : search.route_profile[route];
    }
    search.route_count = routes;
}
