"""Arrays of NumPy, CuPy, JAX and PyTorch: taking them in through DLPack, and giving results back in the same form."""

import sys
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cuda.device import load_cupy
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray, Loose

# DLPack's numbers for a GPU's own memory, and for managed memory.
_ON_GPU = (2, 13)


def gpu_of(array: Loose) -> int | None:
    kind, number = array.__dlpack_device__() if hasattr(array, "__dlpack_device__") else (1, 0)
    return int(number) if int(kind) in _ON_GPU else None


def taken(name: str, given: Loose) -> DeviceArray:
    """As an array of NumPy, or of CuPy if it is on a GPU. It is not copied where that can be avoided."""
    given = given.detach() if hasattr(given, "detach") else given
    try:
        array = np.asarray(given) if gpu_of(given) is None else load_cupy().from_dlpack(given)
    except (TypeError, ValueError, BufferError) as error:
        raise InputError(f"{name} must be an array of numbers with one shape: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    return array


def on_host(array: DeviceArray) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.get()


class Form(NamedTuple):
    """The library and the device of one of the user's arrays."""

    library: str
    device: Loose
    gpu: int | None

    @classmethod
    def of(cls, array: Loose) -> "Form":
        library, gpu = type(array).__module__.partition(".")[0].replace("jaxlib", "jax"), gpu_of(array)
        return cls(
            library if library in ("torch", "jax") else "numpy" if gpu is None else "cupy",
            getattr(array, "device", None),
            gpu,
        )

    def give(self, array: DeviceArray) -> Loose:
        if self.gpu is None:
            array = on_host(array)
        elif gpu_of(array) != self.gpu:
            cupy = load_cupy()
            cupy.cuda.runtime.setDevice(self.gpu)
            array = cupy.asarray(array)
        if self.library == "torch":
            return sys.modules["torch"].from_dlpack(array).to(self.device)
        if self.library == "jax":
            jax = sys.modules["jax"]
            array = array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False)
            return jax.device_put(array if self.gpu is None else jax.dlpack.from_dlpack(array), self.device)
        return array
