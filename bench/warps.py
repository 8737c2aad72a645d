"""The warp's search without a GPU: counts from the emulator and NVRTC, and its quality on the CPU's 32 lanes.

None of these is a time on a GPU. `--baseline` names the hand-written kernel that they are held against.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

import gpuvrp
from bench.common import print_header, print_row, verdict
from bench.counts import gpu
from bench.warp_cases import CASES, CPU_ITERATIONS, Case, iterations_to_reach
from gpuvrp._backends.cpu.host import cores
from gpuvrp._backends.cuda import batch as cuda_batch
from gpuvrp._backends.cuda import source as cuda_source
from gpuvrp._backends.cuda.warps import warp_code
from gpuvrp._backends.selection import devices
from tests import lanes, nvrtc
from tests.conftest import emulated_device
from tests.emulator import stand_in
from tests.emulator.races import WatchingCupy

# So many instances are emulated. The baseline's coordinates are whole numbers, of so many to a unit.
_EMULATED, _SCALE = 2, 100_000
# What the baseline uses of CUDA, and the emulator lacks.
_PRELUDE = """
struct alignas(8) float2 { float x, y; };
struct alignas(8) int2 { int x, y; };
template <class T> T min(T a, T b) { return a < b ? a : b; }
template <class T> T max(T a, T b) { return a > b ? a : b; }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
#define __align__(bytes) __attribute__((aligned(bytes)))
#define NODES_PER_LANE 4
#define WARPS 1
#define BLOCKS 1
"""


def _baseline_path(file: Path, case: Case) -> float:
    given, text = case.arrays(_EMULATED), file.read_text()
    text = text[: text.rindex('extern "C"')].replace("unsigned seed", "int seed")
    text = f"{_PRELUDE}#define WINDOWS {case.has_windows:d}\n" + text.replace(
        "__device__ inline", "__device__ __forceinline__"
    )
    places = np.pad(np.arange(1, 101), (0, 28))
    times = np.zeros((_EMULATED, 101, 4))
    if case.has_windows:  # They close a little sooner, since legs are rounded.
        times = _SCALE * np.dstack([given["windows"], given["service"], given["service"]]) + [1, -10, 1, 0]
    with gpu() as cupy:

        def array(values: np.ndarray, dtype: type, seen_as: type) -> object:
            return cupy.asarray(np.ascontiguousarray(values, dtype).view(seen_as))

        keys = array(np.tile(np.where(places, -1, 512 * (np.arange(128) - 100)), (_EMULATED, 1)), np.int32, np.int32)
        arguments = [
            array(_SCALE * given["coords"][:, places], np.float32, np.uint8),
            array(given["demand"][:, places], np.int32, np.int32),
            array(times[:, places], np.int32, np.uint8),
            keys,
            array(np.full(_EMULATED, 100), np.int32, np.int32),
            *np.int32([given["capacity"], 9, CPU_ITERATIONS]),
            *np.float32([0.1 * _SCALE, 0.003 * _SCALE]),
            np.int32(1),
            array(np.zeros(2), np.int64, np.uint8),
        ]
        module = cupy.RawModule(code=text, options=("--std=c++17",))
        module.compile()
        module.get_function("anneal")((_EMULATED,), (32,), arguments)
        tours = places[np.argsort(keys.get(), axis=1)]
        assert gpuvrp.Batch(**given).feasible(tours).all()
        return module.counts()[0] / _EMULATED / CPU_ITERATIONS


def counts(baseline: Path | None) -> None:
    """Over a whole run, with its start and with cutting its subproblems out."""
    print_header("Per iteration", "Critical path", "Of the baseline", "Ratio", "At most 2", "Global accesses")
    for case in CASES:
        with gpu() as cupy, mock.patch.object(devices, "LEAST_JOBS", 1):
            modules, count = set(), cupy.RawModule
            cupy.RawModule = lambda **given: modules.add(made := count(**given)) or made  # noqa: B023
            case.solver(_EMULATED, "cuda")(CPU_ITERATIONS)
            path = sum(each.counts()[0] for each in modules if "advance" in each.kernels) / _EMULATED / CPU_ITERATIONS
        with emulated_device(WatchingCupy) as cupy, mock.patch.object(devices, "LEAST_JOBS", 1):
            case.solver(1, "cuda")(64)
            accesses = cupy.watched.global_accesses() / 64
        cells: list[object] = ["", "", ""]
        if baseline and case in CASES[:2]:
            theirs = _baseline_path(baseline, case)
            cells = [round(theirs), path / theirs, verdict([path <= 2 * theirs])]
        print_row(case.title, round(path), *cells, accesses)


def resources(baseline: Path | None) -> None:
    """Of the last kernel that a case needs. The seconds are this machine's, to translate it and compile it once."""
    print_header("Registers, bytes spilled", *(f"sm_{each}" for each in nvrtc.ARCHITECTURES), "Shared bytes", "Seconds")
    for case in CASES:
        with (
            gpu(),
            mock.patch.object(devices, "LEAST_JOBS", 1),
            mock.patch.object(cuda_batch, "CudaWarps", wraps=cuda_batch.CudaWarps) as made,
        ):
            case.solver(1, "cuda")(0)
        cuda_source.source.cache_clear()
        began, code = time.perf_counter(), warp_code(*made.call_args.args[1:3])
        text, cells = cuda_source.source("warp.cu", code.generated), []
        for architecture in nvrtc.ARCHITECTURES:
            registers, _, spilled = nvrtc.resources(text, architecture, code.options)["advance"]
            cells.append((f"{registers}, {spilled}", time.perf_counter() - began))
        print_row(case.title, *(cell for cell, _ in cells), code.shared, cells[0][1])


def startup(baseline: Path | None) -> None:
    """This process's time for a first `Batch.solve`, with NVRTC compiling each file. It counts none of the device's."""
    given = CASES[0].arrays(2)

    class Compiling(stand_in.Cupy):
        def RawModule(self, *, code: str, options: tuple[str, ...]) -> stand_in.RawModule:
            nvrtc.resources(code, 90, options)
            return super().RawModule(code=code, options=options)

    with emulated_device(Compiling):
        began = time.process_time()
        gpuvrp.Batch(**given | {"coords": np.float32(given["coords"])}, backend="cuda").solve(iterations=1)
        seconds = time.process_time() - began
    print_header("First `Batch.solve`, seconds of the host", "Under 4")
    print_row(seconds, verdict([seconds < 4]))


def quality(baseline: Path | None) -> None:
    print_header(
        "Mean cost", "Instances", f"CPU, {CPU_ITERATIONS:,} iterations", "A warp, as many", "Its iterations to match"
    )
    for case in CASES:
        count = 32 if case.has_break else 12_800 // case.stops
        cost = case.solver(count, "cpu", cores())(CPU_ITERATIONS).mean()
        with lanes.jobs_on_lanes(threads=cores()) if case.has_break else lanes.on_lanes():
            costs_after = cache(case.solver(count, "cuda" if case.has_break else "cpu", cores()))
            own = costs_after(CPU_ITERATIONS).mean()
            needed = iterations_to_reach(cost, costs_after, CPU_ITERATIONS, 20 * CPU_ITERATIONS)
        print_row(case.title, count, f"{cost:.3f}", f"{own:.3f}", f"{needed:,}" if needed else "never")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="baseline.cu")
    parser.add_argument("parts", nargs="*", default=["startup", "counts", "resources", "quality"])
    given = parser.parse_args()
    for part in given.parts:
        {each.__name__: each for each in (startup, counts, resources, quality)}[part](given.baseline)
