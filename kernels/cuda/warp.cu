// Each block is one warp, and makes one visit to a run. Its arrays lie in shared memory, or in its share of `scratch`.
#include "generated.cuh"

extern __shared__ char dynamic_shared[];

// Runs a step with registers of its own.
template <class Step>
__device__ __noinline__ auto apart(Runs* runs, char* scratch, Step step) {
    Warp warp{runs->stop_columns, runs->lookups};
    Registers registers;
    lay_out(warp, registers, SCRATCH_BYTES ? scratch + Long(blockIdx.x) * SCRATCH_BYTES : dynamic_shared);
    return step(warp, *runs);
}

// The bound on threads is what caps the registers on every architecture. A launch has 32.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1)
advance(Runs* runs, char* scratch, int first, int tier, double share) {
    const int row = first + blockIdx.x;
    if (!apart(runs, scratch, [=](Warp& warp, Runs& runs) { return code::open_visit(warp, runs, row, tier, share); })) return;
    apart(runs, scratch, [=](Warp& warp, Runs& runs) { code::make_visit(warp, runs, row); });
    apart(runs, scratch, [=](Warp& warp, Runs& runs) { code::close_visit(warp, runs, row); });
}
