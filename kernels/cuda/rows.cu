// How threads share a sweep that goes stop by stop.
//
// With one thread per slot, a warp reads its own side coalesced, and the other side mostly from cache, because stops
// that follow each other have the same near stops.
#include "block.cuh"

constexpr int SHARERS = BY_WARP ? WARP : 1;

// The commonest sweeps give up a few registers, so that half of a multiprocessor's warps can be resident.
#if __CUDA_ARCH__ == 800 || __CUDA_ARCH__ == 900 || __CUDA_ARCH__ == 1000
constexpr int HALF_FULL = 8;
#elif __CUDA_ARCH__ > 750
constexpr int HALF_FULL = 6;
#else
constexpr int HALF_FULL = 4;
#endif
constexpr int RESIDENT = IS_LIGHT && sizeof(real) == 4 ? HALF_FULL : 1;

extern "C" __global__ void __launch_bounds__(128, RESIDENT) sweep_near(Tables* items, int first, int last, int lists, int kind) {
    Tables& tables = items[blockIdx.x];
    const int rows = smaller(last, BY_WARP ? PAD + tables.place_count : used_slots(tables));
    for (int row = larger(first, PAD) + first_task() / SHARERS; row < rows; row += task_stride() / SHARERS) {
        code::note_best(tables, row, lists, kind);
    }
}
