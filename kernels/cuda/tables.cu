// How threads share the tasks of tables.py. The kernels are launched in this order.
#include "block.cuh"

// One block per item.
extern "C" __global__ void number_slots(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int type = threadIdx.x; type < tables.type_count; type += blockDim.x) tables.free[type] = tables.fleet[type];
    for (int place = threadIdx.x; place <= tables.place_count; place += blockDim.x) tables.slot_of[place] = -1;
    __syncthreads();
    int slots = PAD;
    for (int first = 0; first <= all_routes(tables); first += blockDim.x) {
        const int route = first + threadIdx.x;
        const bool used = route < tables.route_count;
        const int start = block_scan(used ? tables.sizes[route] + 2 : 2, slots);
        if (route > all_routes(tables)) continue;
        tables.route_start[route] = start;
        tables.route_size[route] = used ? tables.sizes[route] : 0;
        tables.route_profile[route] = used ? tables.profiles[route] : route - tables.route_count;
        if (used) atomicSub(&tables.free[tables.profile_type[tables.profiles[route]]], 1);
    }
}

__device__ inline int route_of_slot(const Tables& tables, int slot) {
    int low = 0, high = all_routes(tables);
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        (tables.route_start[middle] <= slot ? low : high) = middle;
    }
    return low;
}

// One thread per slot.
extern "C" __global__ void place_stops(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    const int end = tables.route_start[all_routes(tables)];
    for (int slot = first_task(); slot < end + PAD; slot += task_stride()) {
        if (slot < PAD || slot >= end) {
            code::pad_slot(tables, slot);
        } else {
            code::place_slot(tables, route_of_slot(tables, slot), slot);
        }
    }
}

// One warp per long route.
extern "C" __global__ void scan_routes(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int route = first_task() / WARP; route < tables.route_count; route += task_stride() / WARP) {
        if (code::is_scanned(tables, route)) code::scan_route(tables, route);
    }
}

// One thread per short route and table: the prefixes, the suffixes, and each layer of suffixes.
extern "C" __global__ void fill_routes(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    const int routes = all_routes(tables);
    for (int task = first_task(); task < routes * (2 + tables.layer_count); task += task_stride()) {
        const int route = task % routes, layer = task / routes - 2;
        if (code::is_scanned(tables, route)) continue;
        if (layer == -2) {
            code::fill_prefixes(tables, route);
        } else if (layer == -1) {
            code::fill_suffixes(tables, route);
        } else {
            code::fill_layer_suffixes(tables, route, layer);
        }
    }
}

// One thread per slot.
extern "C" __global__ void fill_sparse_table(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int slot = PAD + first_task(); slot < tables.route_start[all_routes(tables)]; slot += task_stride()) {
        code::fill_block(tables, slot);
    }
}
