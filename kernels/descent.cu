// Choosing among the best moves of the slots: the single best, or many that share no route.
//
// A move is chosen when it is the best of those that touch its routes; a move to an empty route claims that route's
// vehicle type. A round launches prepare, the sweeps, claim_deltas, claim_slots, count_routes, rewrite and finish.
#include "block.cuh"

constexpr int UNCLAIMED = 0x7fffffff;

struct Move {
    int a, b, variant;
};

__device__ __forceinline__ int used_slots(const Tables& tables) { return tables.route_start[tables.route_count]; }

__device__ inline Move move_at(const Tables& tables, int slot) {
    const int anchor = tables.best_key[slot] / tables.stride, variants = tables.variant_counts[tables.best_move[slot]];
    return {anchor / variants, int(tables.best_key[slot] % tables.stride), anchor % variants};
}

__device__ inline int claimed_by(const Tables& tables, int route) {
    return route < tables.route_count ? route : tables.route_count + tables.profile_type[tables.route_profile[route]];
}

// The bits of a gain, which is positive, sort as the gain does.
__device__ inline long long gain_bits(const Tables& tables, int slot) {
    return __double_as_longlong(-static_cast<double>(tables.best_delta[slot]));
}

// One block per item.
extern "C" __global__ void reduce_best(Tables* items) {
    Tables& tables = items[blockIdx.x];
    Best best = Best::none();
    for (int slot = PAD + threadIdx.x; slot < used_slots(tables); slot += blockDim.x) {
        if (tables.best_key[slot] >= 0) best.offer(tables.best_delta[slot], tables.best_key[slot]);
    }
    best = block_best(best);
    if (threadIdx.x == 0) {
        tables.least_delta = best.delta;
        tables.least_key = best.found() ? best.key : -1;
    }
}

// Wake the stops whose moves may have changed, and forget the last round's moves.
extern "C" __global__ void prepare(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int claim = first_task(); claim < tables.route_count + tables.type_count; claim += task_stride()) {
        tables.claim_delta[claim] = 0;
        tables.claim[claim] = UNCLAIMED;
    }
    for (int slot = PAD + first_task(); slot < used_slots(tables); slot += task_stride()) {
        tables.best_delta[slot] = -tables.least_gain;
        tables.best_key[slot] = -1;
        const int stop = tables.stop_at[slot];
        if (tables.slot_of[stop] != slot) continue;
        int awake = tables.changed[stop] | tables.vehicle_freed;
        for (int rank = 0; rank < tables.near_count; ++rank) {
            awake |= tables.changed[tables.near[stop * tables.near_count + rank]];
        }
        tables.awake[stop] |= awake;
    }
}

extern "C" __global__ void claim_deltas(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int slot = PAD + first_task(); slot < used_slots(tables); slot += task_stride()) {
        const int stop = tables.stop_at[slot];
        if (tables.slot_of[stop] != slot) continue;
        tables.awake[stop] = tables.best_key[slot] >= 0;
        tables.changed[stop] = 0;
        if (tables.best_key[slot] < 0) continue;
        const Move move = move_at(tables, slot);
        atomicMax(&tables.claim_delta[tables.route_at[move.a]], gain_bits(tables, slot));
        atomicMax(&tables.claim_delta[claimed_by(tables, tables.route_at[move.b])], gain_bits(tables, slot));
    }
}

// Of the moves with the greatest gain on a route, that of the lowest slot wins it.
extern "C" __global__ void claim_slots(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int slot = PAD + first_task(); slot < used_slots(tables); slot += task_stride()) {
        if (tables.best_key[slot] < 0) continue;
        const Move move = move_at(tables, slot);
        for (int side = 0; side < 2; ++side) {
            const int claim = claimed_by(tables, tables.route_at[side ? move.b : move.a]);
            if (tables.claim_delta[claim] == gain_bits(tables, slot)) atomicMin(&tables.claim[claim], slot);
        }
    }
}

// The stops that a route has after this round: up to MAX_SEGMENTS stretches of slots.
struct NewRoute {
    const Tables& tables;
    int route;
    Move move = {};
    const int* plan = nullptr;

    __device__ NewRoute(const Tables& tables, int route) : tables(tables), route(route) {
        const int slot = tables.claim[claimed_by(tables, route)];
        if (slot == UNCLAIMED) return;
        move = move_at(tables, slot);
        const int first = tables.route_at[move.a], second = tables.route_at[move.b];
        if (tables.claim[first] != slot || tables.claim[claimed_by(tables, second)] != slot) return;
        if (route != first && route != second) return;
        const int lie = first != second ? 0 : move.b > move.a ? 1 : 2;
        const int shape = ((tables.best_move[slot] * MAX_VARIANTS + move.variant) * 3 + lie) * 2 + (route != first);
        plan = tables.plans + shape * MAX_SEGMENTS * SEGMENT_WIDTH;
    }

    __device__ int point(const int* base_and_offset) const {
        const int base = base_and_offset[0], slot = base % 2 ? move.b : move.a, source = tables.route_at[slot];
        const int start = tables.route_start[source], end = tables.route_start[source + 1];
        return (base < 2 ? slot : base < 4 ? start + 1 : end - 2) + base_and_offset[1];
    }

    // The first slot to copy, the count, and the direction.
    __device__ Several<int, 3> segment(int number) const {
        const int start = tables.route_start[route];
        if (!plan) return {{start + 1, number ? 0 : tables.route_start[route + 1] - start - 2, 1}};
        const int* row = plan + number * SEGMENT_WIDTH;
        const int first = point(row), last = point(row + 2), direction = row[4];
        return {{direction < 0 ? last : first, direction ? last - first + 1 : 0, direction}};
    }

    __device__ int size() const {
        int stops = 0;
        for (int number = 0; number < MAX_SEGMENTS; ++number) stops += segment(number)[1];
        return stops;
    }
};

// One block per item.
extern "C" __global__ void count_routes(Tables* items) {
    Tables& tables = items[blockIdx.x];
    const int all_routes = tables.route_count + tables.profile_count;
    int stops = 0, routes = 0, applied = 0, freed = 0;
    for (int first = 0; first < all_routes; first += blockDim.x) {
        const int route = first + threadIdx.x;
        int size = 0;
        bool rewritten = false, frees = false;
        if (route < all_routes) {
            const NewRoute after(tables, route);
            size = after.size();
            rewritten = after.plan != nullptr;
            frees = rewritten && size == 0 && tables.free[tables.profile_type[tables.route_profile[route]]] <= 0;
        }
        const int start = block_scan(size, stops), number = block_scan(size > 0, routes);
        block_scan(rewritten, applied);
        block_scan(frees, freed);
        if (size == 0) continue;
        tables.new_start[route] = start;
        tables.sizes[number] = size;
        tables.profiles[number] = tables.route_profile[route];
    }
    if (threadIdx.x == 0) {
        tables.new_route_count = routes;
        tables.applied = applied;
        tables.vehicle_freed = freed > 0;
    }
}

// One warp per route.
extern "C" __global__ void rewrite(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int route = first_task() / WARP; route < tables.route_count + tables.profile_count; route += task_stride() / WARP) {
        const NewRoute after(tables, route);
        for (int number = 0, written = 0; number < MAX_SEGMENTS; ++number) {
            const auto segment = after.segment(number);
            for (int step = threadIdx.x % WARP; step < segment[1]; step += WARP) {
                const int stop = tables.stop_at[segment[0] + step * segment[2]];
                tables.order[tables.new_start[route] + written + step] = stop;
                if (after.plan) tables.changed[stop] = 1;
            }
            written += segment[1];
        }
    }
}

extern "C" __global__ void finish(Tables* items) {
    if (threadIdx.x == 0) items[blockIdx.x].route_count = items[blockIdx.x].new_route_count;
}
