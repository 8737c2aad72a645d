// The best move of an item, and how threads share the tasks of descent.py.
//
// A round launches prepare, the sweeps, claim_gains, claim_slots, count_routes, rewrite and finish.
#include "block.cuh"

// One block per item.
extern "C" __global__ void reduce_best(Tables* items, int by_place) {
    Tables& tables = items[blockIdx.x];
    Best best = Best::none();
    const int end = by_place ? PAD + tables.place_count : used_slots(tables);
    for (int slot = PAD + threadIdx.x; slot < end; slot += blockDim.x) {
        if (tables.best.key[slot] >= 0) best.offer(tables.best.delta[slot], tables.best.key[slot]);
    }
    best = block_best(best);
    if (threadIdx.x == 0) {
        tables.best.least_delta = best.delta;
        tables.best.least_key = best.found() ? best.key : -1;
    }
}

extern "C" __global__ void prepare(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int claim = first_task(); claim < tables.route_count + tables.type_count; claim += task_stride()) {
        code::drop_claim(tables, claim);
    }
    for (int slot = PAD + first_task(); slot < used_slots(tables); slot += task_stride()) code::wake(tables, slot);
}

extern "C" __global__ void claim_gains(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int slot = PAD + first_task(); slot < used_slots(tables); slot += task_stride()) code::claim_by_gain(tables, slot);
}

extern "C" __global__ void claim_slots(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int slot = PAD + first_task(); slot < used_slots(tables); slot += task_stride()) code::claim_by_slot(tables, slot);
}

// One block per item.
extern "C" __global__ void count_routes(Tables* items) {
    Tables& tables = items[blockIdx.x];
    int stops = 0, routes = 0, applied = 0, freed = 0;
    for (int first = 0; first < all_routes(tables); first += blockDim.x) {
        const int route = first + threadIdx.x;
        const auto after = route < all_routes(tables) ? code::outcome(tables, route) : Several<int, bool, bool>{0, false, false};
        const int size = after.first, start = block_scan(size, stops), number = block_scan(size > 0, routes);
        block_scan(after.rest.first, applied);
        block_scan(after.rest.rest.first, freed);
        if (size == 0) continue;
        tables.descent.new_start[route] = start;
        tables.sizes[number] = size;
        tables.profiles[number] = tables.route_profile[route];
    }
    if (threadIdx.x == 0) {
        tables.descent.new_route_count = routes;
        tables.descent.applied = applied;
        tables.descent.vehicle_freed = freed > 0;
    }
}

// One warp per route.
extern "C" __global__ void rewrite(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int route = first_task() / WARP; route < all_routes(tables); route += task_stride() / WARP) {
        code::rewrite_route(tables, route);
    }
}

extern "C" __global__ void finish(Tables* items) {
    if (threadIdx.x == 0) items[blockIdx.x].route_count = items[blockIdx.x].descent.new_route_count;
}
