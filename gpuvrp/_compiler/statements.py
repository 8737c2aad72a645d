"""Reading the statements of a route function: both sides of each `if`, and each loop over the legs once."""

import ast
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FunctionType, UnionType

from gpuvrp._compiler.expressions import ExpressionReader, Frame, Unusable
from gpuvrp._compiler.graph import LEG_LEAVES, Value
from gpuvrp._compiler.source import Function, parse
from gpuvrp._compiler.trace import Refusal, Trace, is_number
from gpuvrp._compiler.views import LEG, ROUTE
from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction

# Helpers are written out where they are called, so recursion must end; and each early exit doubles what follows.
_MAX_DEPTH, _MAX_STATEMENTS = 24, 20_000
_VARYING = LEG_LEAVES | {"state"}
_ADVICE = {
    ast.While: "`while` is not supported; use `for leg in route`, or a `for` over a constant range",
    ast.Break: "`break` is not supported; set a flag and put the rest of the loop under `if not flag:`",
    ast.Try: "`try` is not supported; test the condition with `if`",
    ast.Assert: "`assert` is not supported; state a hard limit with route.limit(value, bound)",
    ast.Raise: "`raise` is not supported; state a hard limit with route.limit(value, bound)",
    ast.Import: "`import` is not supported here; move it above the function",
    ast.ImportFrom: "`import` is not supported here; move it above the function",
}


@dataclass(frozen=True)
class _Item:
    """A pseudo-statement that starts one pass of a loop over constants."""

    target: ast.expr
    value: PythonValue
    lineno: int


@dataclass(frozen=True)
class _LoopEnd:
    """A pseudo-statement that ends one pass of a loop: where `continue` goes."""

    lineno: int


Statement = ast.stmt | _Item | _LoopEnd


class Reader(ExpressionReader):
    def __init__(self, trace: Trace, problem: ProblemData | None) -> None:
        super().__init__(trace, problem)
        self._depth = self._statements = 0
        # Inside a loop over the legs, the limits met so far: (name, the part of the bound that is the same on every
        # leg) -> what is held against it. None outside.
        self._loop_limits: dict[tuple[str, Value], Value] | None = None

    def read(self, function: RouteFunction) -> Value:
        """The cost that a route function returns. Its variables and limits are added to the trace."""
        assert isinstance(function, FunctionType)
        try:
            parsed = parse(function)
            try:
                cost = self.call(parsed, [ROUTE], {})
                if cost is None or isinstance(cost, Unusable):
                    raise Refusal("the objective must return the route's cost on every path; add a `return`")
                return self.trace.real(cost)
            except Refusal as refusal:
                raise _located(parsed, parsed.node.lineno, refusal) from None
        except Refusal as refusal:
            raise ObjectiveError(str(refusal)) from None

    def call(self, function: Function, arguments: list[PythonValue], keywords: dict[str, PythonValue]) -> PythonValue:
        if self._depth == _MAX_DEPTH:
            raise Refusal("helpers nest too deeply; write recursion as a formula or a loop over a constant range")
        self._depth += 1
        self.trace.files.add(function.file)
        result = self._run([*function.body], Frame(function, function.bind(arguments, keywords)))
        self._depth -= 1
        return result

    def _run(self, pending: list[Statement], frame: Frame) -> PythonValue:
        """Run statements until they end or return, and give what they return."""
        while pending:
            statement, *pending = pending
            known = len(self.trace.graph.operations)
            try:
                self._statements += 1
                if self._statements > _MAX_STATEMENTS:
                    raise Refusal("the function has too many paths; use a table in place of long chains of `if`")
                if isinstance(statement, ast.Return):
                    return statement.value and self.evaluate(statement.value, frame)
                if isinstance(statement, ast.If):
                    condition = self.trace.truth(self.evaluate(statement.test, frame))
                    if condition.literal is not None:
                        pending = [*(statement.body if condition.literal else statement.orelse), *pending]
                    elif _holds(statement, ast.Return | ast.Continue):
                        return self._branch(condition, statement, pending, frame)
                    else:
                        self._branch(condition, statement, [], frame)
                elif isinstance(statement, ast.Continue):
                    pending = pending[[type(each) for each in pending].index(_LoopEnd) :]
                elif isinstance(statement, ast.For):
                    pending = self._for(statement, frame) + pending
                else:
                    self._simple(statement, frame)
            except ObjectiveError:
                raise
            except (Refusal, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                raise _located(frame.function, statement.lineno, error) from None
            finally:
                for number in range(known, len(self.trace.graph.operations)):
                    self.trace.lines.setdefault(number, frame.function.place(statement.lineno))
        return None

    def _branch(self, condition: Value, statement: ast.If, rest: list[Statement], frame: Frame) -> PythonValue:
        yes, no = frame.fork(), frame.fork()
        with self.assuming(condition):
            first = self._run([*statement.body, *rest], yes)
        with self.assuming(~condition):
            second = self._run([*statement.orelse, *rest], no)
        for name in yes.names | no.names:
            frame.names[name] = self.merge(condition, yes.names.get(name, ...), no.names.get(name, ...))
        return self.merge(condition, first, second)

    def _simple(self, statement: Statement, frame: Frame) -> None:
        match statement:
            case _Item(target, value):
                self.assign(target, value, frame)
            case ast.Assign(targets, value):
                result = self.evaluate(value, frame)
                for target in targets:
                    self.assign(target, result, frame)
            case ast.AnnAssign(target, _, value) if value is not None:
                self.assign(target, self.evaluate(value, frame), frame)
            case ast.AugAssign(target, operator, value):
                self.assign(
                    target, self.operate(operator, self.evaluate(target, frame), self.evaluate(value, frame)), frame
                )
            case ast.Expr(value):
                self.evaluate(value, frame)
            case ast.FunctionDef(name, decorator_list=[]):
                frame.names[name] = self._lambda(statement, frame)
            case ast.Pass() | ast.AnnAssign() | _LoopEnd():
                pass
            case _:
                advice = "this statement is not supported; use assignments, if/else, `for leg in route` and return"
                raise Refusal(next((text for kind, text in _ADVICE.items() if isinstance(statement, kind)), advice))

    def assign(self, target: ast.expr, value: PythonValue, frame: Frame) -> None:
        if isinstance(target, ast.Name):
            frame.names[target.id] = value.named(target.id) if isinstance(value, Value) else value
        elif isinstance(target, ast.Tuple | ast.List):
            for part, item in zip(target.elts, self.items(value), strict=True):
                self.assign(part, item, frame)
        else:
            raise Refusal("only plain variables can be assigned; keep each running total in a variable of its own")

    def _for(self, loop: ast.For, frame: Frame) -> list[Statement]:
        """Read a loop over the legs, or write out a loop over constants. Gives the statements to run next."""
        if loop.orelse:
            raise Refusal("`else` on a loop is not supported; put its lines after the loop")
        source, first = loop.iter, None
        if isinstance(source, ast.Call) and source.args and self.evaluate(source.func, frame) is enumerate:
            sequence, *options = [
                self.evaluate(part, frame) for part in source.args + [k.value for k in source.keywords]
            ]
            if sequence is ROUTE:
                source, first = source.args[0], (options or [0])[0]
        sequence = self.evaluate(source, frame)
        if sequence is ROUTE:
            self._over_legs(loop, frame, first)
            return []
        passes = [
            [_Item(loop.target, item, loop.lineno), *loop.body, _LoopEnd(loop.lineno)] for item in self.items(sequence)
        ]
        return [statement for each in passes for statement in each]  # type: ignore[misc]

    def _over_legs(self, loop: ast.For, frame: Frame, first_count: PythonValue) -> None:
        if _holds(loop, ast.Return):
            raise Refusal(
                "`return` inside the loop is not supported; set a flag, or use route.limit, and return after it"
            )
        trace = self.trace
        stored = [node for node in ast.walk(loop) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
        assigned = dict.fromkeys(node.id for node in stored)
        with self._loop():
            states = {}
            for name in assigned:
                before = frame.names.pop(name, None)
                if isinstance(before, Value) or is_number(before):
                    frame.names[name] = states[name] = trace.declare(name, trace.real(before))
                else:
                    frame.names[name] = Unusable("has no number yet; give it one before the loop")
            item: PythonValue = LEG
            if first_count is not None:
                count = trace.declare("count", trace.real(first_count))
                trace.variables[count.whole].step, item = count + 1, (count, LEG)
            self._run([_Item(loop.target, item, loop.lineno), *loop.body, _LoopEnd(loop.lineno)], frame)
            for name in assigned:
                after = frame.names[name]
                if isinstance(after, Value) or is_number(after):
                    state = states.get(name) or trace.declare(name, trace.real(0))
                    trace.variables[state.whole].step = trace.real(after)
                    frame.names[name] = trace.final(state)
                elif name in states:
                    raise Refusal(f"`{name}` must stay a number in the loop")
                else:
                    frame.names[name] = Unusable("has no value after the loop; copy what you need into a number")

    def reduce_legs(self, reducer: PythonValue, term: Callable[[], tuple[PythonValue, Value]]) -> Value:
        trace = self.trace
        operation, neutral = {sum: ("add", 0), min: ("min", math.inf), max: ("max", -math.inf)}.get(reducer, ("add", 0))
        with self._loop():
            state = trace.declare(f"{reducer.__name__}_of_legs", trace.graph.literal(neutral))
            value, counted = term()
            if reducer in (any, all):
                value = trace.truth(value) if reducer is any else ~trace.truth(value)
            counted_value = trace.graph.select(counted, trace.real(value), neutral)
            trace.variables[state.whole].step = trace.graph.apply(operation, state, counted_value)
        total = trace.final(state)
        return total > 0 if reducer is any else total.equals(0) if reducer is all else total

    @contextmanager
    def _loop(self) -> Iterator[None]:
        if self._loop_limits is not None:
            raise Refusal("loops over the route cannot nest; compute the inner total in a loop of its own, before this")
        trace, outer, self.guard, self._loop_limits = self.trace, self.guard, self.trace.truth(True), {}
        first = len(trace.variables)
        yield
        for (name, bound), value in self._loop_limits.items():
            worst = trace.declare(f"worst_{name}", trace.graph.literal(-math.inf))
            trace.variables[worst.whole].step = worst.max(value)
            trace.limit(name, trace.graph.select(outer, trace.final(worst) - bound, -math.inf))
        self._carry_earlier_results(first)
        trace.loops += 1
        self.guard, self._loop_limits = outer, None

    def _carry_earlier_results(self, first: int) -> None:
        """Turn each result of an earlier loop that this loop reads into a variable that never changes."""
        trace, variables, carried = self.trace, self.trace.variables[first:], dict[Value, Value]()

        def carry(value: Value) -> Value:
            if "final" not in value.reads or value.reads & _VARYING:
                return value
            if value not in carried:
                carried[value] = trace.declare(trace.graph.labels.get(value.number, "carried"), trace.real(value))
            return carried[value] if value == trace.real(value) else trace.truth(carried[value])

        def rule(node: Value, operands: list[Value]) -> Value | None:
            if node.reads & _VARYING:
                operands[:] = map(carry, operands)
            return None

        for variable, step in zip(variables, trace.graph.rewrite([each.step for each in variables], rule)):
            variable.step = carry(step)

    def limit(self, default_name: str, /, value: PythonValue, bound: PythonValue, name: PythonValue = None) -> None:
        if not isinstance(name, str | None):
            raise Refusal("the name of a limit must be text: route.limit(value, bound, 'name')")
        name, trace = name or default_name, self.trace
        value, bound = trace.real(value), trace.real(bound)
        if self._loop_limits is None:
            trace.limit(name, trace.graph.select(self.guard, value - bound, -math.inf))
            return
        # A bound that is the same on every leg is subtracted after the loop, which keeps the vehicle out of the step.
        if bound.reads & _VARYING:
            value, bound = value - bound, trace.graph.literal(0)
        value = trace.graph.select(self.guard, value, -math.inf)
        self._loop_limits[name, bound] = value.max(self._loop_limits.get((name, bound), value))


def _holds(statement: ast.AST, kinds: type | UnionType) -> bool:
    """Whether a statement contains one of these kinds, other than in a function of its own."""
    parts = [part for part in ast.iter_child_nodes(statement) if not isinstance(part, ast.FunctionDef)]
    return any(isinstance(part, kinds) or _holds(part, kinds) for part in parts)


def _located(function: Function, line: int, error: Exception) -> ObjectiveError:
    cause = str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
    return ObjectiveError(f"{function.place(line)}: in `{function.quote(line)}`: {cause}")
