"""A syntax tree from bytecode, for a function whose source is gone: one typed at a prompt, or whose file has changed.

The tree computes what the function does, though not in the same words. `a if c else b` becomes an `if` statement, and
a comprehension becomes a function with a loop.
"""

import ast
import dis
import heapq
import inspect
import sys
from dataclasses import dataclass
from itertools import count
from types import CodeType

from gpuvrp._compiler.trace import Refusal

_IGNORED = {
    "RESUME",
    "NOP",
    "PRECALL",
    "EXTENDED_ARG",
    "MAKE_CELL",
    "COPY_FREE_VARS",
    "GET_ITER",
    "TO_BOOL",
    "NOT_TAKEN",
}
_RETURNS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")
_JUMPS = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
_NAMES = ("LOAD_FAST", "LOAD_GLOBAL", "LOAD_DEREF", "LOAD_CLOSURE")
_UNARY = {
    "UNARY_NOT": ast.Not(),
    "UNARY_NEGATIVE": ast.USub(),
    "UNARY_POSITIVE": ast.UAdd(),
    "UNARY_INVERT": ast.Invert(),
}
_METHODS = {"LIST_APPEND": "append", "LIST_EXTEND": "extend", "SET_ADD": "add", "SET_UPDATE": "update"}
# Fills a place on the stack that holds no value.
_NOTHING = ast.Name("")
_YIELDED = ast.Name("yielded.")


@dataclass
class _Iterator(ast.expr):
    """Of the loop that starts at this instruction."""

    head: int


@dataclass
class _Outer(ast.expr):
    """A variable that an inlined comprehension hides for a while."""

    name: str


def definition(code: CodeType) -> ast.FunctionDef:
    return _Decompiler(code).function()


def _call(function: ast.expr, *arguments: ast.expr) -> ast.Call:
    return ast.Call(function, list(arguments), [])


def _template(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _without_shortcuts(code: CodeType) -> list[dis.Instruction]:
    """Python 3.14 writes `any`, `all` or `tuple` of a generator both as a loop and as a call. This keeps the call."""
    steps = list(dis.get_instructions(code))
    for at, step in enumerate(steps):
        if step.opname == "LOAD_COMMON_CONSTANT" and steps[at - 1].opname == "COPY" and steps[at + 1].opname == "IS_OP":
            call = next(each.argval for each in steps[at:] if each.opname == "POP_JUMP_IF_FALSE")
            for skipped in range(at - 1, [each.offset for each in steps].index(call)):
                steps[skipped] = steps[skipped]._replace(opname="NOP")
    return steps


class _Decompiler:
    def __init__(self, code: CodeType) -> None:
        self._code, self._steps, self._number = code, list[dis.Instruction](), dict[int, int]()
        for step in _without_shortcuts(code):
            self._number[step.offset] = len(self._steps)
            self._steps += [] if step.opname in _IGNORED else [step]
        self._temporaries, self._line = count(), code.co_firstlineno
        self._renamed, self._keywords = dict[str, str](), tuple[str, ...]()
        jumps = (at for at, step in enumerate(self._steps) if step.opcode in dis.hasjrel)
        self._last_jumps, self._whiles = {self._target(at): at for at in jumps if self._target(at) <= at}, list[int]()
        self._is_generator = bool(code.co_flags & inspect.CO_GENERATOR)

    def function(self) -> ast.FunctionDef:
        code, names = self._code, iter(map(ast.arg, self._code.co_varnames))
        positional, by_name = (
            [next(names) for _ in range(size)] for size in (code.co_argcount, code.co_kwonlyargcount)
        )
        rest, more = (
            next(names) if code.co_flags & flag else None for flag in (inspect.CO_VARARGS, inspect.CO_VARKEYWORDS)
        )
        body: list[ast.stmt] = []
        if self._is_generator:
            self._emit(body, ast.Assign([ast.Name(_YIELDED.id, ast.Store())], ast.List([]), lineno=0))
        self._region(0, len(self._steps), [], body)
        function = ast.parse("def function(): pass").body[0]
        assert isinstance(function, ast.FunctionDef)
        function.args = ast.arguments([], positional, rest, by_name, [None] * len(by_name), more, [])
        function.name, function.body, function.lineno = code.co_name, body, code.co_firstlineno
        return function

    def _emit(self, body: list[ast.stmt], statement: ast.stmt) -> None:
        for node in ast.walk(statement):
            vars(node)["lineno"] = getattr(node, "lineno", 0) or self._line
            if "ctx" in node._fields:
                vars(node).setdefault("ctx", ast.Load())
        body.append(statement)

    def _held(self, body: list[ast.stmt], value: ast.expr, name: str = "") -> ast.Name:
        name = name or f"held.{next(self._temporaries)}"
        self._emit(body, ast.Assign([ast.Name(name, ast.Store())], value, lineno=0))
        return ast.Name(name)

    def _target(self, at: int) -> int:
        return self._number[self._steps[at].argval]

    def _landing(self, at: int) -> int:
        """Where control comes to rest from here, after any plain jumps."""
        while self._steps[at].opname in _JUMPS:
            at = self._target(at)
        return at

    def _after_loop(self, head: int) -> int:
        """Since Python 3.12, a loop ends with instructions that only tidy its stack."""
        at = self._target(head)
        return at + (self._steps[at].opname == "END_FOR") * (1 if sys.version_info < (3, 13) else 2)

    def _join(self, first: int, second: int) -> int:
        """The first instruction that every path from two places reaches, unless it returns or jumps back."""
        frontier = sorted({first, second})
        while len(frontier) > 1:
            at = heapq.heappop(frontier)
            step = self._steps[at]
            onward = [] if step.opname in (*_RETURNS, *_JUMPS) else [at + 1]
            onward += [self._target(at)] if step.opcode in dis.hasjrel else []
            frontier = sorted({*frontier, *(each for each in onward if each > at)})
        return frontier[0]

    def _region(self, at: int, end: int, stack: list[ast.expr], body: list[ast.stmt]) -> bool:
        """Read from one instruction up to another. Gives whether control gets there."""
        while at < end:
            step = self._steps[at]
            self._line = (step.positions and step.positions.lineno) or self._line
            if at not in self._whiles and (after := self._after_while(at)):
                self._emit(body, repeated := ast.While(ast.Constant(True), [], []))
                self._whiles.append(at)
                if self._region(at, after, [*stack], repeated.body):
                    self._emit(repeated.body, ast.Break())
                at = self._after_while(self._whiles.pop())
                if at < len(self._steps) and self._steps[at].opname == "END_FOR":
                    return False
                continue
            if step.opname in _RETURNS:
                value = ast.Constant(step.argval) if step.opname == "RETURN_CONST" else stack[-1] if stack else _NOTHING
                returned = ast.Return(_YIELDED if self._is_generator else value)
                self._emit(body, returned if step.opname.startswith("RETURN") else ast.Raise())
                return False
            if step.opname in _JUMPS and self._target(at) <= at:
                return self._go_back(self._target(at), body)
            if step.opname in _JUMPS:
                at = self._target(at)
            elif step.opname == "FOR_ITER":
                loop = ast.For(
                    ast.Name(name := f"item.{next(self._temporaries)}", ast.Store()), stack.pop(), [], [], lineno=0
                )
                self._emit(body, loop)
                self._region(at + 1, len(self._steps), [*stack, _Iterator(at), ast.Name(name)], loop.body)
                at = self._after_loop(at)
            elif step.opcode in dis.hasjrel:
                at, goes_on = self._branch(at, stack, body)
                if not goes_on:
                    return False
            elif step.opname == "POP_TOP" and isinstance(left := stack[-1], _Iterator):
                if self._landing(at + 1) == self._landing(self._after_loop(left.head)):
                    self._emit(body, ast.Break())
                    return False
                at, _ = at + 1, stack.pop()
            else:
                self._perform(step, stack, body)
                at += 1
        return True

    def _go_back(self, to: int, body: list[ast.stmt]) -> bool:
        if self._whiles and to < self._whiles[-1]:
            # Where it is the last statement of a `for`, nothing need stand between it and the end of that.
            after = self._after_while(self._whiles[-1])
            ends_for = self._steps[to].opname == "FOR_ITER" and self._target(to) == after
            if not ends_for and to != self._landing(after):
                raise Refusal("this `while` loop can be read only from its source; put the function in a file")
            self._emit(body, ast.Break())
        else:
            self._emit(body, ast.Continue())
        return False

    def _after_while(self, head: int) -> int:
        """The instruction after the last that jumps back to the head of a `while` loop; or 0, if it is none."""
        return 0 if self._steps[head].opname == "FOR_ITER" else self._last_jumps.get(head, -1) + 1

    def _branch(self, at: int, stack: list[ast.expr], body: list[ast.stmt]) -> tuple[int, bool]:
        """Gives the instruction at which the two sides meet, and whether either gets there."""
        name, target, value = self._steps[at].opname, self._target(at), stack.pop()
        if "IF_" not in name:
            raise Refusal("this statement is not supported")
        jumps = ast.Compare(value, [ast.Is()], [ast.Constant(None)]) if name.endswith("NONE") else value
        choice = ast.If(ast.UnaryOp(ast.Not(), jumps) if "FALSE" in name or "NOT_NONE" in name else jumps, [], [])
        self._emit(body, choice)
        if target <= at:
            self._go_back(target, choice.body)
            return at + 1, True
        join = self._join(at + 1, target)
        sides = [(target, [*stack, *[value] * name.endswith("OR_POP")], choice.body), (at + 1, [*stack], choice.orelse)]
        arrived = [(own, lines) for start, own, lines in sides if self._region(start, join, own, lines)]
        stack[:] = arrived[0][0] if arrived else []
        for place in range(len(stack) if len(arrived) == 2 else 0):
            if arrived[0][0][place] is not arrived[1][0][place]:
                shared = f"held.{next(self._temporaries)}"
                stack[place], _ = (self._held(lines, own[place], shared) for own, lines in arrived)
        return join, bool(arrived)

    def _store(self, name: str, stack: list[ast.expr], body: list[ast.stmt]) -> None:
        value = stack.pop()
        if isinstance(value, _Outer):
            self._renamed[name] = value.name
            return
        name = self._renamed.get(name, name)
        for place, waiting in enumerate(stack):
            if any(isinstance(node, ast.Name) and node.id == name for node in ast.walk(waiting)):
                stack[place] = self._held(body, waiting)
        self._held(body, value, name)

    def _perform(self, step: dis.Instruction, stack: list[ast.expr], body: list[ast.stmt]) -> None:
        name, given, size = step.opname, step.argval, step.arg or 0

        def take(number: int) -> list[ast.expr]:
            return [stack.pop() for _ in range(number)][::-1]

        if name == "LOAD_FAST_AND_CLEAR":
            stack.append(_Outer(self._renamed.get(given, given)))
            self._renamed[given] = f"{given}.{next(self._temporaries)}"
        elif name.startswith((*_NAMES, "STORE_FAST", "STORE_DEREF")):
            stack += [_NOTHING] * (name == "LOAD_GLOBAL" and size & 1)
            for number, each in enumerate(given if isinstance(given, tuple) else [given]):
                if name.startswith("STORE") and not (number and "LOAD" in name):
                    self._store(each, stack, body)
                else:
                    stack.append(ast.Name(self._renamed.get(each, each)))
        elif name in ("LOAD_CONST", "LOAD_SMALL_INT"):
            stack.append(ast.Constant(given))
        elif name in ("LOAD_ATTR", "LOAD_METHOD"):
            is_method = name == "LOAD_METHOD" or (sys.version_info >= (3, 12) and size & 1)
            stack += [ast.Attribute(stack.pop(), given), *[_NOTHING] * is_method]
        elif name in ("PUSH_NULL", "RETURN_GENERATOR"):
            stack.append(_NOTHING)
        elif name == "POP_TOP":
            if (value := stack.pop()) is not _NOTHING:
                self._emit(body, ast.Expr(value))
        elif name == "COPY":
            stack.append(stack[-size])
        elif name == "SWAP":
            stack[-1], stack[-size] = stack[-size], stack[-1]
        elif name == "BINARY_SUBSCR" or (name == "BINARY_OP" and step.argrepr == "[]"):
            source, index = take(2)
            stack.append(ast.Subscript(source, index))
        elif name in ("STORE_SUBSCR", "STORE_SLICE"):
            index = ast.Slice(*take(2)) if name == "STORE_SLICE" else stack.pop()
            value, owner = take(2)
            for place, waiting in enumerate(stack):
                stack[place] = self._held(body, waiting) if isinstance(waiting, ast.Subscript | ast.BinOp) else waiting
            self._emit(body, ast.Assign([ast.Subscript(owner, index, ast.Store())], value, lineno=0))
        elif name in ("BINARY_SLICE", "BUILD_SLICE"):
            cut = ast.Slice(*take(size or 2))
            stack.append(ast.Subscript(stack.pop(), cut) if name == "BINARY_SLICE" else cut)
        elif name == "BINARY_OP":
            (left, right), model = take(2), _template(f"a {step.argrepr.removesuffix('=')} b")
            stack.append(ast.BinOp(left, vars(model)["op"], right))
        elif name in ("COMPARE_OP", "IS_OP", "CONTAINS_OP"):
            sign = {"IS_OP": "is not" if size else "is", "CONTAINS_OP": "not in" if size else "in"}.get(name, given)
            left, right = take(2)
            stack.append(ast.Compare(left, vars(_template(f"a {sign} b"))["ops"], [right]))
        elif name in _UNARY:
            stack.append(ast.UnaryOp(_UNARY[name], stack.pop()))
        elif name == "BUILD_TUPLE" or step.argrepr == "INTRINSIC_LIST_TO_TUPLE" or name == "LIST_TO_TUPLE":
            stack.append(ast.Tuple(take(size)) if name == "BUILD_TUPLE" else stack.pop())
        elif name in ("BUILD_LIST", "BUILD_SET"):
            stack.append(self._held(body, ast.List(take(size)) if name == "BUILD_LIST" else ast.Set(take(size))))
        elif name in ("BUILD_MAP", "BUILD_CONST_KEY_MAP"):
            items = take(2 * size if name == "BUILD_MAP" else size + 1)
            keys = items[::2] if name == "BUILD_MAP" else list(map(ast.Constant, vars(items[-1])["value"]))
            stack.append(ast.Dict([*keys], items[1::2] if name == "BUILD_MAP" else items[:-1]))
        elif name in _METHODS or name == "YIELD_VALUE":
            value = stack.pop()
            owner = _YIELDED if name == "YIELD_VALUE" else stack[-size]
            self._emit(body, ast.Expr(_call(ast.Attribute(owner, _METHODS.get(name, "append")), value)))
            stack += [_NOTHING] * (name == "YIELD_VALUE")
        elif name == "UNPACK_SEQUENCE":
            parts = [f"held.{next(self._temporaries)}" for _ in range(size)]
            targets = ast.Tuple([ast.Name(part, ast.Store()) for part in parts], ast.Store())
            self._emit(body, ast.Assign([targets], stack.pop(), lineno=0))
            stack += map(ast.Name, reversed(parts))
        elif name == "KW_NAMES":
            self._keywords = self._code.co_consts[size]
        elif name in ("CALL", "CALL_KW"):
            keywords, self._keywords = vars(stack.pop())["value"] if name == "CALL_KW" else self._keywords, ()
            named = list(map(ast.keyword, keywords, take(len(keywords))))
            function, *arguments = (each for each in take(size - len(keywords) + 2) if each is not _NOTHING)
            stack.append(ast.Call(function, arguments, named))
        elif name == "MAKE_FUNCTION" and vars(stack[-1])["value"].co_name == "__annotate__":
            stack[-1] = _NOTHING
        elif name == "MAKE_FUNCTION":
            inner = definition(vars(stack.pop())["value"])
            inner.name = f"function.{next(self._temporaries)}"
            for flag in (flag for flag in (8, 4, 2, 1) if size & flag):
                self._describe(inner, flag, stack.pop())
            self._emit(body, inner)
            stack.append(ast.Name(inner.name))
        elif name == "SET_FUNCTION_ATTRIBUTE":
            assert isinstance(body[-1], ast.FunctionDef)
            self._describe(body[-1], size, stack.pop(-2))
        else:
            cause = "uses what only its source can show; define it in a file or a notebook cell"
            raise Refusal(f"line {self._line} of {self._code.co_name} {cause}")

    def _describe(self, function: ast.FunctionDef, flag: int, value: ast.expr) -> None:
        """Of what a function is made with, only its defaults matter here."""
        if flag == 1:
            listed = value.elts if isinstance(value, ast.Tuple) else map(ast.Constant, vars(value)["value"])
            function.args.defaults = list(listed)
