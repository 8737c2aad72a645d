"""A CUDA device through CuPy: finding it, its memory, and compiling and launching the files of kernels/."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from gpuvrp._clock import CompileClock
from gpuvrp._codegen.routine import Module
from gpuvrp._errors import BackendError
from gpuvrp._foreign import Cupy, DeviceArray

# A fused multiply-add would round differently from the CPU. CuPy adds flags of its own to these.
OPTIONS = ("--std=c++17", "--fmad=false")
WARP = 32
INSTALL = 'pip install ".[cuda12]" (or cuda13, to match the driver) in a checkout of gpuvrp'
_MODULES: dict[tuple[Cupy, int, str], Cupy] = {}


def load_cupy() -> Cupy:
    """CuPy, once it is known to have a device."""
    try:
        cupy = importlib.import_module("cupy")
    except ImportError:
        raise BackendError(f"the cuda back end needs CuPy, and an NVIDIA GPU: {INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise BackendError(
            f"the cuda back end needs an NVIDIA GPU and its driver, and CuPy finds none ({cause})"
        ) from None
    if not count:
        raise BackendError("the cuda back end needs an NVIDIA GPU, and CuPy finds none")
    return cupy


class Device:
    """CuPy's current device. `real` is the type in which kernels evaluate the objective."""

    most_entries = 2**31 - 1

    def __init__(self, real: type, clock: CompileClock) -> None:
        self.cupy, self.real, self._clock = load_cupy(), real, clock
        self.number = self.cupy.cuda.runtime.getDevice()
        self.properties = self.cupy.cuda.runtime.getDeviceProperties(self.number)

    @contextmanager
    def needing(self, size: int) -> Iterator[None]:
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
        array.set(data)

    def read(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def wait(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    def compile(self, file: str, module: Module) -> Cupy:
        from gpuvrp._backends.cuda_source import source

        key = self.cupy, self.number, source(file, module, self.real, WARP)
        with nullcontext() if key in _MODULES else self._clock.compiling(announce=False):
            if key not in _MODULES:
                compiled = self.cupy.RawModule(code=key[2], options=OPTIONS)
                try:
                    compiled.compile()
                except Exception as error:
                    cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
                    raise BackendError(f"CuPy cannot compile {file}: {cause}; it needs NVRTC: {INSTALL}") from error
                _MODULES[key] = compiled
        return _MODULES[key]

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
        """Blocks for each item, enough for one thread per task but no more than fill the card a few times over."""
        most = max(1, 32 * self.properties["multiProcessorCount"] // items)
        blocks = min(max(1, -(-tasks // threads)), most, 65535)
        module.get_function(kernel)((items, blocks), (threads,), arguments, shared_mem=shared)
