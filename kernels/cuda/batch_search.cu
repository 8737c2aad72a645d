// Each block is one warp, and one worker of batch/search.py. It has `room` bytes of dynamic shared memory.
#include "staging.cuh"

extern "C" __global__ void __launch_bounds__(32, 8) work(Search* workers, Instances* instances, int budget, int room) {
    __shared__ Search search;
    Search& home = workers[blockIdx.x];
    const int stops = instances->place_count, nodes = stops + 2 * home.route_room;
    const auto stage_all = [&](int left, bool back) {
        stage(search.next, home.next, nodes, left, back);
        stage(search.previous, home.previous, nodes, left, back);
        stage(search.route_of, home.route_of, nodes, left, back);
        stage(search.node_table, home.node_table, nodes * NODE_WIDTH, left, back);
        stage(search.route_table, home.route_table, home.route_room * ROUTE_WIDTH, left, back);
        stage(search.scores, home.scores, home.route_room, left, back);
    };
    run_staged(search, home, room, stage_all, [&] { code::work(search, *instances, blockIdx.x, budget); });
}
