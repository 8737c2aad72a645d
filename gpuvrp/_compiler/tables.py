"""Indexing a user's containers, and testing what they hold, by something that depends on the route."""

import copy
import math
import operator
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial, reduce
from types import MappingProxyType

import numpy as np

from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.tabulate import Tabulator, is_finite, varying_parts
from gpuvrp._compiler.trace import MISSING, Choice, Refusal, Trace, describe, is_number
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats

# Up to this many keys are compared one by one, which needs no table.
_FEW = 8
# The most entries of a table that is made from keys that are pairs.
_MOST_ENTRIES = 2**26
_DICTS = (dict, OrderedDict, defaultdict, Counter, MappingProxyType)


@dataclass(frozen=True, eq=False)
class TableRow:
    """A table with some of its indices given."""

    table: Floats
    indices: tuple[Value, ...]
    description = "a row of a table"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.table.shape[len(self.indices) :]


def _is_pandas(given: PythonValue, *kinds: str) -> bool:
    return type(given).__module__.startswith("pandas") and type(given).__name__ in kinds


def _as_table(source: PythonValue) -> Floats | None:
    """If it is indexed by position, and holds numbers in a rectangle."""
    if _is_pandas(source, "_iLocIndexer", "_iAtIndexer"):
        source = source.obj.to_numpy()
    if isinstance(source, np.ma.MaskedArray):
        return np.ma.filled(source.astype(np.float64), math.nan)
    first = source
    while isinstance(first, list | tuple) and len(first) and _is_positional(first):
        first = first[0]
    if not (_is_positional(first) or (first is not source and is_number(first))) or varying_parts(source):
        return None
    try:
        table = np.asarray(source)
    except ValueError:
        return None
    return table.astype(np.float64) if table.dtype.kind in "biuf" and table.size else None


def _is_positional(source: PythonValue) -> bool:
    indexing = getattr(type(source), "__getitem__", None)
    return any(indexing is kind.__getitem__ for kind in (list, tuple, range, np.ndarray, np.memmap))


class Tables:
    def __init__(self, trace: Trace, tabulator: Tabulator) -> None:
        self._trace, self._tabulator = trace, tabulator
        self._copies: dict[int, tuple[PythonValue, Floats | None]] = {}

    def _read(self, source: PythonValue) -> Floats | None:
        """Each table is copied once, so that later changes to it reach no kernel."""
        if id(source) not in self._copies:
            self._copies[id(source)] = source, _as_table(source)
            self._trace.copies.append(self._copies[id(source)])
        return self._copies[id(source)][1]

    def look_up(self, source: PythonValue, index: PythonValue) -> PythonValue:
        indices = index if isinstance(index, tuple) else (index,)
        if not isinstance(source, TableRow | Choice) and not any(isinstance(each, slice) for each in indices):
            source = source if (table := self._read(source)) is None else TableRow(table, ())
        if isinstance(source, TableRow):
            given = (*source.indices, *map(self._trace.real, indices))
            if len(given) > source.table.ndim:
                raise Refusal(f"a table of shape {source.table.shape} cannot take these indices")
            is_whole = len(given) == source.table.ndim
            return self._trace.lookup(source.table, list(given)) if is_whole else TableRow(source.table, given)
        if type(source) in _DICTS:
            factory = int if type(source) is Counter else getattr(source, "default_factory", None)
            return self.get(source, index, factory() if factory else MISSING)
        if _is_positional(source) and (varying_parts(source) or not is_finite(index)):
            key = self._trace.real(index)
            return self._compared(dict(enumerate(source)), self._trace.graph.select(key < 0, key + len(source), key))
        if _is_pandas(source, "Series") and not is_finite(index) and source.index.is_unique:
            return self._compared(source.to_dict(), index)
        if not is_finite(index):
            raise Refusal(f"{describe(source)} cannot be indexed by a running value; use a list, an array or a dict")
        if (by_label := self._by_label(source, indices)) is not None:
            return by_label
        # A container may add the keys that it is asked for.
        return self._tabulator.apply(operator.getitem, copy.copy(source) if isinstance(source, dict) else source, index)

    def get(self, source: PythonValue, key: PythonValue, default: PythonValue) -> PythonValue:
        """For a dict."""
        held = [*source.values(), *[default] * (default is not MISSING)]
        is_numeric = all(map(is_number, source)) and all(is_number(each) or isinstance(each, Value) for each in held)
        is_short = len(source) <= _FEW or not self._tabulator.has_problem
        if (
            (is_numeric and isinstance(key, Value) and is_short)
            or not is_finite(key)
            or varying_parts([*source.values()])
        ):
            return self._compared(source, key, default)
        if varying_parts(default):
            return self._trace.either(self.contains(source, key), self.get(source, key, MISSING), default)
        if isinstance(key, tuple) and self._tabulator.has_problem:
            return self._by_pairs(source, key, default)
        return self._tabulator.apply(partial(_entry, dict(source), default), key)

    def contains(self, container: PythonValue, item: PythonValue) -> Value:
        trace = self._trace
        if isinstance(container, Value | TableRow) or not (
            isinstance(container, Choice) or hasattr(container, "__iter__")
        ):
            raise Refusal("`in` needs a tuple, list, set or dict on its right")
        is_plain = _is_positional(container) or type(container) in (set, frozenset, *_DICTS)
        if is_plain and np.ndim(getattr(container, "shape", 0)) and container.ndim > 1:
            is_plain = False
        is_short = is_plain and (len(container) <= _FEW or not self._tabulator.has_problem)
        is_short = is_short and isinstance(item, Value) and all(map(is_number, container))
        if is_plain and (is_short or not is_finite(item) or varying_parts(container)):
            return reduce(operator.or_, [self.equal(item, each) for each in container], trace.truth(False))
        if not is_finite(item):
            raise Refusal(f"a running value cannot be looked for in {describe(container)}; use a tuple, list or set")
        if is_plain and isinstance(item, tuple) and self._tabulator.has_problem:
            return trace.truth(self._by_pairs({each: 1 for each in container if isinstance(each, tuple)}, item, 0))
        return trace.truth(self._tabulator.apply(operator.contains, container, item))

    def equal(self, left: PythonValue, right: PythonValue) -> Value:
        trace = self._trace
        if isinstance(left, tuple) and isinstance(right, tuple):
            return reduce(operator.and_, map(self.equal, left, right), trace.truth(len(left) == len(right)))
        if not varying_parts((left, right)):
            return trace.truth(left == right)
        if all(isinstance(side, Value) or is_number(side) for side in (left, right)):
            return trace.real(left).equals(trace.real(right))
        if isinstance(left, Choice) and isinstance(right, Choice) and self._tabulator.has_problem:
            # By a number for each option, where comparing all pairs would take long.
            numbers = {option: number for number, option in enumerate({*left.options, *right.options})}
            return self.equal(*(self._tabulator.apply(numbers.get, side) for side in (left, right)))
        if any(isinstance(side, Choice) for side in (left, right)):
            if is_finite((left, right)):
                return trace.truth(self._tabulator.apply(operator.eq, left, right))
            return trace.real(left).equals(trace.real(right))
        return self.is_none(left if right is None else right) if left is None or right is None else trace.truth(False)

    def is_none(self, given: PythonValue) -> Value:
        """A variable that may hold None holds NaN in its place."""
        if isinstance(given, Choice):
            return self._trace.truth(self._tabulator.apply(operator.is_, given, None))
        return (
            ~self._trace.real(given).equals(self._trace.real(given))
            if isinstance(given, Value)
            else self._trace.truth(given is None)
        )

    def _compared(self, source: PythonValue, key: PythonValue, default: PythonValue = MISSING) -> PythonValue:
        """Key by key. Where Python would raise, this gives the first value, and the final check reports it."""
        items = list(source.items())
        if default is MISSING and not items:
            raise Refusal("this is empty, so it cannot be indexed")
        found = items.pop(0)[1] if default is MISSING else default
        found = self._trace.real(found) if is_number(found) else found
        for candidate, value in items:
            found = self._trace.either(self.equal(key, candidate), value, found)
        return found

    def _by_pairs(self, source: PythonValue, key: tuple[PythonValue, ...], default: PythonValue) -> PythonValue:
        """The work goes by the keys that there are, and not by all that could be asked for."""
        entries = {each: value for each, value in source.items() if isinstance(each, tuple) and len(each) == len(key)}
        numbers = [{part: None for part in parts} for parts in zip(*entries)] or [{} for _ in key]
        places = [{part: number for number, part in enumerate(known, 1)} for known in numbers]
        shape = [len(each) + 1 for each in places]
        if math.prod(shape) > _MOST_ENTRIES:
            raise Refusal("these keys need too large a table; give the problem a column with a value for each leg")
        is_numeric = all(map(is_number, entries.values())) and (default is MISSING or is_number(default))
        results = np.empty(shape, dtype=float if is_numeric else object)
        results.fill(math.nan if is_numeric and default is MISSING else default)
        for each, value in entries.items():
            results[tuple(place[part] for place, part in zip(places, each))] = value
        codes = [self._trace.real(self._tabulator.apply(place.get, part, 0)) for place, part in zip(places, key)]
        choices = [Choice([0, *place], code) for place, code in zip(places, codes)]
        return self._tabulator.table(results if is_numeric else results.ravel().tolist(), choices)

    def _by_label(self, source: PythonValue, indices: Collection[PythonValue]) -> PythonValue:
        """A data frame of numbers, for which asking pandas for each entry would take minutes. None for all else."""
        if not (self._tabulator.has_problem and all(isinstance(each, Value | Choice) for each in indices)):
            return None
        choices = list(map(self._tabulator.choice, indices))
        try:
            if _is_pandas(source, "_LocIndexer", "_AtIndexer") and len(choices) == source.obj.ndim == 2:
                frame = source.obj.reindex(index=choices[0].options, columns=choices[1].options)
                return self._tabulator.table(frame.to_numpy(dtype=float), choices)
            if (
                isinstance(source, Choice)
                and len(choices) == 1
                and any(_is_pandas(each, "Series") for each in source.options)
            ):
                labels = choices[0].options
                rows = [
                    [math.nan] * len(labels) if each is MISSING else each.reindex(labels) for each in source.options
                ]
                return self._tabulator.table(np.array(rows, dtype=float), [source, *choices])
        except (TypeError, ValueError, AttributeError):
            pass
        return None


def _entry(source: dict[PythonValue, PythonValue], default: PythonValue, key: PythonValue) -> PythonValue:
    return source.get(key, default)
