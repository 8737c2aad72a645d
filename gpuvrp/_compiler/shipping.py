"""Sending an objective to a process that may share no files with this one."""

import hashlib
import io
import linecache
import marshal
import pickle
import sys
from pathlib import Path
from types import CodeType

import cloudpickle

from gpuvrp._compiler.costing import Costing


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        # Code must keep its file name, under which its source is found.
        return (
            (marshal.loads, (marshal.dumps(value),)) if isinstance(value, CodeType) else super().reducer_override(value)
        )


def _own_sources(costing: Costing) -> dict[str, list[str]]:
    """The text of the user's files that the objective and its helpers are written in. The compiler reads that text."""
    package = str(Path(__file__).parents[1] / "_")
    return {
        file: linecache.getlines(file)
        for file in sorted(costing.program(None).trace.files)
        if not file.startswith(package)
    }


def pack(costing: Costing) -> bytes:
    sources = _own_sources(costing)
    modules = [
        module for module in list(sys.modules.values()) if getattr(module, "__dict__", {}).get("__file__") in sources
    ]
    modules = [module for module in modules if module.__name__ != "__main__"]
    for module in set(modules):
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump((sources, costing.function, costing.relax))
        return file.getvalue()
    finally:
        for module in set(modules):
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Costing:
    sources, function, relax = pickle.loads(packed)
    for file, lines in sources.items():
        linecache.cache[file] = sum(map(len, lines)), None, lines, file
    return Costing(function, relax)


def fingerprint(costing: Costing) -> str:
    """Changes whenever the objective's text, constants or tables do."""
    trace = costing.program(None).trace
    parts = [
        costing.function.__name__,
        sorted(costing.relax),
        list(_own_sources(costing).values()),
        trace.constants,
    ]
    return hashlib.sha256(repr(parts).encode() + b"".join(table.tobytes() for table in trace.tables)).hexdigest()
