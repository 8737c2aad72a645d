// How threads share a sweep that goes stop by stop.
//
// With one thread per slot, a warp reads its own side coalesced, and the other side mostly from cache, because stops
// that follow each other have the same near stops.
#include "block.cuh"

constexpr int SHARERS = BY_WARP ? WARP : 1;

extern "C" __global__ void __launch_bounds__(128, 1) sweep_near(Tables* items, int first, int last, int lists, int descends) {
    Tables& tables = items[blockIdx.x];
    const int rows = smaller(last, BY_WARP ? PAD + tables.place_count : used_slots(tables));
    for (int row = larger(first, PAD) + first_task() / SHARERS; row < rows; row += task_stride() / SHARERS) {
        code::note_best(tables, row, lists, descends);
    }
}
