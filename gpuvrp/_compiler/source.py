"""Finding the syntax tree of a Python function, and the names it can see."""

import ast
import bisect
import builtins
import contextlib
import dis
import inspect
import linecache
import os
import warnings
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType

from gpuvrp._compiler import bytecode
from gpuvrp._compiler.trace import Refusal
from gpuvrp._foreign import PythonValue


class Wrapper:
    """An object that stands for a function when it is called, so that one objective may call another."""

    __wrapped__: PythonValue


@dataclass(frozen=True, eq=False)
class Function:
    """A function to be read: its definition, enclosing names (innermost first) and default arguments."""

    node: ast.FunctionDef | ast.Lambda
    file: str
    scopes: tuple[dict[str, object], ...]
    defaults: dict[str, object]
    has_source: bool = True
    description = "a function"

    @property
    def body(self) -> list[ast.stmt]:
        if isinstance(self.node, ast.Lambda):
            return [ast.copy_location(ast.Return(self.node.body), self.node)]
        return self.node.body

    def place(self, line: int) -> str:
        return f"{os.path.basename(self.file)}:{line}"

    def quote(self, line: int) -> str:
        return linecache.getline(self.file, line).strip() if self.has_source else ""

    def bind(self, arguments: list[object], keywords: dict[str, object]) -> dict[str, object]:
        signature = self.node.args
        positional = [parameter.arg for parameter in signature.posonlyargs + signature.args]
        names = positional + [parameter.arg for parameter in signature.kwonlyargs]
        bound = self.defaults | dict(zip(positional, arguments)) | keywords
        others = {name: bound.pop(name) for name in list(bound) if name not in names}
        surplus = tuple(arguments[len(positional) :])
        if set(bound) != set(names) or (surplus and not signature.vararg) or (others and not signature.kwarg):
            raise Refusal(f"the arguments do not match the parameters ({', '.join(names)})")
        return bound | {
            each.arg: value for each, value in ((signature.vararg, surplus), (signature.kwarg, others)) if each
        }


def unwrapped(
    function: PythonValue,
    arguments: list[PythonValue],
    keywords: dict[str, PythonValue],
    libraries: Container[str] = (),
) -> tuple[PythonValue, list[PythonValue], dict[str, PythonValue]]:
    """The plain function behind a partial, a method, a cache or a callable object, with the arguments that it gets.

    The methods and objects of `libraries` are left as they are.
    """
    while not isinstance(function, FunctionType):
        call = inspect.getattr_static(type(function), "__call__", None)
        if isinstance(function, partial):
            function, arguments, keywords = function.func, [*function.args, *arguments], function.keywords | keywords
        elif isinstance(function, Wrapper) or hasattr(function, "cache_info"):
            function = function.__wrapped__
        elif isinstance(function, MethodType) and str(function.__module__).partition(".")[0] not in libraries:
            function, arguments = function.__func__, [function.__self__, *arguments]
        elif isinstance(call, FunctionType) and str(call.__module__).partition(".")[0] not in libraries:
            function, arguments = call, [function, *arguments]
        else:
            break
    return function, arguments, keywords


def name_of(function: object) -> str:
    plain = function.func if isinstance(function, partial) else function
    return getattr(plain, "__name__", type(plain).__name__)


def parse(function: FunctionType) -> Function:
    """From its source where that is still what the function was made from, and otherwise from its bytecode."""
    code, node = function.__code__, _source_of(function)
    if node is None:
        linecache.checkcache(code.co_filename)
        node = _source_of(function)
    closure = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # Not yet assigned.
            closure[name] = cell.cell_contents
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    scopes = closure, function.__globals__, vars(builtins)
    return Function(node or bytecode.definition(code), code.co_filename, scopes, defaults, has_source=node is not None)


def _source_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda | None:
    return _defined_in(
        "".join(linecache.getlines(function.__code__.co_filename, function.__globals__)), function.__code__
    )


@lru_cache(maxsize=512)
def _defined_in(text: str, code: CodeType) -> ast.FunctionDef | ast.Lambda | None:
    nodes, codes = _definitions(text)
    found = [node for node in nodes if _defines(node, code)]
    alike = (each for each in codes if (each.co_name, each.co_firstlineno) == (code.co_name, code.co_firstlineno))
    return found[0] if len(found) == 1 and any(_outline(each) == _outline(code) for each in alike) else None


@lru_cache(maxsize=32)
def _definitions(text: str) -> tuple[list[ast.FunctionDef | ast.Lambda], list[CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            codes = [compile(tree, "", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)]
    except (SyntaxError, ValueError):
        return [], []
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)], codes


def _outline(code: CodeType) -> list[object]:
    """Its instructions, less what depends on whether it was compiled by itself, as in a notebook."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("PUSH_NULL", "EXTENDED_ARG")]
    offsets, outline = [step.offset for step in steps], list[object](code.co_varnames)
    for step in steps:
        given = bisect.bisect_left(offsets, step.argval) if step.opcode in dis.hasjrel else step.argval
        given = code.co_consts[step.arg] if step.opcode in dis.hasconst and step.arg is not None else given
        detail = (
            _outline(given) if isinstance(given, CodeType) else given if isinstance(given, frozenset) else repr(given)
        )
        outline.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), detail))
    return outline


def _defines(node: ast.FunctionDef | ast.Lambda, code: CodeType) -> bool:
    first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
    return first == code.co_firstlineno and getattr(node, "name", "<lambda>") == code.co_name
