"""The text that NVRTC compiles: a file of kernels/, with the typed Python that it calls translated into it."""

import re
from functools import lru_cache

import numpy as np

from gpuvrp._codegen import render_kernel
from gpuvrp._codegen.routine import Module
from gpuvrp._codegen.structs import ALIGNMENT, PAD, SCORE_WIDTH
from gpuvrp._translator import cuda
from gpuvrp._translator.folders import shipped
from gpuvrp._translator.language import Scalar
from gpuvrp._translator.modules import GENERATED, Translation
from gpuvrp._translator.tree import Target

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
# file -> the modules whose functions it calls as code::name
_CALLED = {
    "anneal.cu": ("kernels.anneal", "kernels.loading"),
    "tables.cu": ("kernels.tables",),
    "descent.cu": ("kernels.descent",),
    "tracking.cu": ("kernels.tracking",),
    "rows.cu": ("kernels.rows",),
    "renewal.cu": ("kernels.renewal",),
    "sweep.cu": ("kernels.sweep", GENERATED),
}


def source(file: str, module: Module, real: type, lanes: int) -> str:
    """With its includes written out, since CuPy's cache on disk is keyed by this text."""
    generated = render_kernel.render(module, {"LANES": lanes}, real is np.float32)
    constants = module.constants | {"PAD": PAD, "SCORE_WIDTH": SCORE_WIDTH}
    declared = "".join(f"constexpr int {name} = {int(value)};\n" for name, value in constants.items())
    return _source(file, generated, declared, Scalar(np.dtype(real).name))


@lru_cache(maxsize=256)
def _source(file: str, generated: str, constants: str, real: Scalar) -> str:
    def read(name: str) -> str:
        return (shipped("kernels") / name).read_text(encoding="utf-8")

    translation = Translation(generated, Target(Scalar.INT32, real))
    called = dict.fromkeys(re.findall(r"code::(\w+)", read(file)))
    translation.entries([f"{each}.{name}" for name in called for each in _CALLED[file] if translation.has(each, name)])
    header = f'#include "language.cuh"\n\n{constants}\n{cuda.render(translation.functions, real, ALIGNMENT)}'
    included = set[str]()

    def expand(name: str) -> str:
        if name in included:
            return ""
        included.add(name)
        text = header if name == "generated.cuh" else read(name).replace("#pragma once", "")
        return _INCLUDE.sub(lambda match: expand(match[1]), text)

    return expand(file)
