// One thread for each instance, as it checks or copies one of the user's arrays.
#include "block.cuh"

extern "C" __global__ void check_source(Source* source, int* counts, int count) {
    for (int instance = first_task(); instance < count; instance += task_stride()) code::check_instance(*source, counts, instance);
}

extern "C" __global__ void
copy_source(Source* source, int* counts, int count, int places, int entry, real* target, long long first, long long step, int width) {
    for (int instance = first_task(); instance < count; instance += task_stride()) {
        code::copy_instance(*source, counts, instance, places, entry, target, first, step, width);
    }
}
