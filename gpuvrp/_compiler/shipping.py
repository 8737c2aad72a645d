"""Sending an objective to a process that may share no files with this one."""

import hashlib
import io
import linecache
import marshal
import pickle
import sys
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType

import cloudpickle

from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.source import Wrapper, name_of


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        if isinstance(value, CodeType):  # It must keep its file name, under which its source is found.
            return marshal.loads, (marshal.dumps(value),)
        # An objective within another needs no packing of its own.
        return object.__reduce_ex__(value, 4) if isinstance(value, Wrapper) else super().reducer_override(value)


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
    parts: list[object] = [
        name_of(costing.function),
        sorted(costing.relax),
        list(_own_sources(costing).values()),
        trace.constants,
    ]
    parts += [_stable(trace.objects)] if trace.objects else []
    return hashlib.sha256(repr(parts).encode() + b"".join(table.tobytes() for table in trace.tables)).hexdigest()


def _stable(given: object) -> object:
    """What a value holds, in a form that is the same in every process, as the order of a set is not."""
    if isinstance(given, set | frozenset):
        return sorted(repr(_stable(item)) for item in given)
    if isinstance(given, dict | list | tuple):
        return list(map(_stable, given.items() if isinstance(given, dict) else given))
    if isinstance(given, partial):
        return _stable((given.func, given.args, given.keywords))
    if isinstance(given, FunctionType):
        return given.__qualname__, given.__code__.co_code
    try:
        return given if isinstance(given, str | float | int | None) else cloudpickle.dumps(given)
    except (TypeError, pickle.PicklingError):
        return type(given).__name__
