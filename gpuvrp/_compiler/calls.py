"""Reading calls: of the user's helpers, which are read in turn, and of libraries."""

import ast
import sys
from abc import abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from types import FunctionType

import numpy as np

from gpuvrp._compiler import library
from gpuvrp._compiler.bags import Bag, Picked, is_open, on_route
from gpuvrp._compiler.expressions import ExpressionReader, Frame
from gpuvrp._compiler.reductions import REDUCTIONS
from gpuvrp._compiler.source import Function, parse, unwrapped
from gpuvrp._compiler.tables import TableRow
from gpuvrp._compiler.tabulate import is_finite, varying_parts
from gpuvrp._compiler.trace import Choice, Refusal, View
from gpuvrp._compiler.views import LIMIT
from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "pandas", "scipy"}
# Their results are not the same each time, or they do more than give a result.
_IMPURE_MODULES, _IMPURE_NAMES = (
    ("random", "_random", "numpy.random", "time", "logging"),
    ("print", "input", "open", "next", "now", "today"),
)
_ADDING = ("append", "add", "extend", "update")
_CHANGING = (
    *_ADDING,
    "pop",
    "popitem",
    "remove",
    "discard",
    "insert",
    "clear",
    "sort",
    "reverse",
    "setdefault",
    "fill",
)
_ADVICE = (
    "use min, max, abs, round, a math function or a helper of your own, or compute it beforehand into a column or table"
)


def _module_of(function: PythonValue) -> str:
    if isinstance(function, FunctionType):  # One that `exec` has made may have no module.
        return function.__module__ or "__main__"
    return getattr(function, "__module__", None) or type(getattr(function, "__self__", function)).__module__


def _can_be_tabulated(given: PythonValue) -> bool:
    if isinstance(given, tuple | list):
        return not is_open(given) and all(map(_can_be_tabulated, given))
    if isinstance(given, dict):
        return not on_route(list(given.values()))
    return is_finite(given) and not isinstance(given, View | TableRow | Picked | Function)


def _as_python(given: PythonValue) -> PythonValue:
    """A bag that is fixed, as the list, set or array that it is."""
    if not isinstance(given, Bag) or on_route(given):
        return given
    return set(given) if given.kind == "set" else np.array(given) if given.kind == "array" else list(given)


def _called(function: PythonValue, arguments: list[PythonValue], names: list[str], *values: PythonValue) -> PythonValue:
    return function(*arguments, **dict(zip(names, values)))


class CallReader(ExpressionReader):
    @abstractmethod
    def run_function(
        self, function: Function, arguments: list[PythonValue], keywords: dict[str, PythonValue]
    ) -> PythonValue: ...

    def _call(self, node: ast.Call, frame: Frame) -> PythonValue:
        if isinstance(node.func, ast.Attribute):
            owner, name = self.evaluate(node.func.value, frame, node.func.attr not in _ADDING), node.func.attr
            if isinstance(owner, Bag) and name in _ADDING:
                (self.put if name in ("append", "add") else self.extend)(owner, *self.evaluate_all(node.args, frame))
                return None
            if isinstance(owner, Bag) and on_route(owner) and name == "count":
                (item,) = self.evaluate_all(node.args, frame)
                return REDUCTIONS[sum](self, self.mapped(partial(self.tables.equal, item), owner))
            if isinstance(owner, list | set | dict) and name in _CHANGING:
                raise Refusal(f".{name} is not supported here; keep running totals in plain numbers, or in a new list")
            function = self.attribute(owner, name)
        else:
            function = self.evaluate(node.func, frame)
        arguments, keywords = self.evaluate_all(node.args, frame), dict[str, PythonValue]()
        for keyword in node.keywords:
            value = self.evaluate(keyword.value, frame)
            keywords |= value if keyword.arg is None else {keyword.arg: value}
        if isinstance(function, View) and function == LIMIT:
            return self.limit(f"line {node.lineno}", *arguments, **keywords)
        if isinstance(function, Function) and function.node in ast.walk(frame.function.node):
            function = replace(function, scopes=(frame.names, *function.scopes[1:]))
        return self.invoke(function, arguments, keywords, ast.unparse(node.func))

    def invoke(
        self, function: PythonValue, arguments: list[PythonValue], keywords: dict[str, PythonValue], called: str
    ) -> PythonValue:
        if isinstance(function, Function):
            return self.run_function(function, arguments, keywords)
        if getattr(function, "__func__", None) in library.FUNCTIONS:
            function, arguments = function.__func__, [function.__self__, *arguments]
        function, arguments, keywords = unwrapped(function, arguments, keywords, _LIBRARIES)
        given, module = [*arguments, *keywords.values()], _module_of(function)
        if (module.startswith(_IMPURE_MODULES) and module.partition(".")[0] in _LIBRARIES) or getattr(
            function, "__name__", ""
        ) in _IMPURE_NAMES:
            raise Refusal(f"{called}() is not supported; {_ADVICE}")
        library.learn_scipy()
        is_known = isinstance(function, Hashable) and (function in REDUCTIONS or function in library.FUNCTIONS)
        if hasattr(function, "__code__") and module.partition(".")[0] not in _LIBRARIES:
            try:
                return self.run_function(parse(function), arguments, keywords)
            except ObjectiveError:
                # A helper of stops' own values can be anything, since Python can work it out for each.
                if not _can_be_tabulated(given) or not self._is_pure(function):
                    raise
        elif function in (list, set) and not given:
            return self.bag(kind=function.__name__)
        elif function is map and len(arguments) == 2 and (on_route(given) or isinstance(arguments[0], Function)):
            bag = self.bag()
            self.for_each(arguments[1], lambda item: self.put(bag, self.invoke(arguments[0], [item], {}, called)))
            return bag
        elif is_known and on_route(given):
            try:
                return self._library(function, arguments, keywords)
            except (TypeError, Refusal) as error:
                if not (_can_be_tabulated(given) and varying_parts(given)):
                    raise (
                        error
                        if isinstance(error, Refusal)
                        else Refusal(f"{called}() cannot take these arguments here; pass it numbers")
                    ) from None
        elif getattr(function, "__name__", "") in ("get", "items", "keys", "values") and isinstance(
            owner := getattr(function, "__self__", 0), dict
        ):
            is_varying = function.__name__ == "get" and on_route(arguments[0])
            return self.tables.get(owner, *[*arguments, None][:2]) if is_varying else function(*arguments)
        if not _can_be_tabulated(given):
            raise Refusal(f"{called}() is not supported; {_ADVICE}")
        result = self.tabulator.apply(
            _called, function, list(map(_as_python, arguments)), list(keywords), *map(_as_python, keywords.values())
        )
        if isinstance(result, Iterator):
            return tuple(self.items(result))
        return (
            self.bag(result, type(result).__name__)
            if function in (list, set, sorted) and not isinstance(result, Choice)
            else result
        )

    def _is_pure(self, function: PythonValue) -> bool:
        return not {*_IMPURE_MODULES, *_IMPURE_NAMES, *_CHANGING} & set(function.__code__.co_names)

    def _library(
        self, function: PythonValue, arguments: list[PythonValue], keywords: dict[str, PythonValue]
    ) -> PythonValue:
        if any(isinstance(each, Choice) for each in arguments) and _can_be_tabulated(arguments):
            raise TypeError
        if function in REDUCTIONS:
            return REDUCTIONS[function](self, *arguments, **keywords)
        tables = {at: arguments[at] for at in library.TABLE_ARGUMENTS.get(function, ()) if at < len(arguments)}

        def of_numbers(*numbers: PythonValue) -> PythonValue:
            return library.FUNCTIONS[function](
                self.trace, *(tables.get(at, each) for at, each in enumerate(numbers)), **keywords
            )

        numbers = [0 if at in tables else each for at, each in enumerate(arguments)]
        if (isinstance(function, np.ufunc) or _module_of(function).startswith("numpy")) and any(
            isinstance(each, list | tuple) or getattr(each, "shape", ()) for each in numbers
        ):
            return self.elementwise(of_numbers, *numbers)
        return of_numbers(*numbers)
