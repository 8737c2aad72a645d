"""Reading the expressions of a route function.

Whatever does not depend on the route is computed at once, by Python. The rest becomes nodes of the graph.
"""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import FunctionType

from gpuvrp._compiler import library
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.source import Function, Wrapper, parse
from gpuvrp._compiler.trace import Refusal, Trace, describe, is_number
from gpuvrp._compiler.views import LIMIT, ROUTE, View, Views
from gpuvrp._foreign import PythonValue
from gpuvrp._model.data import ProblemData

# A loop over a constant sequence is written out once per item; this keeps compile times sane.
_MAX_UNROLLED = 64


@dataclass(frozen=True)
class Frame:
    function: Function
    names: dict[str, PythonValue]

    def fork(self) -> "Frame":
        return replace(self, names=dict(self.names))


@dataclass(frozen=True)
class Unusable:
    """A name that has no value on some path through the function."""

    description: str


def on_route(given: PythonValue) -> bool:
    """Whether a value depends on the route."""
    if isinstance(given, tuple | list):
        return any(map(on_route, given))
    return isinstance(given, Value | View | library.TableRow)


class ExpressionReader(ABC):
    def __init__(self, trace: Trace, problem: ProblemData | None) -> None:
        self.trace, self.views = trace, Views(trace, problem)
        # The condition under which the code being read runs.
        self.guard = trace.truth(True)

    @abstractmethod
    def call(
        self, function: Function, arguments: list[PythonValue], keywords: dict[str, PythonValue]
    ) -> PythonValue: ...

    @abstractmethod
    def limit(self, default_name: str, /, value: PythonValue, bound: PythonValue, name: PythonValue = None) -> None: ...

    @abstractmethod
    def reduce_legs(self, reducer: PythonValue, term: Callable[[], tuple[PythonValue, Value]]) -> Value:
        """`reducer` over the legs, of a `term` that gives a value and the condition for counting it."""

    @abstractmethod
    def assign(self, target: ast.expr, value: PythonValue, frame: Frame) -> None: ...

    @contextmanager
    def assuming(self, condition: Value) -> Iterator[None]:
        outer, self.guard = self.guard, self.guard & condition
        try:
            yield
        finally:
            self.guard = outer

    def merge(self, condition: Value, yes: PythonValue, no: PythonValue) -> PythonValue:
        """One value for the two branches of a condition."""
        if yes is no or (isinstance(yes, View) and yes == no):
            return yes
        if isinstance(yes, tuple) and isinstance(no, tuple) and len(yes) == len(no):
            return tuple(self.merge(condition, *pair) for pair in zip(yes, no))
        if not all(isinstance(side, Value) or is_number(side) for side in (yes, no)):
            return Unusable("has no number on some path; give it one before the `if`, or in every branch")
        if all(isinstance(side, bool) or getattr(side, "type", None) is Type.BOOL for side in (yes, no)):
            return (condition & self.trace.truth(yes)) | (~condition & self.trace.truth(no))
        return self.trace.choose(condition, self.trace.real(yes), self.trace.real(no))

    def evaluate(self, node: ast.expr, frame: Frame) -> PythonValue:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Refusal(f"`{ast.unparse(node)}` is not supported; use numbers, arithmetic, comparisons and if/else")
        value = method(node, frame)
        if isinstance(value, Unusable):
            raise Refusal(f"`{ast.unparse(node)}` {value.description}")
        return value

    def items(self, sequence: PythonValue) -> list[PythonValue]:
        """The items of a sequence whose length does not depend on the route."""
        if isinstance(sequence, Value | View | library.TableRow) or not hasattr(sequence, "__iter__"):
            raise Refusal(f"cannot loop over {describe(sequence)}; write `for leg in route`, or loop over a constant")
        items = [item for item, _ in zip(sequence, range(_MAX_UNROLLED + 1))]
        if len(items) > _MAX_UNROLLED:
            raise Refusal(f"a loop over more than {_MAX_UNROLLED} constants is too long; index a table instead")
        return items

    def operate(self, operator: ast.operator, left: PythonValue, right: PythonValue) -> PythonValue:
        if type(operator) not in library.OPERATORS:
            raise Refusal("only + - * / // % and ** are supported; for conditions use `and`, `or` and `not`")
        name, function = library.OPERATORS[type(operator)]
        if not on_route((left, right)):
            return function(left, right)
        if name == "pow":
            return library.power(self.trace, left, right)
        return self.trace.graph.apply(name, self.trace.real(left), self.trace.real(right))

    def _constant(self, node: ast.Constant, frame: Frame) -> PythonValue:
        return node.value

    def _name(self, node: ast.Name, frame: Frame) -> PythonValue:
        for scope in (frame.names, *frame.function.scopes):
            if node.id in scope:
                return scope[node.id]
        raise Refusal(f"`{node.id}` has no value here; give it one first, before the loop if the loop updates it")

    def _tuple(self, node: ast.Tuple | ast.List | ast.Set, frame: Frame) -> PythonValue:
        return tuple(self.evaluate(item, frame) for item in node.elts)

    _list = _set = _tuple

    def _dict(self, node: ast.Dict, frame: Frame) -> PythonValue:
        if None in node.keys:
            raise Refusal("** in a dict is not supported; build the dict outside the objective")
        return {
            self.evaluate(key, frame): self.evaluate(item, frame) for key, item in zip(node.keys, node.values) if key
        }

    def _joinedstr(self, node: ast.JoinedStr, frame: Frame) -> str:
        parts = [
            self.evaluate(part.value if isinstance(part, ast.FormattedValue) else part, frame) for part in node.values
        ]
        if on_route(parts):
            raise Refusal("text cannot depend on the route; use a fixed name")
        return "".join(map(str, parts))

    def _lambda(self, node: ast.Lambda | ast.FunctionDef, frame: Frame) -> Function:
        names = [parameter.arg for parameter in node.args.posonlyargs + node.args.args]
        defaults = {name: self.evaluate(value, frame) for name, value in zip(names[::-1], node.args.defaults[::-1])}
        # A function defined inside the objective sees its caller's names: see `call`.
        return Function(node, frame.function.file, (frame.names, *frame.function.scopes), defaults)

    def _attribute(self, node: ast.Attribute, frame: Frame) -> PythonValue:
        owner = self.evaluate(node.value, frame)
        if isinstance(owner, View):
            return self.views.attribute(owner, node.attr)
        if on_route(owner) or (isinstance(owner, tuple) and not hasattr(owner, node.attr)):
            raise Refusal(f".{node.attr} is not supported; keep running totals in plain numbers")
        return getattr(owner, node.attr)

    def _subscript(self, node: ast.Subscript, frame: Frame) -> PythonValue:
        source, index = self.evaluate(node.value, frame), self.evaluate(node.slice, frame)
        if isinstance(source, View):
            raise Refusal(f"{source.description} cannot be indexed; walk it with `for leg in route`")
        if isinstance(source, Value):
            return self.views.dimension(source, index)
        if on_route(index) or isinstance(source, library.TableRow):
            return library.look_up(self.trace, source, index)
        return source[index]

    def _binop(self, node: ast.BinOp, frame: Frame) -> PythonValue:
        return self.operate(node.op, self.evaluate(node.left, frame), self.evaluate(node.right, frame))

    def _unaryop(self, node: ast.UnaryOp, frame: Frame) -> PythonValue:
        operand = self.evaluate(node.operand, frame)
        if isinstance(node.op, ast.Invert):
            raise Refusal("~ is not supported; use `not`")
        if isinstance(node.op, ast.Not):
            return ~self.trace.truth(operand) if isinstance(operand, Value) else not operand
        number = self.trace.real(operand) if on_route(operand) else operand
        return -number if isinstance(node.op, ast.USub) else number

    def _boolop(self, node: ast.BoolOp, frame: Frame) -> PythonValue:
        first, *others = node.values
        left = self.evaluate(first, frame)
        rest = others[0] if len(others) == 1 else ast.BoolOp(node.op, others)
        goes_on = self.trace.truth(left) if isinstance(node.op, ast.And) else ~self.trace.truth(left)
        return self._either(goes_on, lambda: self.evaluate(rest, frame), lambda: left)

    def _ifexp(self, node: ast.IfExp, frame: Frame) -> PythonValue:
        condition = self.trace.truth(self.evaluate(node.test, frame))
        return self._either(
            condition, lambda: self.evaluate(node.body, frame), lambda: self.evaluate(node.orelse, frame)
        )

    def _either(self, condition: Value, yes: Callable[[], PythonValue], no: Callable[[], PythonValue]) -> PythonValue:
        if condition.literal is not None:
            return yes() if condition.literal else no()
        with self.assuming(condition):
            first = yes()
        with self.assuming(~condition):
            return self.merge(condition, first, no())

    def _compare(self, node: ast.Compare, frame: Frame) -> PythonValue:
        sides = [self.evaluate(side, frame) for side in (node.left, *node.comparators)]
        holds = self.trace.truth(True)
        for test, left, right in zip(node.ops, sides, sides[1:]):
            if on_route((left, right)):
                holds &= library.compare(self.trace, test, left, right)
            else:
                holds &= self.trace.truth(library.COMPARISONS[type(test)](left, right))
        return holds if holds.literal is None else holds.literal

    def _generatorexp(
        self, node: ast.GeneratorExp | ast.ListComp, frame: Frame, reducer: PythonValue = None
    ) -> PythonValue:
        if len(node.generators) > 1:
            raise Refusal("a comprehension may have one `for`; write the loops out")
        (clause,) = node.generators
        sequence, inner = self.evaluate(clause.iter, frame), frame.fork()

        def term(item: PythonValue) -> tuple[PythonValue, Value]:
            self.assign(clause.target, item, inner)
            counted = self.trace.truth(True)
            for test in clause.ifs:
                counted &= self.trace.truth(self.evaluate(test, inner))
            with self.assuming(counted):
                return self.evaluate(node.elt, inner), counted

        if sequence is ROUTE:
            if reducer not in (sum, min, max, any, all):
                raise Refusal(
                    "legs cannot be collected; pass this to sum, min, max, any or all, or keep a running total"
                )
            return self.reduce_legs(reducer, lambda: term(View("leg")))
        terms = [term(item) for item in self.items(sequence)]
        if any(counted.literal is None for _, counted in terms):
            raise Refusal("this filter depends on the route; write `value if condition else 0` instead")
        values = tuple(value for value, counted in terms if counted.literal)
        return values if reducer is None else self._call_library(reducer, [values], {})

    _listcomp = _generatorexp

    def _call(self, node: ast.Call, frame: Frame) -> PythonValue:
        function = self.evaluate(node.func, frame)
        known = hasattr(function, "__name__") and function in library.FUNCTIONS
        if known and not node.keywords and len(node.args) == 1:
            (only,) = node.args
            if isinstance(only, ast.GeneratorExp | ast.ListComp):
                return self._generatorexp(only, frame, function)
        arguments = [self.evaluate(argument, frame) for argument in node.args]
        keywords = {keyword.arg or "**": self.evaluate(keyword.value, frame) for keyword in node.keywords}
        if isinstance(function, View) and function == LIMIT:
            return self.limit(f"line {node.lineno}", *arguments, **keywords)
        function = function.__wrapped__ if isinstance(function, Wrapper) else function
        if isinstance(function, Function):
            if function.node in ast.walk(frame.function.node):
                function = replace(function, scopes=(frame.names, *function.scopes[1:]))
            return self.call(function, arguments, keywords)
        if isinstance(function, FunctionType) and function.__module__ not in ("random", "numpy"):
            return self.call(parse(function), arguments, keywords)
        if function is len and len(arguments) == 1 and arguments[0] is ROUTE:
            return self.reduce_legs(sum, lambda: (1, self.trace.truth(True)))
        if any(function is each for each in library.STRUCTURAL):
            if any(isinstance(argument, Value | View | library.TableRow) for argument in arguments):
                raise Refusal(f"{function.__name__}() of this is not supported; count with a variable in the loop")
            made = function(*arguments, **keywords)
            return made if isinstance(made, int | range) else tuple(self.items(made))
        if known:
            return self._call_library(function, arguments, keywords)
        if getattr(function, "__name__", "") in ("items", "keys", "values") and not arguments:
            return tuple(function())
        raise Refusal(
            f"{ast.unparse(node.func)}() is not supported; use min, max, abs, round, a math function or a helper "
            "of your own, or compute it beforehand into a column or table"
        )

    def _call_library(
        self, function: PythonValue, arguments: list[PythonValue], keywords: dict[str, PythonValue]
    ) -> PythonValue:
        if not on_route(arguments):
            return function(*arguments, **keywords)
        if keywords:
            raise Refusal(f"{function.__name__}() takes no keywords here; pass the numbers alone")
        try:
            return library.FUNCTIONS[function](self.trace, *arguments)
        except TypeError:
            raise Refusal(f"{function.__name__}() cannot take these arguments; pass it numbers") from None
