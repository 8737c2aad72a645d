// Laying a solution out in slots, and building its segment tables. The kernels are launched in this order.
#include "block.cuh"

__device__ __forceinline__ int all_routes(const Tables& tables) { return tables.route_count + tables.profile_count; }

// One block per item.
extern "C" __global__ void number_slots(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    for (int type = threadIdx.x; type < tables.type_count; type += blockDim.x) tables.free[type] = tables.fleet[type];
    __syncthreads();
    int slots = PAD;
    for (int first = 0; first <= all_routes(tables); first += blockDim.x) {
        const int route = first + threadIdx.x;
        const bool used = route < tables.route_count;
        const int start = block_scan(used ? tables.sizes[route] + 2 : 2, slots);
        if (route > all_routes(tables)) continue;
        tables.route_start[route] = start;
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
            code::fill_place(tables, slot, tables.profile_start[0], tables.profile_start[0], 0, 0, -1, 0);
            continue;
        }
        const int route = route_of_slot(tables, slot), profile = tables.route_profile[route];
        const int position = slot - tables.route_start[route];
        const int size = tables.route_start[route + 1] - tables.route_start[route] - 2;
        const int entry = slot - PAD - 2 * route - 1, depot = tables.profile_start[profile];
        const int stop = position == 0 ? depot : position > size ? tables.profile_end[profile] : tables.order[entry];
        const int before = position <= 1 ? depot : tables.order[entry - 1];
        const bool has_vehicle = tables.free[tables.profile_type[profile]] > 0 && tables.route_count < tables.route_room;
        tables.stop_at[slot] = stop;
        tables.route_at[slot] = route;
        if (position > 0 && position <= size) tables.slot_of[stop] = slot;
        code::fill_place(tables, slot, stop, before, profile, position, size - position, size > 0 || has_vehicle);
    }
}

// One thread per route and table: the prefixes, the suffixes, and each layer of rests.
extern "C" __global__ void fill_routes(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    const int routes = all_routes(tables);
    for (int task = first_task(); task < routes * (2 + tables.layer_count); task += task_stride()) {
        const int route = task % routes, layer = task / routes - 2;
        const int start = tables.route_start[route], end = tables.route_start[route + 1] - 1;
        if (layer == -2) {
            for (int slot = start; slot <= end; ++slot) code::fill_prefix(tables, slot, slot == start ? slot : slot - 1);
            const real value = tables.route_values[route] = code::route_value(tables, start, end);
            for (int slot = start; slot <= end; ++slot) code::fill_value(tables, slot, value);
        } else if (layer == -1) {
            for (int slot = end; slot >= start; --slot) code::fill_suffix(tables, slot, slot == end ? slot : slot + 1);
        } else {
            const int vehicle = tables.route_start[tables.route_count + tables.layer_profile[layer]];
            for (int slot = end; slot > start; --slot) {
                code::fill_rest(tables, slot, slot == end ? slot : slot + 1, layer, vehicle);
            }
        }
    }
}

// One thread per slot. Each position but the first is the middle of one block of the disjoint sparse table.
extern "C" __global__ void fill_spans(const Tables* items) {
    const Tables& tables = items[blockIdx.x];
    if (!HAS_SPANS) return;
    for (int middle = PAD + first_task(); middle < tables.route_start[all_routes(tables)]; middle += task_stride()) {
        const int route = tables.route_at[middle], position = middle - tables.route_start[route];
        const int half = position & -position, level = bit_length(half);
        const int end = smaller(middle + half, tables.route_start[route + 1]);
        code::fill_upper_span(tables, middle, middle, 0);
        for (int slot = middle; slot < end; ++slot) code::fill_upper_span(tables, slot, larger(slot - 1, middle), level);
        for (int slot = middle - 1; slot >= middle - half; --slot) {
            code::fill_lower_span(tables, slot, smaller(slot + 1, middle - 1), level);
        }
    }
}
