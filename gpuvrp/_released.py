"""Objects that were pickled with a release name modules that have moved. These stand in for them."""

import sys
from types import ModuleType

from gpuvrp._api.result import Result
from gpuvrp._backends.evaluate.decoding import Layout
from gpuvrp._compiler.verdict import Verdict
from gpuvrp._model.routes import Routes
from gpuvrp._objects.findings import Progress
from gpuvrp._objects.problem import Problem
from gpuvrp._objects.solution import Solution

_MOVED: dict[str, tuple[type, ...]] = {
    "gpuvrp._backends.decoding": (Layout,),
    "gpuvrp._model.problem": (Problem,),
    "gpuvrp._model.solution": (Solution, Routes),
    "gpuvrp._search.result": (Result, Progress),
    "gpuvrp._verdict": (Verdict,),
}
for _name, _classes in _MOVED.items():
    sys.modules[_name] = ModuleType(_name)
    vars(sys.modules[_name]).update({each.__name__: each for each in _classes})
