"""A CUDA device through CuPy: finding it, its memory, and compiling and launching the files of kernels/."""

import importlib
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from gpuvrp._backends.cuda import source as cuda_source
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.render_cuda import Generated, generate
from gpuvrp._codegen.routine import Module
from gpuvrp._errors import BackendError
from gpuvrp._foreign import Cupy, DeviceArray

# A fused multiply-add would round differently from the CPU. CuPy adds flags of its own to these.
OPTIONS = ("--std=c++17", "--fmad=false")
INSTALL = 'in a checkout of gpuvrp, pip install ".[cuda12]"; ".[cuda13]" needs sm_75 and driver 580, or later'
_ERRORS = {"CUDARuntimeError", "CUDADriverError", "CompileException", "NVRTCError", "OutOfMemoryError"}
_MODULES: dict[tuple[Cupy, int, str, Generated], Cupy] = {}
_COMPILING = threading.Lock()


class NoGpu(BackendError):
    """The machine simply has no GPU, which is nothing to warn of."""


def _cause(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


@contextmanager
def guarded() -> Iterator[None]:
    """CuPy's errors become one line. They are known by name, since they live in modules that it keeps private."""
    try:
        yield
    except Exception as error:
        if _ERRORS.isdisjoint(kind.__name__ for kind in type(error).__mro__):
            raise
        raise BackendError(f"the GPU failed: {_cause(error)}") from error


def load_cupy() -> Cupy:
    """CuPy, once it is known to have a device."""
    try:
        cupy = importlib.import_module("cupy")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpu(f"the cuda back end needs CuPy, and an NVIDIA GPU: {INSTALL}") from None
        raise BackendError(f"CuPy does not load ({_cause(error).strip('= ')}): {INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        with suppress(Exception):
            if cupy.cuda.runtime.driverGetVersion() and "NoDevice" not in str(error):
                error = BackendError(f"CuPy cannot use the GPU's driver ({_cause(error)}): {INSTALL}")
        if isinstance(error, BackendError):
            raise error from None
        raise NoGpu(
            f"the cuda back end needs an NVIDIA GPU and its driver, and CuPy finds none ({_cause(error)})"
        ) from None
    if not count:
        raise NoGpu("the cuda back end needs an NVIDIA GPU, and CuPy finds none")
    return cupy


def gpus() -> list[str]:
    """Those that CUDA_VISIBLE_DEVICES leaves, numbered as CUDA does."""
    return [f"cuda:{number}" for number in range(load_cupy().cuda.runtime.getDeviceCount())]


def gpu_number(backend: str) -> int:
    """The number in `cuda:1`. Plain `cuda` is CuPy's current device."""
    runtime, number = load_cupy().cuda.runtime, backend.partition(":")[2]
    if number and int(number) >= len(gpus()):
        raise BackendError(f"there is no {backend}; the GPUs that are visible are {', '.join(gpus())}")
    with guarded():
        return int(number or runtime.getDevice())


class Device:
    """A GPU. It is made current for each call, in whatever thread. Kernels evaluate the objective in `real`."""

    most_entries, keeps_lengths = 2**31 - 1, False

    def __init__(self, backend: str, real: type, clock: CompileClock) -> None:
        self.cupy, self.real, self._clock, self.number = load_cupy(), real, clock, gpu_number(backend)
        self._kernels: dict[tuple[Cupy, str], Cupy] = {}
        with self.guarded():
            self.properties = self.cupy.cuda.runtime.getDeviceProperties(self.number)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        with guarded():
            self.cupy.cuda.runtime.setDevice(self.number)
            yield

    def free_bytes(self) -> int:
        with self.guarded():
            return self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()

    @contextmanager
    def needing(self, size: int) -> Iterator[None]:
        with self.guarded():
            try:
                yield
            except self.cupy.cuda.memory.OutOfMemoryError:
                free, total = self.cupy.cuda.runtime.memGetInfo()
                raise BackendError(
                    f"the GPU is out of memory: this step needs {size / 2**20:,.1f} MiB, and {free / 2**20:,.1f} of "
                    f"{total / 2**20:,.0f} MiB are free; use a smaller batch, fewer neighbours, or the cpu back end"
                ) from None

    def allocate(self, size: int) -> DeviceArray:
        with self.needing(size):
            return self.cupy.empty(size, dtype=np.uint8)

    def address(self, array: DeviceArray) -> int:
        return array.data.ptr

    def write(self, array: DeviceArray, data: np.ndarray) -> None:
        with self.guarded():
            array.set(data)

    def read(self, array: DeviceArray) -> np.ndarray:
        with self.guarded():
            return array.get()

    def wait(self) -> None:
        with self.guarded():
            self.cupy.cuda.get_current_stream().synchronize()

    def compile(self, file: str, module: Module | Generated, options: tuple[str, ...] = OPTIONS) -> Cupy:
        generated = generate(module, self.real) if isinstance(module, Module) else module
        key = self.cupy, self.number, file, generated
        if key not in _MODULES:
            with self._clock.compiling(announce=False), _COMPILING, self.guarded():
                if key not in _MODULES:
                    _MODULES[key] = self._compiled(file, cuda_source.source(file, generated), options)
        return _MODULES[key]

    def _compiled(self, file: str, text: str, options: tuple[str, ...]) -> Cupy:
        compiled = self.cupy.RawModule(code=text, options=options)
        try:
            compiled.compile()
        except Exception as error:
            gpu = f"sm_{self.properties['major']}{self.properties['minor']}"
            is_old = (self.properties["major"], self.properties["minor"]) < (7, 5)
            advice = 'only CUDA 12 compiles for it: pip install ".[cuda12]"' if is_old else f"it needs NVRTC: {INSTALL}"
            cause = _cause(error)
            # NVRTC's log may begin with warnings. An error that has a line in the source is our own fault.
            if in_source := re.search(r"\((\d+)\): (?:catastrophic )?error[^:]*: (.+)", str(error)):
                cause, advice = f"line {in_source[1]}: {in_source[2].strip()}", "please report this"
            elif named := re.search(r"^.*\b(?:error|fatal)\s*:.+", str(error), re.MULTILINE):
                cause = named[0].strip()
                advice = advice if is_old or "arch" in cause else "please report this"
            raise BackendError(f"CuPy cannot compile {file} for {gpu}: {cause}; {advice}") from error
        return compiled

    def launch(
        self,
        module: Cupy,
        kernel: str,
        items: int,
        tasks: int,
        *arguments: DeviceArray,
        threads: int = 128,
        shared: int = 0,
    ) -> None:
        """Blocks for each item, enough for one thread per task but no more than fill the GPU a few times over."""
        most = max(1, 32 * self.properties["multiProcessorCount"] // items)
        blocks = min(max(1, -(-tasks // threads)), most, 65535)
        with self.guarded():
            if (module, kernel) not in self._kernels:
                self._kernels[module, kernel] = module.get_function(kernel)
            self._kernels[module, kernel]((items, blocks), (threads,), arguments, shared_mem=shared)
