// The steps of tracker/edits.py, steps.py and tabu.py. Each item has one block, which is one warp.
#include "block.cuh"

extern "C" __global__ void __launch_bounds__(32, 1) load(Tables* items) { code::load(items[blockIdx.x]); }

// `moves` has a kind, a key, and whether it is a new step, for each item.
extern "C" __global__ void __launch_bounds__(32, 1) advance(Tables* items, const long long* moves) {
    const long long* own = moves + 3 * blockIdx.x;
    code::advance(items[blockIdx.x], int(own[0]), own[1], own[2] != 0);
}

// In all that follow, `numbers` has the arguments of each item.
extern "C" __global__ void __launch_bounds__(32, 1) undo(Tables* items, const long long* numbers) {
    const Long known = code::undo(items[blockIdx.x], numbers[blockIdx.x]);
    if (leads()) items[blockIdx.x].tracking.answer = known;
}

extern "C" __global__ void undoable(Tables* items, const long long* numbers) {
    if (leads()) items[blockIdx.x].tracking.answer = code::undoable(items[blockIdx.x], numbers[blockIdx.x]);
}

extern "C" __global__ void __launch_bounds__(32, 1) remove_stops(Tables* items, const long long* numbers) {
    code::remove_stops(items[blockIdx.x], int(numbers[blockIdx.x]));
}

extern "C" __global__ void __launch_bounds__(32, 1) rescore(Tables* items, const long long* numbers) {
    code::rescore(items[blockIdx.x], int(numbers[blockIdx.x]));
}

extern "C" __global__ void forbid(Tables* items, const long long* numbers) {
    if (leads()) code::forbid(items[blockIdx.x], int(numbers[2 * blockIdx.x]), numbers[2 * blockIdx.x + 1]);
}

extern "C" __global__ void freeze(Tables* items) {
    if (leads()) code::freeze(items[blockIdx.x]);
}

extern "C" __global__ void add_up(Tables* items) {
    if (!leads()) return;
    const auto total = code::add_up(items[blockIdx.x]);
    items[blockIdx.x].tracking.cost = total.first;
    items[blockIdx.x].tracking.answer = total.rest.first;
}
