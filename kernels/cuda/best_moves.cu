// How threads share the tasks of tracker/best_moves.py. An update launches wake_stops, update_stops and least_move.
// The stops from `first` up to `last` are as many as one launch may take.
#include "block.cuh"

constexpr int SHARERS = BY_WARP ? WARP : 1;

extern "C" __global__ void wake_stops(Tables* items, Bests* all) {
    Tables& tables = items[blockIdx.x];
    if (first_task() == 0) tables.tracking.kind = all[blockIdx.x].kind;
    for (int stop = first_task(); stop < tables.place_count; stop += task_stride()) code::wake(tables, all[blockIdx.x], stop);
}

extern "C" __global__ void __launch_bounds__(128, 1) update_stops(Tables* items, Bests* all, int first, int last) {
    Tables& tables = items[blockIdx.x];
    Bests& bests = all[blockIdx.x];
    const bool everyone = code::wakes_all(tables, bests);
    for (int stop = first + first_task() / SHARERS; stop < last; stop += task_stride() / SHARERS) {
        code::update_stop(tables, bests, stop, everyone || bests.awake[stop]);
    }
}

// One block per item.
extern "C" __global__ void least_move(Tables* items, Bests* all) {
    Bests& bests = all[blockIdx.x];
    Best best = Best::none();
    for (int stop = threadIdx.x; stop < items[blockIdx.x].place_count; stop += blockDim.x) {
        if (bests.key[stop] >= 0) best.offer(bests.delta[stop], bests.key[stop]);
    }
    best = block_best(best);
    if (threadIdx.x == 0) {
        bests.least_delta = best.delta;
        bests.least_key = best.found() ? best.key : -1;
        bests.seen = items[blockIdx.x].tracking.now;
        bests.touched_count = 0;
    }
}

extern "C" __global__ void __launch_bounds__(128, 1)
list_stops(Tables* items, Bests* all, int first, int last, const double* bounds) {
    Tables& tables = items[blockIdx.x];
    for (int stop = first + first_task() / SHARERS; stop < last; stop += task_stride() / SHARERS) {
        code::list_stop(tables, all[blockIdx.x], stop, bounds[blockIdx.x]);
    }
}
