// How threads share the tasks of tracker/repair.py. A repair launches begin, score_rows, and insert_some until it is done.
#include "block.cuh"

extern "C" __global__ void find_unassigned(Tables* items, Waiting* all) {
    if (first_task() == 0) code::find_unassigned(items[blockIdx.x], all[blockIdx.x]);
}

extern "C" __global__ void __launch_bounds__(128, 1) fill_costs(Tables* items, Waiting* all, int first, int last) {
    const int end = smaller(last, all[blockIdx.x].count * items[blockIdx.x].route_count);
    for (int entry = first + first_task(); entry < end; entry += task_stride()) {
        code::fill_costs(items[blockIdx.x], all[blockIdx.x], entry);
    }
}

extern "C" __global__ void begin(Tables* items, Waiting* all) {
    if (first_task() == 0) code::begin_repair(items[blockIdx.x], all[blockIdx.x]);
}

extern "C" __global__ void __launch_bounds__(128, 1)
score_rows(Tables* items, Waiting* all, int first, int last, int regret, double noise, long long seed) {
    for (int row = first + first_task(); row < smaller(last, all[blockIdx.x].count); row += task_stride()) {
        code::score_row(items[blockIdx.x], all[blockIdx.x], row, regret, noise, seed);
    }
}

// One warp per item.
extern "C" __global__ void __launch_bounds__(32, 1)
insert_some(Tables* items, Waiting* all, int kind, int regret, double noise, long long seed, int most) {
    const bool is_done = code::insert_some(items[blockIdx.x], all[blockIdx.x], kind, regret, noise, seed, most);
    if (leads()) all[blockIdx.x].is_done = is_done;
}
