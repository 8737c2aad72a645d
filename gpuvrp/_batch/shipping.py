"""Sending an objective to a process that may share no files with this one."""

import hashlib
import io
import linecache
import marshal
import pickle
import sys
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

import gpuvrp
from gpuvrp._compiler.objective import Objective


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Code must keep its file name, under which its source is found.
        return (
            (marshal.loads, (marshal.dumps(value),)) if isinstance(value, CodeType) else super().reducer_override(value)
        )


def _own_sources(objective: Objective) -> dict[str, list[str]]:
    """The text of the user's files that the objective and its helpers are written in. The compiler reads that text."""
    package = str(Path(gpuvrp.__file__).parent / "_")
    return {
        file: linecache.getlines(file)
        for file in sorted(objective._program(None).trace.files)
        if not file.startswith(package)
    }


def pack(objective: Objective) -> bytes:
    sources = _own_sources(objective)
    modules = [
        module for module in list(sys.modules.values()) if getattr(module, "__dict__", {}).get("__file__") in sources
    ]
    modules = [module for module in modules if module.__name__ != "__main__"]
    for module in set(modules):
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump((sources, objective._function, objective._relax))
        return file.getvalue()
    finally:
        for module in set(modules):
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Objective:
    sources, function, relax = pickle.loads(packed)
    for file, lines in sources.items():
        linecache.cache[file] = sum(map(len, lines)), None, lines, file
    return Objective(function, relax)


def fingerprint(objective: Objective) -> str:
    """Changes whenever the objective's text, constants or tables do."""
    trace = objective._program(None).trace
    parts = [
        objective._function.__name__,
        sorted(objective._relax),
        list(_own_sources(objective).values()),
        trace.constants,
    ]
    return hashlib.sha256(repr(parts).encode() + b"".join(table.tobytes() for table in trace.tables)).hexdigest()
