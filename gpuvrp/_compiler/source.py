"""Finding the syntax tree of a Python function, and the names it can see."""

import ast
import builtins
import contextlib
import inspect
import linecache
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import FunctionType

from gpuvrp._compiler.trace import Refusal


class Wrapper:
    """An object that stands for a function when it is called, so that one objective may call another."""

    __wrapped__: FunctionType


@dataclass(frozen=True, eq=False)
class Function:
    """A function to be read: its definition, enclosing names (innermost first) and default arguments."""

    node: ast.FunctionDef | ast.Lambda
    file: str
    scopes: tuple[dict[str, object], ...]
    defaults: dict[str, object]
    description = "a function"

    @property
    def body(self) -> list[ast.stmt]:
        if isinstance(self.node, ast.Lambda):
            return [ast.copy_location(ast.Return(self.node.body), self.node)]
        return self.node.body

    def place(self, line: int) -> str:
        return f"{Path(self.file).name}:{line}"

    def quote(self, line: int) -> str:
        return linecache.getline(self.file, line).strip()

    def bind(self, arguments: list[object], keywords: dict[str, object]) -> dict[str, object]:
        signature = self.node.args
        if signature.vararg or signature.kwarg:
            raise Refusal("*args and **kwargs are not supported; name each parameter")
        positional = [parameter.arg for parameter in signature.posonlyargs + signature.args]
        names = positional + [parameter.arg for parameter in signature.kwonlyargs]
        bound = self.defaults | dict(zip(positional, arguments)) | keywords
        if len(arguments) > len(positional) or set(bound) != set(names):
            raise Refusal(f"the arguments do not match the parameters ({', '.join(names)})")
        return bound


def parse(function: FunctionType) -> Function:
    code = function.__code__
    lines = linecache.getlines(code.co_filename, function.__globals__)
    found = [node for node in _definitions("".join(lines)) if _defines(node, function)]
    if not found:
        raise Refusal(f"the source of {function.__name__} cannot be read; define it in a file or a notebook cell")
    if len(found) > 1:
        raise Refusal("two lambdas share a line; give each its own, or use def")
    closure = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # Not yet assigned.
            closure[name] = cell.cell_contents
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    return Function(found[0], code.co_filename, (closure, function.__globals__, vars(builtins)), defaults)


@lru_cache(maxsize=32)
def _definitions(text: str) -> list[ast.FunctionDef | ast.Lambda]:
    try:
        return [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    except SyntaxError:
        return []


def _defines(node: ast.FunctionDef | ast.Lambda, function: FunctionType) -> bool:
    first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
    return first == function.__code__.co_firstlineno and getattr(node, "name", "<lambda>") == function.__code__.co_name
