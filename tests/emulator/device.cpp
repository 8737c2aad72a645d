// The emulated device: a process that holds the memory and runs launches, under the sanitizers.
//
// Each thread of a block is a fibre. It runs until it waits at a barrier or a shuffle; which fibre runs next, and the
// order of the blocks, are drawn from a seed.
#include <dlfcn.h>
#include <link.h>
#include <sanitizer/asan_interface.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "cuda.h"

#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))

Dimensions threadIdx, blockIdx, blockDim, gridDim;
unsigned launch_count;

namespace {

constexpr int WARP = 32, MAX_THREADS = 1024, STACK = 256 * 1024;
std::minstd_rand random_bits;
void (*kernel)(const char*);
std::string arguments;

[[noreturn]] void fail(const char* cause) {
    fprintf(stderr, "emulator: %s, in block (%u, %u)\n", cause, blockIdx.x, blockIdx.y);
    _Exit(1);
}

#if defined(__x86_64__)
// swapcontext makes a system call, which would be most of the time spent.
using Context = void*;
extern "C" void switch_context(Context* from, Context* to);
asm(".globl switch_context\nswitch_context:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret\n");
UNCHECKED void make_context(Context* context, char* stack, void (*entry)()) {
    void** top = reinterpret_cast<void**>(stack + STACK);
    top[-2] = reinterpret_cast<void*>(entry);
    *context = top - 8;
}
#else
using Context = ucontext_t;
void switch_context(Context* from, Context* to) { swapcontext(from, to); }
void make_context(Context* context, char* stack, void (*entry)()) {
    getcontext(context);
    context->uc_stack = {stack, 0, STACK};
    makecontext(context, entry, 0);
}
#endif

struct Meeting {
    int waiting[MAX_THREADS], count, expected, round;
};

Context host, fibres[MAX_THREADS];
alignas(64) char stacks[MAX_THREADS][STACK];
int ready[MAX_THREADS], ready_count, alive;
Meeting barrier, warps[MAX_THREADS / WARP];
unsigned long long lanes[2][MAX_THREADS];

UNCHECKED void run_another(Context* from) {
    if (!ready_count) {
        if (alive) fail("deadlock: threads wait at different barriers or shuffles");
        return switch_context(from, &host);
    }
    int* drawn = ready + random_bits() % ready_count;
    threadIdx.x = *drawn;
    *drawn = ready[--ready_count];
    if (from != fibres + threadIdx.x) switch_context(from, fibres + threadIdx.x);
}

UNCHECKED void release_if_complete(Meeting& meeting) {
    if (meeting.count < meeting.expected) return;
    while (meeting.count) ready[ready_count++] = meeting.waiting[--meeting.count];
    ++meeting.round;
}

UNCHECKED void meet(Meeting& meeting) {
    meeting.waiting[meeting.count++] = threadIdx.x;
    release_if_complete(meeting);
    run_another(fibres + threadIdx.x);
}

// A thread that has ended no longer holds up a barrier. It does hold up a shuffle that names it, which is an error.
UNCHECKED void run_thread() {
    kernel(arguments.data());
    barrier.expected = --alive;
    release_if_complete(barrier);
    run_another(fibres + threadIdx.x);
}

UNCHECKED void fill_with_garbage(char* bytes, size_t size) {
    for (size_t at = 0; at < size; ++at) bytes[at] = (at * 2654435761u >> 7) + 0x5b;
}

void spoil_shared_memory(void* library, size_t dynamic_size) {
    char* dynamic = static_cast<char*>(dlsym(library, "dynamic_shared"));
    auto each = [](dl_phdr_info* info, size_t, void* inside) {
        char *storage = static_cast<char*>(info->dlpi_tls_data), *wanted = static_cast<char*>(inside);
        for (int header = 0; storage && header < info->dlpi_phnum; ++header) {
            char* end = storage + info->dlpi_phdr[header].p_memsz;
            if (info->dlpi_phdr[header].p_type == PT_TLS && storage <= wanted && wanted < end) {
                fill_with_garbage(storage, wanted - storage);
                fill_with_garbage(wanted + MAX_SHARED, end - wanted - MAX_SHARED);
            }
        }
        return 0;
    };
    dl_iterate_phdr(each, dynamic);
    fill_with_garbage(dynamic, dynamic_size);
    ASAN_UNPOISON_MEMORY_REGION(dynamic, dynamic_size);
    ASAN_POISON_MEMORY_REGION(dynamic + dynamic_size, MAX_SHARED - dynamic_size);
}

void launch(void* library, size_t shared) {
    ++launch_count;
    std::vector<unsigned> blocks(gridDim.x * gridDim.y);
    std::iota(blocks.begin(), blocks.end(), 0);
    std::shuffle(blocks.begin(), blocks.end(), random_bits);
    for (const unsigned block : blocks) {
        blockIdx = {block % gridDim.x, block / gridDim.x, 0};
        spoil_shared_memory(library, shared);
        barrier.expected = alive = ready_count = blockDim.x;
        for (int thread = 0; thread < alive; ++thread) {
            ready[thread] = thread;
            warps[thread / WARP].expected = WARP;
            make_context(fibres + thread, stacks[thread], run_thread);
        }
        run_another(&host);
    }
}

void receive(void* bytes, size_t size) {
    if (fread(bytes, 1, size, stdin) != size) _Exit(0);
}

size_t number() {
    size_t value;
    receive(&value, sizeof value);
    return value;
}

std::string text() {
    std::string value(number(), 0);
    receive(value.data(), value.size());
    return value;
}

char* pointer() { return reinterpret_cast<char*>(number()); }

// A copy may span the gaps between arrays, which kernels may not touch.
UNCHECKED void copy(char* to, const volatile char* from, size_t size) {
    while (size--) *to++ = *from++;
}

}  // namespace

UNCHECKED void __syncthreads() { meet(barrier); }
UNCHECKED void __syncwarp() { meet(warps[threadIdx.x / WARP]); }

UNCHECKED unsigned long long exchange_in_warp(unsigned mask, unsigned long long value, unsigned source) {
    if (mask != 0xffffffffu) fail("only shuffles of whole warps are emulated");
    unsigned long long* values = lanes[warps[threadIdx.x / WARP].round % 2];
    values[threadIdx.x] = value;
    __syncwarp();
    return values[threadIdx.x / WARP * WARP + source];
}

UNCHECKED const unsigned long long* gather_in_warp(unsigned long long value) {
    const unsigned long long* values = lanes[warps[threadIdx.x / WARP].round % 2] + threadIdx.x / WARP * WARP;
    exchange_in_warp(0xffffffffu, value, 0);
    return values;
}

UNCHECKED int __reduce_min_sync(unsigned mask, int value) {
    if (mask != 0xffffffffu) fail("only reductions of whole warps are emulated");
    const unsigned long long* values = gather_in_warp(value);
    for (int lane = 0; lane < WARP; ++lane) value = std::min(value, int(values[lane]));
    return value;
}

UNCHECKED void maybe_switch() {
    ready[ready_count++] = threadIdx.x;
    run_another(fibres + threadIdx.x);
}

// Commands come on standard input, as in tests/emulator/process.py. Each is answered with bytes.
int main(int, char** options) {
    random_bits.seed(atoi(options[1]));
    while (true) {
        const std::string command = text();
        std::string reply;
        auto answer = [&](void* value) { reply.assign(reinterpret_cast<char*>(&value), sizeof value); };
        if (command == "allocate") {
            const size_t size = number();
            void* memory = nullptr;
            if (!posix_memalign(&memory, 256, size)) fill_with_garbage(static_cast<char*>(memory), size);
            answer(memory);
        } else if (command == "free") {
            free(pointer());
        } else if (command == "write") {
            char* to = pointer();
            const std::string data = text();
            copy(to, data.data(), data.size());
        } else if (command == "read") {
            const char* from = pointer();
            reply.resize(number());
            copy(reply.data(), from, reply.size());
        } else if (command == "forbid") {
            const std::string list = text();
            const size_t* ranges = reinterpret_cast<const size_t*>(list.data());
            for (size_t at = 0; at < list.size() / sizeof(size_t); at += 2) {
                ASAN_POISON_MEMORY_REGION(reinterpret_cast<char*>(ranges[at]), ranges[at + 1]);
            }
        } else if (command == "load") {
            void* library = dlopen(text().c_str(), RTLD_NOW);
            if (!library) fail(dlerror());
            answer(library);
        } else if (command == "launch") {
            void* library = pointer();
            kernel = reinterpret_cast<void (*)(const char*)>(dlsym(library, text().c_str()));
            for (unsigned* size : {&gridDim.x, &gridDim.y, &blockDim.x}) *size = number();
            const size_t shared = number();
            arguments = text();
            launch(library, shared);
        }
        const size_t size = reply.size();
        fwrite(&size, sizeof size, 1, stdout);
        fwrite(reply.data(), 1, size, stdout);
        fflush(stdout);
    }
}
