// Counts the critical path of blocks of one warp: from each barrier or shuffle to the next, the busiest lane's work.
//
// counting.py has every basic block add its number of instructions to r15, which each fibre keeps for itself.
#include "cuda.h"

namespace counting {
// The critical path; its part outside loops over lanes; and the part in which only one lane still works.
long long totals[3], work[32];
int arrived, in_loop;
bool is_on;

inline void reset() { asm volatile("mov $0, %r15"); }

__attribute__((noinline)) void arrive() {
    asm volatile("mov %%r15, %0" : "=m"(work[threadIdx.x % 32]));
    if (!is_on || ++arrived < 32) return;
    long long most = 0, second = 0;
    for (const long long each : work) {
        if (each > second) second = each < most ? each : most;
        if (each > most) most = each;
    }
    totals[0] += most, totals[1] += in_loop > 1 ? 0 : most, totals[2] += most - second;
    arrived = in_loop = 0;
}

__attribute__((noinline)) void barrier() { arrive(), __syncwarp(), reset(); }

template <class T>
__attribute__((noinline)) T shuffled(T value, unsigned source) {
    arrive();
    value = shuffle(0xffffffffu, value, source);
    asm volatile("mov $1, %r15");
    return value;
}

template <class T, class Join>
__attribute__((noinline)) T reduced(T value, Join join) {
    arrive();
    const unsigned long long* values = gather_in_warp(value);
    value = T(values[0]);
    for (int lane = 1; lane < 32; ++lane) value = join(value, T(values[lane]));
    asm volatile("mov $1, %r15");
    return value;
}

template <class Kernel>
void run(bool counts, Kernel kernel) {
    long long kept;
    asm volatile("mov %%r15, %0" : "=m"(kept));
    is_on = counts, reset(), kernel(), arrive();
    asm volatile("mov %0, %%r15" ::"m"(kept));
}
}  // namespace counting

#define __syncwarp counting::barrier
#define __syncthreads counting::barrier
#define __shfl_sync(mask, value, source) counting::shuffled(value, (source) % 32)
#define __shfl_xor_sync(mask, value, distance) counting::shuffled(value, threadIdx.x ^ distance)
#define __shfl_up_sync(mask, value, distance) counting::shuffled(value, threadIdx.x - (threadIdx.x >= distance) * distance)
#define __shfl_down_sync(mask, value, distance) counting::shuffled(value, threadIdx.x + (threadIdx.x + distance < 32) * distance)
#define __reduce_min_sync(mask, value) counting::reduced(value, [](auto a, auto b) { return a < b ? a : b; })
#define __reduce_max_sync(mask, value) counting::reduced(value, [](auto a, auto b) { return a > b ? a : b; })
#define __reduce_add_sync(mask, value) counting::reduced(value, [](auto a, auto b) { return a + b; })
#define __reduce_or_sync(mask, value) counting::reduced(value, [](auto a, auto b) { return a | b; })
#define atomicAdd(place, value) ({ auto* at = place; const auto old = *at; *at += value; old; })
