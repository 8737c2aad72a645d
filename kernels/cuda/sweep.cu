// How threads share a sweep of one move, over all pairs of slots.
// The 1 in the launch bounds stops the compiler from spilling registers to fit one more block on a multiprocessor.
#include "block.cuh"

// One warp per slot a, from `first` up to `last`. Its lanes take consecutive b, so every read is coalesced, and what
// is read of a is one broadcast. If `deltas` has a `width`, each delta is stored at its key.
extern "C" __global__ void __launch_bounds__(128, 1)
sweep_all(const Tables* items, int first, int last, real* deltas, long long width) {
    const Tables tables = items[blockIdx.x];
    const int anchors = smaller(last, used_slots(tables));
    for (int a = larger(first, PAD) + first_task() / WARP; a < anchors; a += task_stride() / WARP) {
        const auto targets = code::targets_of(tables, a);
        Best best = Best::none();
        for (int variant = 0; variant < VARIANTS; ++variant) {
            if (!code::is_anchor(tables, a, variant)) continue;
            for (int b = targets.first / WARP * WARP + lane(); b < targets.rest.first; b += WARP) {
                if (b < targets.first) continue;
                const real delta = code::delta_of(tables, a, b, variant);
                const Long key = code::key_of(tables, a, b, variant);
                if (width) deltas[blockIdx.x * width + key] = delta;
                best.offer(delta, key);
            }
        }
        best = warp_best(best);
        if (leads()) {
            tables.best.delta[a] = best.delta;
            tables.best.key[a] = best.found() ? best.key : -1;
        }
    }
}
