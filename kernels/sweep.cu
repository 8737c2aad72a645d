// Sweeps of one move over all pairs of slots, or over near pairs.
// The 1 in the launch bounds stops the compiler from spilling registers to fit one more block on a multiprocessor.
#include "block.cuh"

__device__ __forceinline__ long long key_of(const Tables& tables, int a, int b, int variant) {
    return (static_cast<long long>(a) * VARIANTS + variant) * tables.stride + b;
}

__device__ __forceinline__ real score(const Tables& tables, int a, int b, int variant) {
    if (a == b || (SYMMETRIC && b < a)) return not_a_number();
    if (tables.route_at[a] != tables.route_at[b]) return code::between(tables, a, b, variant);
    return b > a ? code::ahead(tables, a, b, variant) : code::behind(tables, a, b, variant);
}

// One warp per slot a, from `first` up to `last`. Its lanes take consecutive b, so every read is coalesced, and what
// is read of a is one broadcast. If `deltas` has a `width`, each delta is stored at its key.
extern "C" __global__ void __launch_bounds__(128, 1)
sweep_all(const Tables* items, int first, int last, real* deltas, long long width) {
    const Tables tables = items[blockIdx.x];
    const int lane = threadIdx.x % WARP, anchors = smaller(last, tables.route_start[tables.route_count]);
    for (int a = larger(first, PAD) + first_task() / WARP; a < anchors; a += task_stride() / WARP) {
        const int route = tables.route_at[a];
        const int low = SYMMETRIC ? a + 1 : HAS_BETWEEN ? PAD : tables.route_start[route];
        const int high = tables.route_start[HAS_BETWEEN ? tables.route_count + tables.profile_count : route + 1];
        Best best = Best::none();
        for (int variant = 0; variant < VARIANTS; ++variant) {
            if (!code::is_anchor(tables, a, variant)) continue;
            for (int b = low / WARP * WARP + lane; b < high; b += WARP) {
                if (b < low) continue;
                const real delta = score(tables, a, b, variant);
                if (width) deltas[blockIdx.x * width + key_of(tables, a, b, variant)] = delta;
                best.offer(delta, key_of(tables, a, b, variant));
            }
        }
        best = warp_best(best);
        if (lane == 0) {
            tables.best_delta[a] = best.delta;
            tables.best_key[a] = best.found() ? best.key : -1;
        }
    }
}

// One thread per slot, to its near stops and to the empty routes. A warp reads its own side coalesced, and the other
// side mostly from cache, because stops that follow each other have the same near stops.
// In a descent only stops that are awake are swept, and a slot's best move so far is kept unless this move beats it.
extern "C" __global__ void __launch_bounds__(128, 1)
sweep_near(const Tables* items, int first, int last, real* deltas, long long* keys, long long width, int descending) {
    const Tables tables = items[blockIdx.x];
    const int targets = tables.near_count + tables.profile_count;
    const int anchors = smaller(last, tables.route_start[tables.route_count]);
    for (int here = larger(first, PAD) + first_task(); here < anchors; here += task_stride()) {
        const int stop = tables.stop_at[here], route = tables.route_at[here];
        const bool is_depot = here == tables.route_start[route] || here + 1 == tables.route_start[route + 1];
        const bool swept = !is_depot && (!descending || tables.awake[stop]);
        Best best = Best::none();
        for (int target = ONLY_EMPTY_ROUTES ? tables.near_count : 0; swept && target < targets; ++target) {
            const int empty = target - tables.near_count;
            if (empty >= 0 && WHOLE_ROUTES && here > tables.route_start[route] + 1) break;
            const int there = empty < 0 ? tables.slot_of[tables.near[stop * tables.near_count + target]]
                                        : tables.route_start[tables.route_count + empty];
#pragma unroll 1
            for (int option = 0; there >= 0 && option < CHOICES * VARIANTS; ++option) {
                const auto pair = code::near_pair(tables, here, there, option / VARIANTS);
                const real delta = score(tables, pair[0], pair[1], option % VARIANTS);
                const long long key = key_of(tables, pair[0], pair[1], option % VARIANTS);
                if (width) {
                    const long long at = blockIdx.x * width + (here * targets + target) * (CHOICES * VARIANTS) + option;
                    deltas[at] = delta;
                    keys[at] = key;
                }
                best.offer(delta, key);
            }
        }
        if (!descending || best.delta < tables.best_delta[here]) {
            tables.best_delta[here] = best.delta;
            tables.best_key[here] = best.found() ? best.key : -1;
            tables.best_move[here] = MOVE;
        }
    }
}
