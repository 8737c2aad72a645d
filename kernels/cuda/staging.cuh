// Keeping a worker's arrays in shared memory for the length of one launch. The whole warp makes each call.
#pragma once
#include "generated.cuh"

extern __shared__ char dynamic_shared[];

// If the array fits the room that is left, it is copied there; or, `back`, to its home again.
template <class T>
__device__ inline void stage(T*& array, T* home, int count, int& room, bool back) {
    const int bytes = (smaller(count, room) * int(sizeof(T)) + 7) / 8 * 8;
    if (count >= room || bytes > room) return;
    room -= bytes;
    T* staged = reinterpret_cast<T*>(dynamic_shared + room);
    for (int at = lane(); at < count; at += WARP) (back ? home : staged)[at] = (back ? staged : home)[at];
    if (leads()) array = back ? home : staged;
}

// Runs a worker on a copy of its struct in shared memory. `stage_all` names the arrays, those that are read most first.
template <class Struct, class StageAll, class Work>
__device__ inline void run_staged(Struct& copy, Struct& home, int room, StageAll stage_all, Work work) {
    if (leads()) copy = home;
    __syncwarp();
    stage_all(room, false);
    __syncwarp();
    work();
    __syncwarp();
    stage_all(room, true);
    __syncwarp();
    if (leads()) home = copy;
}
