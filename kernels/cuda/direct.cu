// One thread for each move that a user has listed. `keys` may have no `room` for them.
#include "block.cuh"

extern "C" __global__ void __launch_bounds__(128, 1)
score_all(Tables* items, int item, int* stops, int width, int first, int end, real* deltas, long long* keys, int room) {
    for (int row = first + first_task(); row < end; row += task_stride()) {
        const auto scored = code::score_listed(items[item], stops, width, row);
        deltas[row] = scored.first;
        if (row < room) keys[row] = scored.rest.first;
    }
}
