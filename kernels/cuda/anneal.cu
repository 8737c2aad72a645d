// The entry points of kernels/gpu_search, with blocks of one warp. A step launches anneal, commit and conclude.
//
// They take a list of addresses, so that the searches of many problems can share a launch.
#include "generated.cuh"

extern __shared__ char dynamic_shared[];

// A row of the list. A kernel that runs once per problem gets that of its first block.
struct Member {
    Search* whole;
    SharedSolution* shared;
    Search* search;
    BlockSubproblem* block;
};

__device__ inline Member member_in(const long long* list) { return reinterpret_cast<const Member*>(list)[blockIdx.x]; }

// Points an array at shared memory if there is room left for it; or back. Nothing in it outlives the step.
template <class T>
__device__ inline void stage(T* Search::*array, int count, Search& working, const Search& home, int& room) {
    const int bytes = (smaller(count, room) * int(sizeof(T)) + 7) / 8 * 8;
    const bool fits = count < room && bytes <= room;
    room -= fits ? bytes : 0;
    working.*array = fits ? reinterpret_cast<T*>(dynamic_shared + room) : home.*array;
}

// The arrays that are read most come first.
__device__ inline void stage_all(Search& working, const Search& home, int room) {
    const int nodes = working.stop_count + 2 * working.route_room;
    stage(&Search::next, nodes, working, home, room);
    stage(&Search::previous, nodes, working, home, room);
    stage(&Search::route_of, nodes, working, home, room);
    stage(&Search::route_table, working.route_room * ROUTE_WIDTH, working, home, room);
    stage(&Search::scores, working.route_room, working, home, room);
    stage(&Search::node_table, (nodes + WARP) * NODE_WIDTH, working, home, room);
}

// With `room` bytes of dynamic shared memory.
extern "C" __global__ void __launch_bounds__(32, 8) anneal(const long long* list, int room) {
    __shared__ Search search;
    const auto [whole, shared, home, block] = member_in(list);
    if (shared->steps_left <= 0) return;
    if (leads()) search = *home;
    __syncwarp();
    code::choose_routes(*whole, *shared, search, *block);
    if (leads()) stage_all(search, *home, room);
    __syncwarp();
    code::copy_routes(*whole, search, *block);
    code::propose(*whole, *shared, search, *block);
    __syncwarp();
    if (leads()) {
        stage_all(search, *home, 0);
        *home = search;
    }
}

extern "C" __global__ void __launch_bounds__(32) commit(const long long* list) {
    const Member member = member_in(list);
    if (member.shared->steps_left > 0) code::commit(*member.whole, *member.shared, *member.block);
}

extern "C" __global__ void __launch_bounds__(32) conclude(const long long* list) {
    const Member member = member_in(list);
    if (member.shared->steps_left > 0) code::conclude(*member.whole, *member.shared);
}

extern "C" __global__ void __launch_bounds__(32) init_block(const long long* list) {
    const Member member = member_in(list);
    code::init_block(*member.whole, *member.block);
}

extern "C" __global__ void __launch_bounds__(32) start_round(const long long* list, RoundParameters* parameters) {
    const Member member = member_in(list);
    if (leads()) code::start_round(*member.whole, *member.shared, parameters[blockIdx.x]);
}

// Any number of blocks per problem. `starts` says where its positions go: those of the best solution, then the current.
extern "C" __global__ void report(const long long* list, const long long* starts, RoundResult* results, Position* positions) {
    const Member member = member_in(list);
    const int first = blockIdx.y * blockDim.x + threadIdx.x, stops = member.whole->stop_count;
    Position* best = positions + starts[blockIdx.x];
    if (first == 0) code::report(*member.whole, *member.shared, results[blockIdx.x]);
    for (int stop = first; stop < stops; stop += gridDim.y * blockDim.x) {
        code::report_stop(*member.shared, stop, best, best + stops);
    }
}
