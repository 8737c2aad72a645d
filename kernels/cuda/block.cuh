// What the threads of a block do together. Every thread of the block must make each of these calls.
#pragma once
#include "generated.cuh"

constexpr Long NO_KEY = 0x7fffffffffffffffLL;

// A scored choice. Of equal deltas the lower key wins, so the order in which threads run never matters.
struct Best {
    real delta;
    Long key;

    __device__ static Best none() { return {infinity(), NO_KEY}; }
    __device__ bool found() const { return key != NO_KEY; }
    __device__ void offer(real other_delta, Long other_key) {
        if (other_delta < delta || (other_delta == delta && other_key < key)) *this = {other_delta, other_key};
    }
};

// The best of a warp, in every lane.
__device__ __forceinline__ Best warp_best(Best best) {
    const auto least = least_of_lanes(best.delta, best.key);
    return {least.first, least.rest.first};
}

// The best of a block, in every thread.
__device__ inline Best block_best(Best best) {
    __shared__ Best of_warp[WARP];
    best = warp_best(best);
    if (leads()) of_warp[threadIdx.x / WARP] = best;
    __syncthreads();
    for (int warp = 0; warp < int(blockDim.x) / WARP; ++warp) best.offer(of_warp[warp].delta, of_warp[warp].key);
    __syncthreads();
    return best;
}

// The sum of `value` over the threads before this one. `total` grows by the sum over the block.
__device__ inline int block_scan(int value, int& total) {
    __shared__ int of_warp[WARP];
    const int own_warp = threadIdx.x / WARP;
    int inclusive = value;
    for (int distance = 1; distance < WARP; distance *= 2) {
        const int earlier = __shfl_up_sync(ALL_LANES, inclusive, distance);
        if (lane() >= distance) inclusive += earlier;
    }
    if (lane() == WARP - 1) of_warp[own_warp] = inclusive;
    __syncthreads();
    int before = total + inclusive - value;
    for (int warp = 0; warp < int(blockDim.x) / WARP; ++warp) {
        if (warp < own_warp) before += of_warp[warp];
        total += of_warp[warp];
    }
    __syncthreads();
    return before;
}

// Kernels over slots or routes take the item from the grid's x, which has no limit that matters, and stride along y.
__device__ __forceinline__ int first_task() { return blockIdx.y * blockDim.x + threadIdx.x; }
__device__ __forceinline__ int task_stride() { return gridDim.y * blockDim.x; }

template <class Tables>
__device__ __forceinline__ int all_routes(const Tables& tables) { return tables.route_count + tables.profile_count; }
template <class Tables>
__device__ __forceinline__ int used_slots(const Tables& tables) { return tables.route_start[tables.route_count]; }
