// What CUDA C++ has built in, for a host compiler. It is included before the text of a kernel file.
#pragma once
#include <math.h>
#include <string.h>

#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
// Blocks run one at a time on one host thread, which fills its thread-local storage with garbage before each.
#define __shared__ thread_local

struct Dimensions {
    unsigned x, y, z;
};
extern Dimensions threadIdx, blockIdx, blockDim, gridDim;
extern unsigned launch_count;

void __syncthreads();
void __syncwarp();
// Gives every lane of the warp the value of lane `source`, once all have arrived.
unsigned long long exchange_in_warp(unsigned mask, unsigned long long value, unsigned source);

template <class T>
T shuffle(unsigned mask, T value, unsigned source) {
    unsigned long long bits = 0;
    memcpy(&bits, &value, sizeof value);
    bits = exchange_in_warp(mask, bits, source);
    memcpy(&value, &bits, sizeof value);
    return value;
}
template <class T>
T __shfl_sync(unsigned mask, T value, int source) { return shuffle(mask, value, source); }
template <class T>
T __shfl_xor_sync(unsigned mask, T value, int distance) { return shuffle(mask, value, threadIdx.x % 32 ^ distance); }
template <class T>
T __shfl_up_sync(unsigned mask, T value, unsigned distance) {
    const unsigned lane = threadIdx.x % 32;
    return shuffle(mask, value, lane >= distance ? lane - distance : lane);
}
int __reduce_min_sync(unsigned mask, int value);
// Gives every lane the values of all lanes of its warp, once all have arrived.
const unsigned long long* gather_in_warp(unsigned long long value);

// Another thread may run just before an atomic operation, but not within it.
void maybe_switch();
template <class T, class Update>
__attribute__((no_sanitize("thread"))) T atomically(T* place, Update update) {
    maybe_switch();
    const T old = *place;
#ifdef RACING  // A planted fault.
    maybe_switch();
#endif
    *place = update(old);
    return old;
}
template <class T>
T atomicAdd(T* place, T value) { return atomically(place, [&](T old) { return old + value; }); }
template <class T>
T atomicSub(T* place, T value) { return atomically(place, [&](T old) { return old - value; }); }
template <class T>
T atomicMin(T* place, T value) { return atomically(place, [&](T old) { return value < old ? value : old; }); }
template <class T>
T atomicMax(T* place, T value) { return atomically(place, [&](T old) { return value > old ? value : old; }); }

inline int __clz(int value) { return value ? __builtin_clz(value) : 32; }
inline int __clzll(long long value) { return value ? __builtin_clzll(value) : 64; }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }

constexpr int MAX_SHARED = 48 * 1024;
