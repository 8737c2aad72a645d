"""Letting Python itself compute whatever takes only finitely many values along a route.

A stop's zone or name does, and so does anything that is made from the columns of a leg's two ends and of the vehicle.
A function of such things is called once for each value, and the graph looks its results up. So a container of any kind
is indexed just as Python would index it.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import product

import numpy as np

from gpuvrp._compiler import numeric
from gpuvrp._compiler.columns import PLACE_LEAVES, VEHICLE_LEAF, ColumnStore
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.trace import MISSING, Choice, Refusal, Trace, is_number
from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats, tidy

_LEAVES = (*PLACE_LEAVES, VEHICLE_LEAF)
# The most calls for one table, which take some seconds.
MOST_CALLS = 4_000_000


def varying_parts(given: PythonValue) -> list[Value | Choice]:
    if isinstance(given, tuple | list):
        return [part for item in given for part in varying_parts(item)]
    return [given] if isinstance(given, Value | Choice) else []


def replaced(given: PythonValue, replace: Callable[[Value | Choice], PythonValue]) -> PythonValue:
    if isinstance(given, tuple | list) and varying_parts(given):
        items = [replaced(item, replace) for item in given]
        return items if isinstance(given, list) else getattr(given, "_make", tuple)(items)
    return replace(given) if isinstance(given, Value | Choice) else given


def is_finite(given: PythonValue) -> bool:
    allowed = {*_LEAVES, "constant", "literal"}
    return all(isinstance(part, Choice) or part.reads <= allowed for part in varying_parts(given))


class Tabulator:
    """With no problem to read the columns from, every result is a `Choice` without options."""

    def __init__(self, trace: Trace, store: ColumnStore | None) -> None:
        self._trace, self._store = trace, store
        self.has_problem = store is not None

    def choice(self, given: Value | Choice) -> Choice:
        if isinstance(given, Choice) or self._store is None:
            return given if isinstance(given, Choice) else Choice([], self._trace.real(given))
        (values,), place = self._on_grid([given])
        options, codes = np.unique(values, return_inverse=True)
        as_given = bool if given.type is Type.BOOL else tidy
        return Choice(list(map(as_given, options.tolist())), place(codes.reshape(values.shape).astype(np.float64)))

    def apply(self, function: Callable[..., PythonValue], *arguments: PythonValue) -> PythonValue:
        """Where the call raises, the result is `MISSING`: an `if` may well keep Python from ever making it."""
        parts = varying_parts(arguments)
        if not parts:
            return function(*arguments)
        if self._store is None:
            self._trace.objects.append((function, replaced(arguments, lambda _: None)))
            return Choice([], self._trace.real(self.choice(parts[0]).code))

        def result(values: Iterable[PythonValue]) -> PythonValue:
            taken = iter(values)
            try:
                return function(*replaced(arguments, lambda _: next(taken)))
            except ObjectiveError:
                raise
            except Exception:
                return MISSING

        choices = list(map(self.choice, parts))
        codes = [each.code for each in choices]
        with warnings.catch_warnings(action="ignore"):
            if is_finite(codes) and len({leaf for code in codes for leaf in code.reads} & {*_LEAVES}) <= 1:
                columns, place = self._on_grid(codes)
                rows, inverse = np.unique(np.column_stack(columns).astype(int), axis=0, return_inverse=True)
                results = [result(each.options[code] for each, code in zip(choices, row)) for row in rows.tolist()]
                return self._result(results, lambda numbers: place(numbers[inverse.ravel()]))
            _check_size(len(each.options) for each in choices)
            return self.table(list(map(result, product(*(each.options for each in choices)))), choices)

    def table(self, results: Sequence[PythonValue] | Floats, choices: Sequence[Choice]) -> PythonValue:
        """`results` has an entry for each combination of the choices' options."""
        shape, codes = [len(each.options) for each in choices], [each.code for each in choices]
        return self._result(results, lambda numbers: self._trace.lookup(numbers.reshape(shape), codes, trusted=True))

    def _result(self, results: Sequence[PythonValue] | Floats, place: Callable[[Floats], Value]) -> PythonValue:
        if isinstance(results, np.ndarray):
            return place(results.astype(np.float64))
        kinds = {type(each): each for each in results if each is not MISSING}.values()
        if kinds and all(isinstance(each, bool | np.bool_) for each in kinds):
            return place(np.array([each is not MISSING and each for each in results], dtype=np.float64)) > 0
        if all(map(is_number, kinds)):
            return place(np.array([math.nan if each is MISSING else each for each in results], dtype=np.float64))
        options: dict[Hashable, tuple[int, PythonValue]] = {}
        codes = [options.setdefault(_identity(each), (len(options), each))[0] for each in results]
        return Choice([option for _, option in options.values()], place(np.array(codes, dtype=np.float64)))

    def _on_grid(self, roots: list[Value]) -> tuple[list[Floats], Callable[[Floats], Value]]:
        """The roots for every distinct row of the columns that they read, and how to look up a table of that shape."""
        assert self._store is not None
        graph, store, rows, codes = self._trace.graph, self._store, dict[str, np.ndarray](), dict[str, np.ndarray]()
        for leaf in _LEAVES:
            if names := graph.columns(roots, leaf):
                store.tabulated.add(leaf)
                columns = np.column_stack([store.of(leaf, name) for name in names])
                _, rows[leaf], codes[leaf] = np.unique(columns, axis=0, return_index=True, return_inverse=True)
        shape = tuple(map(len, rows.values())) or (1,)
        _check_size(shape[: None if len(shape) > 1 else 0])
        grid = dict(zip(rows, np.ix_(*rows.values())))
        values = numeric.evaluate(
            self._trace, roots, lambda node: store.of(node.operation, node.name)[grid[node.operation]]
        )

        def column(leaf: str, numbers: np.ndarray) -> Value:
            return graph.node(leaf, detail=store.derive(numbers.ravel().astype(np.float64)))

        def place(numbers: Floats) -> Value:
            if len(codes) > 1:
                indices = [column(leaf, code) for leaf, code in codes.items()]
                return self._trace.lookup(numbers.astype(np.float64), indices, trusted=True)
            return next((column(leaf, numbers[code]) for leaf, code in codes.items()), None) or self._trace.real(
                numbers[0]
            )

        return [np.broadcast_to(each, shape) for each in values], place


def _check_size(sizes: Iterable[int]) -> None:
    if math.prod(sizes) > MOST_CALLS:
        raise Refusal("this takes too many values to work out one by one; compute it beforehand into a matrix")


def _identity(option: PythonValue) -> Hashable:
    try:
        hash(option)
    except TypeError:
        return id(option)
    return type(option).__name__, option
