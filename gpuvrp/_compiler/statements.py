"""Reading the statements of a route function: both sides of each `if`, and each loop over the legs once."""

import ast
import importlib
import math
import operator
from collections.abc import Sized
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import groupby

from gpuvrp._compiler.bags import MOST_UNROLLED, Bag, Part, is_open, on_route
from gpuvrp._compiler.calls import CallReader
from gpuvrp._compiler.expressions import Frame
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.loops import VARYING
from gpuvrp._compiler.source import Function, parse, unwrapped
from gpuvrp._compiler.trace import Refusal, Unusable, is_number, is_vector
from gpuvrp._compiler.views import ROUTE
from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue
from gpuvrp._model.route_types import RouteFunction

# Helpers are written out where they are called, so recursion must end; and each early exit doubles what follows.
_MAX_DEPTH, _MAX_STATEMENTS = 24, 20_000
_ADVICE = {
    ast.Try: "`try` is not supported; test the condition with `if`",
    ast.Assert: "`assert` is not supported; state a hard limit with route.limit(value, bound)",
    ast.Raise: "`raise` is not supported; state a hard limit with route.limit(value, bound)",
    ast.Match: "`match` is not supported; use if and elif",
}
_UNASSIGNABLE = (
    "only variables can be assigned, and entries of a short array that this function has made and has one name for"
)
_NO_RETURN = Unusable("is not returned on every path; add a `return`")


@dataclass(frozen=True)
class _PassEnd:
    """A pseudo-statement that ends one pass of a loop: where `continue` goes.

    A loop over the legs notes here the conditions on which it is left, with what is then returned.
    """

    lineno: int
    breaks: list[Value] | None = None
    returns: list[tuple[Value, PythonValue]] | None = None


@dataclass(frozen=True)
class _LoopEnd:
    """A pseudo-statement that follows a loop over constants: where `break` goes."""

    lineno: int


@dataclass(frozen=True)
class _OverLegs:
    loop: ast.For
    parts: list[Part]
    lineno: int


@dataclass(frozen=True)
class _Again:
    """The next test of a `while` loop that has made so many passes."""

    loop: ast.While
    passes: int
    lineno: int


Statement = ast.stmt | _PassEnd | _LoopEnd | _OverLegs | _Again
_LOOPS = ast.For | ast.While


def _if(condition: Value, body: list[ast.stmt], line: int) -> ast.stmt:
    return ast.If(ast.Constant(condition), body, [], lineno=line, col_offset=0)  # type: ignore[arg-type]


def _pass(loop: ast.For, guard: Value, item: PythonValue) -> ast.stmt:
    return _if(guard, [ast.Assign([loop.target], ast.Constant(item), lineno=loop.lineno), *loop.body], loop.lineno)


class Reader(CallReader):
    _depth = _statements = 0

    def read(self, function: RouteFunction) -> Value:
        """The cost that a route function returns. Its variables and limits are added to the trace."""
        try:
            plain, arguments, keywords = unwrapped(function, [ROUTE], {})
            if not hasattr(plain, "__code__"):
                raise Refusal(f"an objective must be a Python function of one route, not {type(plain).__name__}")
            self.trace.objects += [(arguments[:-1], keywords)] if len(arguments) + len(keywords) > 1 else []
            parsed = parse(plain)
            try:
                cost = self.run_function(parsed, arguments, keywords)
                if cost is None or cost is _NO_RETURN:
                    raise Refusal("the objective must return the route's cost on every path; add a `return`")
                return self.trace.real(cost)
            except Refusal as refusal:
                raise _located(parsed, parsed.node.lineno, refusal) from None
        except Refusal as refusal:
            raise ObjectiveError(str(refusal)) from None

    def run_function(
        self, function: Function, arguments: list[PythonValue], keywords: dict[str, PythonValue]
    ) -> PythonValue:
        if self._depth == _MAX_DEPTH:
            raise Refusal("helpers nest too deeply; write recursion as a formula or a loop over a constant range")
        self.trace.files.add(function.file)
        self.trace.objects += [] if function.has_source else [ast.dump(function.node)]
        frame, self._depth = Frame(function, function.bind(arguments, keywords)), self._depth + 1
        try:
            if _holds(function.node, ast.Yield):
                frame.names["yielded."] = self.bag()
                self._run([*function.body], frame)
                return frame.names["yielded."]
            result = self._run([*function.body], frame)
            return None if result is _NO_RETURN and not _holds(function.node, ast.Return) else result
        finally:
            self._depth -= 1

    def _yield(self, node: ast.Yield, frame: Frame) -> None:
        self.put(frame.names["yielded."], node.value and self.evaluate(node.value, frame))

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
                    result = statement.value and self.evaluate(statement.value, frame)
                    end = next(
                        (each for each in pending if isinstance(each, _PassEnd) and each.returns is not None), None
                    )
                    if end is None or end.returns is None:
                        return result
                    end.returns.append((self.guard, result))
                    pending = pending[pending.index(end) :]
                elif isinstance(statement, ast.If):
                    condition = self.truth(self.evaluate(statement.test, frame))
                    if condition.literal is not None:
                        pending = [*(statement.body if condition.literal else statement.orelse), *pending]
                    elif _holds(statement, ast.Return) or _holds(statement, ast.Continue | ast.Break, _LOOPS):
                        return self._branch(condition, statement, pending, frame)
                    else:
                        self._branch(condition, statement, [], frame)
                elif isinstance(statement, ast.Continue | ast.Break):
                    pending = self._jump(isinstance(statement, ast.Break), pending)
                elif isinstance(statement, ast.For):
                    pending = self._for(statement, frame) + pending
                elif isinstance(statement, ast.While):
                    pending = [_Again(statement, 0, statement.lineno), _LoopEnd(statement.lineno), *pending]
                elif isinstance(statement, _Again):
                    pending = self._again(statement, frame) + pending
                elif isinstance(statement, _OverLegs):
                    pending = self._over_legs(statement, frame) + pending
                else:
                    self._simple(statement, frame)
            except ObjectiveError:
                raise
            except (Refusal, ArithmeticError, AttributeError, ImportError, LookupError, TypeError, ValueError) as error:
                raise _located(frame.function, statement.lineno, error) from None
            finally:
                for number in range(known, len(self.trace.graph.operations)):
                    self.trace.lines.setdefault(number, frame.function.place(statement.lineno))
        return _NO_RETURN

    def _again(self, again: _Again, frame: Frame) -> list[Statement]:
        """A `while` loop is written out, pass by pass, until its test is known to fail."""
        loop, line, holds = again.loop, again.lineno, self.trace.truth(True)
        is_several = isinstance(loop.test, ast.BoolOp) and isinstance(loop.test.op, ast.And)
        tests = vars(loop.test)["values"] if is_several else [loop.test]
        for test in tests:
            with self.assuming(holds):
                holds &= self.truth(self.evaluate(test, frame)) if holds.literal is not False else holds
        if holds.literal is None and any(again.passes > self._counted_to(loop, test, frame) for test in tests):
            # Only a count that starts below 0 could go on, and then the route must not pass for feasible.
            with self.assuming(holds):
                self.limit(f"the bound of line {line}", 1, 0)
            return [*loop.orelse]
        if holds.literal is not False and again.passes == MOST_UNROLLED:
            raise Refusal(
                f"`while` needs a bound of at most {MOST_UNROLLED} passes; count them, as in `while load > 0 and k < 5`"
            )
        body = [*loop.body, _PassEnd(line), _Again(loop, again.passes + 1, line)]
        return [ast.If(ast.Constant(holds), body, loop.orelse, lineno=line, col_offset=0)]  # type: ignore[arg-type]

    def _counted_to(self, loop: ast.While, test: ast.expr, frame: Frame) -> float:
        """The number in a test such as `count < 3`, if the loop adds 1 to a count that runs along the route."""
        match test:
            case ast.Compare(ast.Name(name), [ast.Lt() | ast.LtE()], [bound]):
                is_counted = f"{name} += 1" in map(ast.unparse, loop.body) and isinstance(frame.names.get(name), Value)
                if is_counted and is_number(most := self.evaluate(bound, frame)):
                    return most
        return math.inf

    def _jump(self, breaks: bool, pending: list[Statement]) -> list[Statement]:
        kinds = [type(each) for each in pending]
        end = pending[kinds.index(_PassEnd)]
        assert isinstance(end, _PassEnd)
        if breaks and end.breaks is not None:
            end.breaks.append(self.guard)
        return pending[kinds.index(_LoopEnd if breaks and end.breaks is None else _PassEnd) :]

    def _branch(self, condition: Value, statement: ast.If, rest: list[Statement], frame: Frame) -> PythonValue:
        yes, no = frame.fork(), frame.fork()
        with self.assuming(condition):
            first = self._run([*statement.body, *rest], yes)
        with self.assuming(~condition):
            second = self._run([*statement.orelse, *rest], no)
        self.merge_names(condition, yes, no, frame)
        return self.trace.merge(condition, first, second)

    def _simple(self, statement: Statement, frame: Frame) -> None:
        match statement:
            case ast.Assign(targets, value):
                result = self.evaluate(value, frame, reads=False)
                for target in targets:
                    self.assign(target, result, frame)
            case ast.AnnAssign(target, _, value) if value is not None:
                self.assign(target, self.evaluate(value, frame), frame)
            case ast.AugAssign(target, sign, value):
                before = self.evaluate(target, frame, reads=False)
                if isinstance(before, Bag) and (before.kind, type(sign)) in (("list", ast.Add), ("set", ast.BitOr)):
                    self.extend(before, self.evaluate(value, frame))
                else:
                    self.assign(target, self.operate(sign, before, self.evaluate(value, frame)), frame)
            case ast.Expr(value):
                self.evaluate(value, frame)
            case ast.FunctionDef(name, decorator_list=[]):
                frame.names[name] = self._lambda(statement, frame)
            case ast.Import(names):
                for each in names:
                    module = importlib.import_module(each.name) if each.asname else __import__(each.name)
                    frame.names[each.asname or module.__name__] = module
            case ast.ImportFrom(str(source), names, 0):
                module = __import__(source, fromlist=[each.name for each in names])
                frame.names.update({each.asname or each.name: getattr(module, each.name) for each in names})
            case ast.Pass() | ast.AnnAssign() | _PassEnd() | _LoopEnd():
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
        elif isinstance(target, ast.Subscript) and isinstance(target.value, ast.Name):
            frame.names[target.value.id] = self._with_entry(
                target.value.id, self.evaluate(target.slice, frame), value, frame
            )
        else:
            raise Refusal(_UNASSIGNABLE)

    def _own_vector(self, name: str, frame: Frame) -> Bag | None:
        """A copy of a short list or array that one name of this function holds, and no other."""
        held = frame.names.get(name)
        if getattr(held, "kind", "") == "list" and not is_open(held):
            held = self.bag(held, "cells")  # type: ignore[arg-type]
        is_own = sum(each is frame.names.get(name) for other, each in frame.names.items() if "." not in other) == 1
        return self.bag(held, getattr(held, "kind", "array")) if is_own and is_vector(held) else None  # type: ignore[arg-type]

    def _with_entry(self, name: str, index: PythonValue, value: PythonValue, frame: Frame) -> Bag:
        given = frame.function.node.args
        if (vector := self._own_vector(name, frame)) is None or name in (each.arg for each in given.args):
            raise Refusal(_UNASSIGNABLE)
        if isinstance(index, slice) and not on_route(index):
            count = len(vector[index])
            vector[index] = self.items(value) if isinstance(value, Sized) else [value] * count
        elif on_route(index):
            at = self.trace.graph.select(
                self.trace.real(index) < 0, self.trace.real(index) + len(vector), self.trace.real(index)
            )
            vector[:] = [self.trace.either(at.equals(number), value, old) for number, old in enumerate(vector)]
        else:
            vector[index] = value
        return vector

    def _for(self, loop: ast.For, frame: Frame) -> list[Statement]:
        """The statements that a loop stands for. One over constants is written out."""
        parts, statements = self.parts(self.evaluate(loop.iter, frame)), list[Statement]()
        if any(part.loop for part in parts):
            if len(parts) == 1:
                return [_OverLegs(loop, parts, loop.lineno)]
            if _holds(loop, ast.Return) or _holds(loop, ast.Break, _LOOPS):
                raise Refusal("a loop over a list that was filled in several places cannot be left early; set a flag")
        for over_legs, group in groupby(parts, lambda part: part.loop):
            if over_legs:
                statements.append(
                    _OverLegs(
                        ast.For(loop.target, loop.iter, loop.body, [], lineno=loop.lineno), list(group), loop.lineno
                    )
                )
            else:
                statements += [each for part in group for each in (_pass(loop, *part[:2]), _PassEnd(loop.lineno))]
        return [*statements, *loop.orelse, _LoopEnd(loop.lineno)]

    def _over_legs(self, statement: _OverLegs, frame: Frame) -> list[Statement]:
        """Gives what must run after the loop, for its early returns and its `else`."""
        trace, node, line, zero = self.trace, statement.loop, statement.lineno, self.trace.graph.literal(0)
        inside = [each for part in (node.target, *node.body) for each in ast.walk(part)]
        stored = [each.id for each in inside if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)]
        for each in inside:
            if isinstance(each, ast.Subscript) and isinstance(each.ctx, ast.Store) and isinstance(each.value, ast.Name):
                stored.append(name := each.value.id)
                frame.names.update({name: vector} if (vector := self._own_vector(name, frame)) else {})
        breaks, returns = list[Value](), list[tuple[Value, PythonValue]]()
        with self.over_legs() as loop:
            loop.adds_to_sets = any(getattr(each, "attr", "") in ("add", "append", "update") for each in inside)
            broken, returned = (self.declare(name, zero) for name in ("broken", "returned"))
            may_break = _holds(node, ast.Break, _LOOPS)
            loop.goes_on = (broken.equals(0) if may_break else loop.goes_on) & (
                returned.equals(0) if _holds(node, ast.Return) else loop.goes_on
            )
            before = {name: frame.names.get(name, ...) for name in stored}
            states: dict[str, PythonValue] = {
                name: self.declare(name, trace.real(math.nan if value is None else value))
                for name, value in before.items()
                if value is None or isinstance(value, Value) or is_number(value)
            }
            states |= {
                name: self._declare_all(name, value)
                for name, value in before.items()
                if _is_state(value, tuple) or is_vector(value)
            }
            unset = Unusable("must be a number to go from leg to leg; give it one before the loop, or use leg.origin")
            frame.names.update(
                {name: states.get(name, value if isinstance(value, Bag) else unset) for name, value in before.items()}
            )
            for guard, item in self.adopt([part[:2] for part in statement.parts]):
                self._run([_pass(node, guard, item), _PassEnd(line, breaks, returns)], frame)
            is_running = broken.equals(0) if may_break else trace.truth(True)
            for name in before:
                after = frame.names[name]
                if isinstance(states.get(name), tuple | Bag):
                    if _shape(after) == _shape(states[name]):
                        frame.names[name] = self._step_all(states[name], after, is_running)
                        continue
                    # It was only a name for something else, unless the loop has read it.
                    for state in _numbers(states.pop(name)):
                        trace.set_step(state, trace.real(math.nan))
                if isinstance(after, Value) or is_number(after) or (name in states and after is None):
                    state = states.get(name) or self.declare(name, trace.real(0))
                    trace.set_step(
                        state, trace.graph.select(is_running, trace.real(math.nan if after is None else after), state)
                    )
                    frame.names[name] = trace.final(state)
                elif isinstance(before[name], Bag) and after is not before[name] and before[name].read_in is loop:
                    raise Refusal(f"`{name}` cannot be replaced in the loop; use {name}.append(...)")
                elif after is not before[name] or name in states:
                    if name in states and name not in {
                        each.id for each in ast.walk(node.target) if isinstance(each, ast.Name)
                    }:
                        raise Refusal(f"`{name}` must stay a number in the loop; for the stop before, use leg.origin")
                    frame.names[name] = Unusable("has no value after the loop; copy what you need into a number")
            trace.set_step(broken, reduce(operator.add, map(trace.real, breaks), broken))
            trace.set_step(
                returned, reduce(operator.add, [trace.real(guard & is_running) for guard, _ in returns], returned)
            )
            result = self._first_returned(returns, loop.goes_on)
        after_loop = (
            [_if(trace.final(returned) > 0, [ast.Return(ast.Constant(result), lineno=line, col_offset=0)], line)]
            if returns
            else []
        )
        return [*after_loop, _if(trace.final(broken).equals(0) if may_break else trace.truth(True), node.orelse, line)]

    def _declare_all(self, name: str, value: PythonValue) -> PythonValue:
        """A variable for each number in a vector, or in nested tuples."""
        if is_vector(value):
            return self.bag(self._declare_all(name, tuple(value)), getattr(value, "kind", "array"))
        if not isinstance(value, tuple):
            return self.declare(name, self.trace.real(value))
        return getattr(value, "_make", tuple)(self._declare_all(f"{name}_{at}", each) for at, each in enumerate(value))

    def _step_all(self, state: PythonValue, after: PythonValue, is_running: Value) -> PythonValue:
        if isinstance(state, Bag):
            return self.bag(self._step_all(tuple(state), after, is_running), state.kind)
        if isinstance(state, tuple):
            return getattr(state, "_make", tuple)(self._step_all(*each, is_running) for each in zip(state, after))
        self.trace.set_step(state, self.trace.graph.select(is_running, self.trace.real(after), state))
        return self.trace.final(state)

    def _first_returned(self, returns: list[tuple[Value, PythonValue]], goes_on: Value) -> PythonValue:
        """What is the same at every leg needs no variable, which keeps `return math.inf` O(1) per move."""
        first = returns[0][1] if returns else None
        if all(value is first or (is_number(value) and value == first) for _, value in returns) and (
            first is None or is_number(first) or (isinstance(first, Value) and not first.reads & VARYING)
        ):
            return first
        step = state = self.declare("result", self.trace.graph.literal(0))
        for guard, value in returns:
            step = self.trace.graph.select(goes_on & guard, self.trace.real(value), step)
        self.trace.set_step(state, step)
        return self.trace.final(state)


def _is_state(value: PythonValue, kind: type = object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_state, value))
    return isinstance(value, kind) and (isinstance(value, Value) or is_number(value))


def _shape(value: PythonValue) -> object:
    if is_vector(value):
        return len(value), "vector"
    return tuple(map(_shape, value)) if isinstance(value, tuple) else _is_state(value)


def _numbers(value: PythonValue) -> list[Value]:
    return [number for each in value for number in _numbers(each)] if isinstance(value, tuple | Bag) else [value]


@lru_cache(maxsize=2**14)
def _holds(node: ast.AST, kinds: PythonValue, beyond: PythonValue = ast.FunctionDef) -> bool:
    """Whether something of these kinds is within a node, other than in a function of its own or in a `beyond`."""
    parts = [part for part in ast.iter_child_nodes(node) if not isinstance(part, ast.FunctionDef | beyond)]
    return any(isinstance(part, kinds) or _holds(part, kinds, beyond) for part in parts)


def _located(function: Function, line: int, error: Exception) -> ObjectiveError:
    cause = str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
    quote = function.quote(line)
    return ObjectiveError(f"{function.place(line)}: {f'in `{quote}`: ' if quote else ''}{cause}")
