"""The text that NVRTC compiles: a file of kernels/, with the typed Python that it calls translated into it."""

import re
from functools import lru_cache

from gpuvrp._codegen.render_cuda import Generated
from gpuvrp._translator.language import Scalar
from gpuvrp._translator.sources import shipped

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
# file -> the modules whose functions it calls as code::name
_CALLED = {
    "anneal.cu": ("kernels.gpu_search.subproblems", "kernels.gpu_search.steps", "kernels.gpu_search.rounds"),
    "tables.cu": ("kernels.evaluate.tables", "kernels.evaluate.scans"),
    "descent.cu": ("kernels.evaluate.descent",),
    "edits.cu": ("kernels.tracker.edits", "kernels.tracker.steps", "kernels.tracker.tabu"),
    "batch_sources.cu": ("kernels.batch.sources",),
    "batch_tours.cu": ("kernels.batch.tours",),
    "warp.cu": ("kernels.warp.runs",),
    "batch_tables.cu": ("kernels.batch.descent",),
    "batch_moves.cu": ("kernels.batch.neighbourhoods",),
    "repair.cu": ("kernels.tracker.repair",),
    "direct.cu": ("kernels.evaluate.direct",),
    "rows.cu": ("kernels.evaluate.rows",),
    "best_moves.cu": ("kernels.tracker.best_moves",),
    "sweep.cu": ("kernels.evaluate.sweep", "kernels.generated"),
}


@lru_cache(maxsize=256)
def source(file: str, made: Generated) -> str:
    """With its includes written out, since CuPy's cache on disk is keyed by this text."""
    from gpuvrp._translator import cuda
    from gpuvrp._translator.modules import Translation
    from gpuvrp._translator.tree import Target

    generated, constants, real = made

    def read(name: str) -> str:
        return (shipped("kernels") / "cuda" / name).read_text(encoding="utf-8")

    translation = Translation(generated, Target(Scalar.INT32, real))
    files = [file, *(name for name in _INCLUDE.findall(read(file)) if name.endswith(".cu"))]
    called = dict.fromkeys(re.findall(r"code::(\w+)", "".join(map(read, files))))
    translation.entries([f"{each}.{name}" for name in called for each in _CALLED[file] if translation.has(each, name)])
    header = f'#include "language.cuh"\n\n{constants}\n{cuda.render(translation.functions, real)}'
    included = set[str]()

    def expand(name: str) -> str:
        if name in included:
            return ""
        included.add(name)
        text = header if name == "generated.cuh" else read(name).replace("#pragma once", "")
        return _INCLUDE.sub(lambda match: expand(match[1]), text)

    return expand(file)
