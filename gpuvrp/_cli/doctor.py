"""`gpuvrp doctor`."""

import platform
import time
from importlib import metadata
from typing import Annotated

import numpy as np
from typer import Option

import gpuvrp
from gpuvrp._backends import cache
from gpuvrp._backends.cpu.host import cores
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.selection import devices
from gpuvrp._clock import CompileClock
from gpuvrp._errors import BackendError
from gpuvrp._foreign import Cupy
from gpuvrp._instances.check import of_tours
from gpuvrp._search.parallel import self_check

_PACKAGES = (
    "gpuvrp",
    "numpy",
    "llvmlite",
    "numba",
    "scipy",
    "jax",
    "pyscipopt",
    "distributed",
    "matplotlib",
    "openpyxl",
)


def doctor(
    stops: Annotated[
        int, Option(metavar="N", min=20, max=1_000_000, help="Of the problem on which a GPU is measured.")
    ] = 10_000,
    seconds: Annotated[float, Option(metavar="S", min=0, max=3600, help="For each search in that measurement.")] = 5,
) -> int:
    """Report back ends, versions and devices. Check and measure any GPU against the CPU, and have auto decide anew."""
    try:
        describe_machine()
        checks = self_check.of_sweeps, self_check.of_search, of_tours
        faults = [devices.mismatch(gpu, check, CompileClock()) for gpu in cuda.gpus() for check in checks]
        mismatch = "; ".join(filter(None, faults))
    except BackendError as error:
        print(f"back end cuda: not available: {error}")
        return 0
    print(f"  check against the CPU: {'FAILED: ' + mismatch if mismatch else 'passed'}")
    devices.forget()
    if not mismatch:
        _measure(stops, seconds)
    return int(bool(mismatch))


def describe_machine() -> None:
    """Raises a BackendError at the end if it has no GPU."""
    from llvmlite import binding

    print(f"python: {platform.python_version()} on {platform.system()} {platform.machine()}")
    for package in _PACKAGES:
        print(f"{package}: {_version(package)}")
    vectors = [name for name in ("avx2", "avx512f", "neon") if binding.get_host_cpu_features().get(name)]
    print(f"cache: {cache.directory()}")
    print(f"back end cpu: {binding.get_host_cpu_name()}, {cores()} cores, vectors: {', '.join(vectors) or 'basic'}")
    print("back end numba: the same kernels, compiled by numba")
    print(f"back end jax: {'not available' if _version('jax') == 'not installed' else 'available'}")
    cupy = cuda.load_cupy()
    print(f"back end cuda: CuPy {cupy.__version__}, driver {cupy.cuda.runtime.driverGetVersion()}")
    for number in range(cupy.cuda.runtime.getDeviceCount()):
        print(f"  device {number}: {_describe(cupy.cuda.runtime.getDeviceProperties(number))}")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _describe(device: Cupy) -> str:
    size = f"{device['multiProcessorCount']} multiprocessors, {device['totalGlobalMem'] / 2**30:.1f} GiB"
    return f"{device['name'].decode()}, sm_{device['major']}{device['minor']}, {size}"


def _measure(stops: int, seconds: float) -> None:
    random = np.random.default_rng(0)
    demand = np.append(0, random.integers(1, 20, stops))
    problem = gpuvrp.Problem(random.integers(0, 1000, (stops + 1, 2)), demand=demand, capacity=200, rounding="nearest")
    start = gpuvrp.savings(problem)
    # Each stop can go after any other or at the head of any route.
    moves = stops * (stops + len(start.routes) - 1)
    print(
        f"\n| {stops:,} stops | relocate, M moves/s | search, iterations/s | cost after {seconds:g} s |\n"
        "|---|---|---|---|"
    )
    for backend in ("cpu", "cuda"):
        evaluator, timings = gpuvrp.Evaluator(problem, backend=backend, threads=cores()), []
        for _ in range(3):
            began = time.perf_counter()
            evaluator.best(start, "relocate")
            timings.append(time.perf_counter() - began)
        result = gpuvrp.solve(problem, time_limit=seconds, backend=backend)
        print(
            f"| {result.backend} | {moves / min(timings) / 1e6:,.0f} | "
            f"{result.iterations / result.seconds:,.0f} | {result.cost} |"
        )
