// What translated kernels call: the operations of gpuvrp/_translator/language.py that C++ lacks.
#pragma once

using Byte = signed char;
using Long = long long;
using Bits = unsigned long long;

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;

template <class First, class... Rest>
struct Several {
    First first;
    Several<Rest...> rest;
    Several() = default;
    __device__ Several(First first, Rest... rest) : first(first), rest(rest...) {}
};

template <class Only>
struct Several<Only> {
    Only first;
    Several() = default;
    __device__ Several(Only first) : first(first) {}
};

// NVRTC has no <math.h>, and so no INFINITY or NAN.
__device__ __forceinline__ float infinity() { return __int_as_float(0x7f800000); }
__device__ __forceinline__ float not_a_number() { return __int_as_float(0x7fc00000); }

template <class T>
__device__ __forceinline__ T choose(bool condition, T yes, T no) { return condition ? yes : no; }
template <class T>
__device__ __forceinline__ T larger(T first, T second) { return second > first ? second : first; }
template <class T>
__device__ __forceinline__ T smaller(T first, T second) { return second < first ? second : first; }

// These take one instruction in place of two, and differ only where the first number is NaN.
#ifdef QUICK_ARITHMETIC
template <>
__device__ __forceinline__ float larger(float first, float second) { return fmaxf(first, second); }
template <>
__device__ __forceinline__ float smaller(float first, float second) { return fminf(first, second); }
#endif

template <class T>
__device__ __forceinline__ T absolute(T value) { return value < 0 ? -value : value; }

// Python rounds a quotient down, and C++ rounds it towards zero.
template <class T>
__device__ __forceinline__ T floor_quotient(T dividend, T divisor) {
    const T rest = dividend % divisor;
    return dividend / divisor - (rest != 0 && (rest ^ divisor) < 0);
}

template <class T>
__device__ __forceinline__ T floor_remainder(T dividend, T divisor) {
    const T rest = dividend % divisor;
    return rest != 0 && (rest ^ divisor) < 0 ? rest + divisor : rest;
}

// C++17 leaves the shift of a negative number undefined.
template <class T>
__device__ __forceinline__ T shift_left(T value, T count) { return T(Bits(value) << count); }

__device__ __forceinline__ int fetch_add(int* place, int amount) { return atomicAdd(place, amount); }
__device__ __forceinline__ Long fetch_add(Long* place, Long amount) { return atomicAdd((Bits*)place, Bits(amount)); }

template <class T>
__device__ __forceinline__ T fetch_max(T* place, T value) { return atomicMax(place, value); }

template <class T>
__device__ __forceinline__ T fetch_min(T* place, T value) { return atomicMin(place, value); }

__device__ __forceinline__ int bit_length(int value) { return 32 - __clz(value); }
__device__ __forceinline__ int bit_length(Long value) { return 64 - __clzll(value); }
__device__ __forceinline__ Long float_bits(double value) { return __double_as_longlong(value); }

__device__ __forceinline__ int lane() { return threadIdx.x % WARP; }
// Where an entry of a `Held` array is among those of its lane.
__device__ __forceinline__ unsigned turn_of(int entry) { return unsigned(entry) / WARP; }
__device__ __forceinline__ bool leads() { return lane() == 0; }

template <class T>
__device__ __forceinline__ void from_leader(T& value) { value = __shfl_sync(ALL_LANES, value, 0); }
__device__ __forceinline__ void from_leader(bool& value) { value = __shfl_sync(ALL_LANES, int(value), 0); }

template <class First, class... Rest>
__device__ __forceinline__ void from_leader(Several<First, Rest...>& values) {
    from_leader(values.first);
    if constexpr (sizeof...(Rest) > 0) from_leader(values.rest);
}

// The first lane runs some code that writes to memory, and every lane gets its result.
template <class Code>
__device__ __forceinline__ auto by_leader(Code code) {
    decltype(code()) result{};
    __syncwarp();
    if (leads()) result = code();
    __syncwarp();
    from_leader(result);
    return result;
}

template <class T>
__device__ __forceinline__ T warp_min(T value) {
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) value = smaller(value, __shfl_xor_sync(ALL_LANES, value, distance));
    return value;
}

// From sm_80 on, one instruction does that for 32 bits.
#if !defined(__CUDA_ARCH__) || __CUDA_ARCH__ >= 800
__device__ __forceinline__ int warp_min(int value) { return __reduce_min_sync(ALL_LANES, value); }

__device__ __forceinline__ Long warp_min(Long value) {
    const int high = warp_min(int(value >> 32));
    const int low = warp_min(int(value >> 32) == high ? int(value ^ 0x80000000) : 0x7fffffff);
    return Long(Bits(high) << 32 | (unsigned(low) ^ 0x80000000));
}

// With all bits but the sign turned over where they are negative, real numbers sort as whole ones do.
__device__ __forceinline__ float warp_min(float value) {
    const auto turned = [](int bits) { return bits ^ int(unsigned(bits >> 31) >> 1); };
    return __int_as_float(turned(warp_min(turned(__float_as_int(value)))));
}

__device__ __forceinline__ double warp_min(double value) {
    const auto turned = [](Long bits) { return bits ^ Long(Bits(bits >> 63) >> 1); };
    return __longlong_as_double(turned(warp_min(turned(float_bits(value)))));
}
#endif

template <class Value, class Key>
__device__ __forceinline__ Several<Value, Key> least_of_lanes(Value value, Key key) {
    const Value least = warp_min(value);
    return {least, warp_min(value == least ? key : Key(~0ull >> (65 - 8 * sizeof(Key))))};
}
