// The tasks of batch/tours.py.
#include "block.cuh"

// One thread for each tour.
extern "C" __global__ void __launch_bounds__(128, 1) score_tours(Instances* instances, int first, int end) {
    for (int row = first + first_task(); row < end; row += task_stride()) code::score_tour(*instances, row);
}

// Each block is one warp, and takes place after place.
extern "C" __global__ void __launch_bounds__(32, 1) find_all_near(Instances* instances, int first, int end) {
    for (int place = first + blockIdx.x; place < end; place += gridDim.x) code::find_near(*instances, blockIdx.x, place);
}
