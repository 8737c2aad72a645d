// The entry points of ruin and recreate, with one block of one warp per item.
//
// They take a list of addresses, so that items of different problems can share a launch.
#include "generated.cuh"

extern __shared__ char dynamic_shared[];

// Moves one array to shared memory, or back, if there is room left for it.
template <class T>
__device__ inline void stage(T* Search::*array, int count, Search& working, const Search& home, bool back, int& used, int room) {
    const int bytes = (count * int(sizeof(T)) + 7) / 8 * 8;
    if (count > room || used + bytes > room) return;
    T* staged = reinterpret_cast<T*>(dynamic_shared + used);
    used += bytes;
    for (int at = threadIdx.x; at < count; at += WARP) {
        if (back) {
            (home.*array)[at] = staged[at];
        } else {
            staged[at] = (home.*array)[at];
        }
    }
    if (leads()) working.*array = back ? home.*array : staged;
}

// The arrays that are read most come first. What does not fit is used where it is, in global memory.
__device__ inline void stage_all(Search& working, const Search& home, bool back, int room) {
    const int nodes = home.stop_count + 2 * home.route_room;
    int used = 0;
    stage(&Search::next, nodes, working, home, back, used, room);
    stage(&Search::previous, nodes, working, home, back, used, room);
    stage(&Search::route_of, nodes, working, home, back, used, room);
    stage(&Search::totals, home.route_room * ROUTE_WIDTH, working, home, back, used, room);
    stage(&Search::scores, home.route_room * SCORE_WIDTH, working, home, back, used, room);
    stage(&Search::cells, (nodes + WARP) * NODE_WIDTH, working, home, back, used, room);
    __syncthreads();
}

// Runs up to `iterations` of those that each item has left, with `room` bytes of dynamic shared memory.
extern "C" __global__ void __launch_bounds__(32) anneal(const long long* addresses, int iterations, int room) {
    __shared__ Search search;
    Search& home = *reinterpret_cast<Search*>(addresses[blockIdx.x]);
    if (leads()) search = home;
    __syncthreads();
    stage_all(search, home, false, room);
    code::anneal(search, iterations);
    __syncthreads();
    stage_all(search, home, true, room);
    if (leads()) home = search;
}

extern "C" __global__ void __launch_bounds__(32) load(const long long* addresses) {
    code::load(*reinterpret_cast<Search*>(addresses[blockIdx.x]));
}

extern "C" __global__ void __launch_bounds__(32) unload(const long long* addresses, int best) {
    if (leads()) code::unload(*reinterpret_cast<Search*>(addresses[blockIdx.x]), best);
}
