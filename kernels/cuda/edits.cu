// How warps share the tasks of tracker/edits.py. An edit launches clear_rows, place_rows, fill_rows and sum_rows.
#include "block.cuh"

template <class Task>
__device__ inline void each_edit(const Tables& tables, Task task) {
    for (int edit = first_task() / WARP; edit < tables.tracking.edit_count; edit += task_stride() / WARP) task(edit);
}

extern "C" __global__ void clear_rows(const Tables* items, int now) {
    each_edit(items[blockIdx.x], [&](int edit) { code::clear_row(items[blockIdx.x], edit, now); });
}

extern "C" __global__ void place_rows(const Tables* items, int now) {
    each_edit(items[blockIdx.x], [&](int edit) { code::place_row(items[blockIdx.x], edit, now); });
}

extern "C" __global__ void fill_rows(const Tables* items, int now) {
    each_edit(items[blockIdx.x], [&](int edit) { code::fill_row(items[blockIdx.x], edit); });
}

// These have one block per item.
extern "C" __global__ void sum_rows(const Tables* items, int now) {
    if (threadIdx.x < WARP) code::add_up(items[blockIdx.x]);
}

extern "C" __global__ void prepare_slots(const Tables* items, int now) {
    if (threadIdx.x < WARP) code::prepare(items[blockIdx.x], now);
}

extern "C" __global__ void rescore_rows(const Tables* items, int now) {
    if (threadIdx.x < WARP) code::set_penalties(items[blockIdx.x], now);
}

extern "C" __global__ void freeze_stops(const Tables* items, int now) {
    if (threadIdx.x == 0) code::freeze(items[blockIdx.x], now);
}
