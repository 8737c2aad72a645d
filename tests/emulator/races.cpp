// A race detector behind the hooks that -fsanitize=thread calls. It remembers who last changed and read each byte.
//
// Any two blocks of one launch are concurrent, and only __syncwarp and __syncthreads order the threads of a block.
// A store of the value that is there already is no change. Atomic operations are not watched.
#include <cstdio>
#include <cstdlib>
#include <unordered_map>

#include "cuda.h"

extern thread_local char dynamic_shared[];

namespace races {

struct Access {
    unsigned block = ~0u, thread, warp_round, block_round;
};
struct History {
    Access change, reads[2];  // Of the reads, the last and one by another thread.
};

std::unordered_map<const char*, History> histories;
// The accesses to global memory by threads that are within an annealing.
long long global_accesses;
bool is_annealing[1024];
unsigned warp_rounds[1024], block_rounds[1024], launch;
struct {
    const char* place;
    int size;
    char before[4096];
    Access by;
} store;

bool is_shared(const char* place) { return place > dynamic_shared - 4096 && place < dynamic_shared + MAX_SHARED + 4096; }

void check(const char* place, const Access& earlier, const Access& now, const char* what) {
    if (earlier.block == ~0u) return;
    const bool is_ordered = earlier.thread == now.thread || earlier.block_round != now.block_round ||
                            (earlier.thread / 32 == now.thread / 32 && earlier.warp_round != now.warp_round);
    if (earlier.block == now.block ? is_ordered : is_shared(place)) return;
    fprintf(stderr, "emulator: a race between %s: thread %u of block %u %s what thread %u of block %u has touched\n",
            earlier.block == now.block ? "threads" : "blocks", now.thread, now.block, what, earlier.thread, earlier.block);
    __builtin_trap();
}

// A hook runs before its store, so the store is looked at when the next hook runs.
void settle() {
    for (int at = 0; store.size && memcmp(store.place, store.before, store.size) && at < store.size; ++at) {
        History& history = histories[store.place + at];
        for (const Access& earlier : {history.change, history.reads[0], history.reads[1]}) check(store.place, earlier, store.by, "changes");
        history = {store.by};
    }
    store.size = 0;
}

void note(const char* place, int size, bool is_store) {
    settle();
    const char frame = 0;
    if (labs(place - &frame) < 256 * 1024 || place == (char*)&threadIdx) return;  // A thread's own.
    global_accesses += is_annealing[threadIdx.x] && !is_shared(place);
    const Access now{blockIdx.y * gridDim.x + blockIdx.x, threadIdx.x, warp_rounds[threadIdx.x], block_rounds[threadIdx.x]};
    if (is_store) {
        store.place = place, store.size = size, store.by = now;
        memcpy(store.before, place, size);
    }
    for (int at = 0; !is_store && at < size; ++at) {
        History& history = histories[place + at];
        check(place, history.change, now, "reads");
        if (history.reads[0].thread != now.thread || history.reads[0].block != now.block) history.reads[1] = history.reads[0];
        history.reads[0] = now;
    }
}

void begin_thread(unsigned launches) {
    settle();
    if (launches != launch) histories.clear();
    launch = launches, warp_rounds[threadIdx.x] = block_rounds[threadIdx.x] = 0;
}

void set_annealing(bool is_on) { is_annealing[threadIdx.x] = is_on; }
void take(long long* out) { *out = global_accesses; }

void meet(bool is_block) { settle(), ++(is_block ? block_rounds : warp_rounds)[threadIdx.x]; }

}  // namespace races

#define HOOKS(size) \
    void __tsan_read##size(char* place) { races::note(place, size, false); } \
    void __tsan_write##size(char* place) { races::note(place, size, true); }

extern "C" {
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(char* place, long size) { races::note(place, size, false); }
void __tsan_write_range(char* place, long size) { races::note(place, size, true); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() { races::settle(); }
}
