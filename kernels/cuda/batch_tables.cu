// Each block is one warp, and one worker of batch/descent.py. It has `room` bytes of dynamic shared memory.
#include "staging.cuh"

extern "C" __global__ void __launch_bounds__(32, 8) work(Tables* workers, Instances* instances, int budget, int room) {
    __shared__ Tables tables;
    Tables& home = workers[blockIdx.x];
    const auto stage_all = [&](int left, bool back) {
        stage(tables.slot_of, home.slot_of, home.place_count + 1, left, back);
        stage(tables.route_at, home.route_at, home.stride, left, back);
        stage(tables.stop_at, home.stop_at, home.stride, left, back);
        stage(tables.slot_table, home.slot_table, home.stride * SLOT_WIDTH, left, back);
    };
    run_staged(tables, home, room, stage_all, [&] { code::work(tables, *instances, blockIdx.x, budget); });
}
