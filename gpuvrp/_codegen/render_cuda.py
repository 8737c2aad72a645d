"""A module as the CUDA back end takes it: routines in the kernel language, and constants in C++."""

from typing import NamedTuple

import numpy as np

from gpuvrp._codegen import render_kernel
from gpuvrp._codegen.routine import Module
from gpuvrp._structs import PAD, WARP
from gpuvrp._translator.language import Scalar


class Generated(NamedTuple):
    """The part of a CUDA file's text that depends on the objective."""

    routines: str
    constants: str
    real: Scalar


def generate(module: Module, real: type, rounds_exactly: bool = True) -> Generated:
    """In float32, rounding lengths exactly takes coordinates that are whole numbers."""
    constants = module.constants | {"PAD": PAD}
    declared = "".join(f"constexpr int {name} = {int(value)};\n" for name, value in constants.items())
    routines = render_kernel.render(module, {"LANES": WARP, "ON_GPU": True}, rounds_exactly and real is np.float32)
    return Generated(routines, declared, Scalar(np.dtype(real).name))
