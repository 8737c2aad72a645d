// Each block is one warp, and goes on with one run. Its arrays lie in shared memory, or in its share of `scratch`.
#include "generated.cuh"

extern __shared__ char dynamic_shared[];

extern "C" __global__ void advance(Runs* runs, char* scratch, int first, int tier, int budget, double share) {
    Warp warp{runs->stop_columns, runs->lookups};
    Registers registers;
    lay_out(warp, registers, SCRATCH_BYTES ? scratch + Long(blockIdx.x) * SCRATCH_BYTES : dynamic_shared);
    code::advance(warp, *runs, first + blockIdx.x, tier, budget, share);
}
