// Arithmetic that generated code relies on, with Python's meaning. `real` is defined before this is included.
#pragma once

template <class T, int N>
struct Several {
    T items[N];
    __device__ T operator[](int index) const { return items[index]; }
};

// NVRTC has no <math.h>, and so no INFINITY or NAN.
__device__ __forceinline__ real infinity() { return __int_as_float(0x7f800000); }
__device__ __forceinline__ real not_a_number() { return __int_as_float(0x7fc00000); }

template <class T>
__device__ __forceinline__ T choose(bool condition, T yes, T no) { return condition ? yes : no; }
__device__ __forceinline__ bool choose(bool condition, bool yes, int no) { return condition ? yes : no; }
__device__ __forceinline__ bool choose(bool condition, int yes, bool no) { return condition ? yes : no; }
template <class T>
__device__ __forceinline__ T larger(T first, T second) { return first > second ? first : second; }
template <class T>
__device__ __forceinline__ T smaller(T first, T second) { return first < second ? first : second; }

__device__ __forceinline__ int bit_length(int value) { return 32 - __clz(value); }

__device__ inline real modulo(real dividend, real divisor) {
    const real rest = fmod(dividend, divisor);
    return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest;
}

__device__ inline real floor_divide(real dividend, real divisor) {
    return rint((dividend - modulo(dividend, divisor)) / divisor);
}

__device__ __forceinline__ double rounded_hypot(double dx, double dy) { return floor(sqrt(dx * dx + dy * dy) + 0.5); }

// For whole numbers and a result below 2^22. The float32 root can be off by one, which exact squares then show:
// r is the nearest integer to the root of s when -r < s - r * r <= r. That difference is small, so it survives
// being computed modulo 2^32.
__device__ __forceinline__ float rounded_hypot(float dx, float dy) {
    const unsigned x = int(dx), y = int(dy);
    const int root = int(sqrt(dx * dx + dy * dy) + 0.5f);
    const int beyond = int(x * x + y * y - unsigned(root) * unsigned(root));
    return float(root + (beyond > root) - (root > 0 && beyond <= -root));
}
