"""The few CuPy calls that gpuvrp makes, on the emulated device. Where CuPy would go on silently, this raises."""

import math
import operator
import re
import struct
import threading
from types import SimpleNamespace

import numpy as np

from tests.emulator.process import Process, build

MAX_SHARED = 48 * 1024
_KERNEL = re.compile(r'extern "C" __global__ void\s+(?:__launch_bounds__\((\w+)[^)]*\)\s+)?(\w+)\(([^)]*)\)')
_SCALARS = {"int": (np.int32,), "long long": (np.int64, int), "double": (np.float64, float), "float": (np.float32,)}


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class _Allocation:
    def __init__(self, cupy, size):
        self.cupy, self.size, self.gpu = cupy, 0, cupy.current()
        cupy.may_fail("allocate")
        if size > cupy.free_bytes:
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        self.ptr, self.size = cupy.process.address("allocate", max(size, 1)), size
        cupy.free_bytes -= size

    def __del__(self):
        if hasattr(self, "ptr"):
            self.cupy.free_bytes += self.size
            self.cupy.process.unused.append(self.ptr)


class Array:
    """`layout` is a host array of the same shape, never read, which works out where views lie."""

    def __init__(self, allocation, layout, origin):
        self._allocation, self._layout, self._origin = allocation, layout, origin
        self.shape, self.dtype, self.nbytes = layout.shape, layout.dtype, layout.nbytes
        self.data = SimpleNamespace(ptr=allocation.ptr + layout.ctypes.data - origin)
        self.contiguous, self.ndim, self.size = layout.flags.c_contiguous, layout.ndim, layout.size

    def __dlpack_device__(self):
        return 2, self._allocation.gpu

    def __array_ufunc__(self, ufunc, method, *inputs):
        return self._allocation.cupy.on_device(getattr(ufunc, method))(*inputs)

    def reshape(self, *shape):
        return (
            Array(self._allocation, self._layout.reshape(*shape), self._origin)
            if self.contiguous
            else self.copy().reshape(*shape)
        )

    def copy(self):
        return self._allocation.cupy.on_device(np.copy)(self)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed; use .get()")

    def get(self):
        if not self.nbytes:
            return np.empty(self.shape, self.dtype)
        self._allocation.cupy.enqueue("a read").synchronize()
        span = self.dtype.itemsize + sum((size - 1) * step for size, step in zip(self.shape, self._layout.strides))
        data = self._allocation.cupy.process.ask("read", self.data.ptr, span)
        self._allocation.cupy.bytes_read += self.nbytes
        self._allocation.cupy.transfers += 1
        return np.ndarray(self.shape, self.dtype, data, strides=self._layout.strides).copy()

    def set(self, values):
        assert self.contiguous and (values.shape, values.dtype) == (self.shape, self.dtype)
        self._allocation.cupy.enqueue("a write")
        self._allocation.cupy.process.ask("write", self.data.ptr, values.tobytes())
        self._allocation.cupy.transfers += 1

    def view(self, dtype):
        return Array(self._allocation, self._layout.view(dtype), self._origin)

    def __getitem__(self, index):
        if isinstance(index, Array):
            return self._allocation.cupy.on_device(lambda values, at: values[at])(self, index)
        return Array(self._allocation, self._layout[(*np.index_exp[index], ...)], self._origin)

    def astype(self, dtype, copy=True):
        return self._allocation.cupy.on_device(lambda values: values.astype(dtype))(self)

    def __invert__(self):
        return self._allocation.cupy.asarray(~self.get())

    def __iter__(self):
        return (self[at] for at in range(len(self)))

    def __len__(self):
        return self.shape[0]

    def __float__(self):
        return float(self.get())

    def __int__(self):
        return int(self.get())

    def tolist(self):
        return self.get().tolist()


def _elementwise(name):
    def method(self, other):
        return self._allocation.cupy.on_device(getattr(operator, name))(self, other)

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "eq", "lt"):
    setattr(Array, f"__{_name}__", _elementwise(_name))


class Kernel:
    def __init__(self, module, name):
        self.module, self.name = module, name
        bound, self.types = module.kernels[name]
        self.most_threads = int(bound) if bound.isdecimal() else 1024

    def __call__(self, grid, block, arguments, *, shared_mem=0):
        (blocks_x, blocks_y), (threads,) = (*grid, 1)[:2], block
        if not all(type(size) is int for size in (*grid, *block, shared_mem)):
            raise TypeError("sizes of a launch must be Python integers")
        if not (0 < blocks_x < 2**31 and 0 < blocks_y <= 65535 and 0 < threads <= self.most_threads) or threads % 32:
            raise ValueError(f"{self.name}: no device runs the grid {grid} of blocks {block}")
        if shared_mem + self.module.static_shared > MAX_SHARED:
            raise ValueError(f"{self.name}: {shared_mem} bytes of shared memory are past the limit")
        if len(arguments) != len(self.types):
            raise TypeError(f"{self.name} takes {len(self.types)} arguments, not {len(arguments)}")
        packed = b"".join(map(self._pack, self.types, arguments))
        cupy = self.module.cupy
        gpus = {self.module.gpu, *(each._allocation.gpu for each in arguments if isinstance(each, Array))}
        assert gpus == {cupy.current()}, f"{self.name} is launched on another GPU than its code and arrays are on"
        cupy.may_fail(self.name)
        cupy.enqueue(self.name)
        cupy.gpus_used |= gpus
        cupy.launches.append((self.name, blocks_x))
        self.module.cupy.process.ask(
            "launch", self.module.library, f"run_{self.name}", blocks_x, blocks_y, threads, shared_mem, packed
        )

    def _pack(self, declared, value):
        kind = declared.removeprefix("const ").replace("real", self.module.real)
        if not kind.endswith("*"):
            if type(value) not in _SCALARS[kind]:
                raise TypeError(f"{self.name} takes {kind}, not {type(value).__name__}")
            return _SCALARS[kind][0](value).tobytes().ljust(8, b"\0")
        if not isinstance(value, Array) or not value.contiguous:
            raise TypeError(f"{self.name} takes a contiguous device array for {kind}")
        if value.dtype != _SCALARS.get(kind[:-1], (np.uint8,))[0]:
            raise TypeError(f"{self.name} takes {kind}, not an array of {value.dtype}")
        return struct.pack("Q", value.data.ptr)


class RawModule:
    # A bound on what the kernels declare themselves; tests/test_nvrtc.py holds them to it.
    static_shared = 2048

    def __init__(self, cupy, code, options):
        assert "--std=c++17" in options
        self.cupy, self.code, self.gpu = cupy, cupy.edit(code), cupy.current()
        self.real = (re.search(r"using real = (\w+);", code) or [0, "double"])[1]
        cupy.reals.add(self.real)
        self.kernels = {
            name: (bound, [" ".join(parameter.split()[:-1]) for parameter in parameters.split(",")])
            for bound, name, parameters in _KERNEL.findall(code)
        }

    def text(self, around=lambda name, call: call):
        text = [
            "#define RACING\n" * self.cupy.racing + '#include "cuda.h"',
            self.code,
            "alignas(128) thread_local char dynamic_shared[MAX_SHARED];",
        ]
        for name, (_, types) in self.kernels.items():
            values = ", ".join(f"*({kind} const*)(packed + {8 * at})" for at, kind in enumerate(types))
            call = around(name, f"{name}({values})")
            text.append(f'extern "C" void run_{name}(const char* packed) {{ {call}; }}')
        return "\n".join(text)

    def compile(self):
        self.cupy.may_fail("compile")
        # Only the search runs long enough for optimising to pay. Unused special functions are most of <math.h>.
        level = "-Og" if {"anneal", "work", "advance"} & {*self.kernels} else "-O0"
        library = build(
            self.text(), "-shared", "-Wl,-Bsymbolic", "-fPIC", "-fno-exceptions", "-D_GLIBCXX_BITS_SPECFUN_H", level
        )
        self.library = self.cupy.process.address("load", str(library))

    def get_function(self, name):
        return Kernel(self, name)


class Stream:
    """Nothing orders its work with that of other streams. It is current within `with`, in that thread alone."""

    def __init__(self, cupy):
        self._cupy = cupy

    def synchronize(self):
        self._cupy.unfinished.pop(self, None)

    def __enter__(self):
        self._cupy._thread.stream = self

    def __exit__(self, *_):
        del self._cupy._thread.stream


class Cupy:
    """Takes the place of the module. `edit` changes the text of kernels, to plant faults, and `racing` breaks atomics.

    `fails` is asked before each allocation, compile and launch, by its name, whether that raises as CuPy would.
    """

    __version__ = "emulated"
    ndarray = Array

    def __init__(
        self,
        seed=1,
        memory=2**30,
        blocks=2,
        edit=lambda code: code,
        gpus=1,
        fails=lambda what: False,
        processors=1,
        racing=False,
    ):
        self.process, self.free_bytes, self.edit = Process(seed), memory, edit
        self.launches, self.bytes_read, self.transfers, self.gpus_used = [], 0, 0, set()
        self.racing = racing
        self.reals, self.fails, self._thread = set(), fails, threading.local()
        properties = {"name": b"emulated device", "major": 7, "minor": 5, "multiProcessorCount": processors}
        properties |= {"maxBlocksPerMultiProcessor": blocks, "totalGlobalMem": memory}
        self.properties = properties
        runtime = SimpleNamespace(
            getDeviceCount=lambda: gpus,
            getDevice=self.current,
            setDevice=lambda number: setattr(self._thread, "gpu", number),
            getDeviceProperties=lambda _: properties,
            memGetInfo=lambda: (self.free_bytes, memory),
            driverGetVersion=lambda: 0,
        )
        self.unfinished, default = {}, Stream(self)
        self.cuda = SimpleNamespace(
            runtime=runtime,
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            get_current_stream=lambda: getattr(self._thread, "stream", default),
            Stream=lambda non_blocking: Stream(self),
        )
        self.isnan, self.flatnonzero, self.unique = map(self.on_device, (np.isnan, np.flatnonzero, np.unique))
        self.searchsorted, self.pad = map(self.on_device, (np.searchsorted, np.pad))
        self.ascontiguousarray, self.from_dlpack = self.on_device(np.ascontiguousarray), lambda array: array
        self.concatenate = lambda arrays: self.on_device(lambda *each: np.concatenate(each))(*arrays)

    def enqueue(self, work):
        stream = self.cuda.get_current_stream()
        for other, earlier in [*self.unfinished.items()]:
            assert other is stream, f"{work} may overtake {earlier}, which is on another stream"
        self.unfinished[stream] = work
        return stream

    def current(self):
        return getattr(self._thread, "gpu", 0)

    def may_fail(self, what):
        if self.fails(what):
            raise CUDARuntimeError("cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable")

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def RawModule(self, *, code, options):
        return RawModule(self, code, options)

    def empty(self, shape, dtype):
        allocation = _Allocation(self, math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize)
        layout = np.empty(shape, dtype)
        return Array(allocation, layout, layout.ctypes.data)

    def asarray(self, values):
        if isinstance(values, Array):
            return values
        array = self.empty(values.shape, values.dtype)
        array.set(values)
        return array

    def full(self, shape, value, dtype):
        return self.asarray(np.full(shape, value, dtype))

    def on_device(self, function):
        def call(*arrays, **options):
            before = self.bytes_read
            with np.errstate(all="ignore"):  # A GPU raises no flags.
                made = function(*(each.get() if isinstance(each, Array) else each for each in arrays), **options)
            self.bytes_read = before
            return tuple(map(self.asarray, made)) if isinstance(made, tuple) else self.asarray(made)

        return call

    def forbid_gaps(self, batch):
        """A batch is one allocation, so the sanitizer must be told where its arrays end."""
        ends = np.array([(batch.address + start + size, 128 - size % 128) for start, size in batch.places.values()])
        ends = ends.reshape(-1, 2)
        copies = len(batch) // len(batch._items)
        ends = np.concatenate([ends + [copy * batch.span, 0] for copy in range(copies)])  # noqa: RUF005
        self.process.ask("forbid", ends.astype(np.uint64).tobytes())
