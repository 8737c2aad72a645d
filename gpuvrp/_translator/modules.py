"""The files of kernels, joined with the module that is generated for one objective."""

import ast
import builtins
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from types import CodeType, FunctionType, ModuleType

from gpuvrp._translator.folders import FOLDERS, shipped
from gpuvrp._translator.statements import Located, StatementReader, declared
from gpuvrp._translator.tree import Function, Node, Pointer, Target, Type, Untranslatable

GENERATED = "kernels.generated"


@cache
def _text(module: str) -> str:
    folder, *parts = module.split(".")
    return shipped(folder).joinpath(*parts).with_suffix(".py").read_text(encoding="utf-8")


@lru_cache(maxsize=64)
def _parsed(module: str, text: str) -> tuple[CodeType, dict[str, ast.FunctionDef]]:
    tree = ast.parse(text, module)
    return compile(tree, module, "exec"), {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}


class Translation:
    """`functions` holds what has been read so far, each after those that it calls.

    A function is read once for each set of arrays and constants that it is called with.
    """

    def __init__(self, generated: str, target: Target) -> None:
        self._generated, self._target = generated, target
        self._modules: dict[str, ModuleType] = {}
        self._definitions: dict[str, dict[str, ast.FunctionDef]] = {}
        self._known: dict[tuple[object, ...], Function] = {}
        self._names: dict[str, object] = {}
        self.functions: list[Function] = []

    def entries(self, names: Sequence[str]) -> list[Function]:
        """Functions that the host or a hand-written kernel calls, by their full names. They keep the last word."""
        found = [getattr(self._module(module), name) for module, _, name in (each.rpartition(".") for each in names)]
        keys = [(function, *map(self._owned, self._parameters(function).items())) for function in found]
        self._names |= {function.__name__: key for function, key in zip(found, keys)}
        return [self._function(function, key[1:]) for function, key in zip(found, keys)]

    def has(self, module: str, name: str) -> bool:
        """Whether a module defines a function itself."""
        self._module(module)
        return name in self._definitions[module]

    def _owned(self, parameter: tuple[str, Type]) -> Type:
        name, kind = parameter
        return kind._replace(owner=name) if isinstance(kind, Pointer) else kind

    def _module(self, name: str) -> ModuleType:
        if name not in self._modules:
            code, self._definitions[name] = _parsed(name, self._generated if name == GENERATED else _text(name))
            self._modules[name] = module = ModuleType(name)
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(code, vars(module))
        return self._modules[name]

    def _import(
        self, name: str, outer: Mapping[str, object], inner: object, wanted: Sequence[str], level: int
    ) -> object:
        """The folders are never on Python's path, and what their modules define depends on the generated one."""
        if name not in FOLDERS:
            return self._module(name) if name.partition(".")[0] in FOLDERS else __import__(name, fromlist=wanted)
        package = ModuleType(name)
        vars(package).update({module: self._module(f"{name}.{module}") for module in wanted})
        return package

    def _parameters(self, function: FunctionType) -> dict[str, Type]:
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        return {name: declared(function.__annotations__[name], self._target) for name in names}

    def _function(self, function: FunctionType, kinds: tuple[object, ...]) -> Function:
        """`kinds` has the type of each argument, or the value of one that is fixed while translating."""
        key = function, *kinds
        if key in self._known:
            return self._known[key]
        definition = self._definitions[function.__module__][function.__name__]
        reader = StatementReader(self._target, function, lambda callee, given: self._call(reader, callee, given))
        reader.result, parameters = declared(function.__annotations__["return"], self._target), dict[str, Type]()
        for (name, kind), actual in zip(self._parameters(function).items(), kinds):
            if kind is None:
                reader.names[name] = reader.constant(actual)
            else:
                parameters[name] = actual if isinstance(actual, Pointer) else kind
                reader.names[name] = Node("local", parameters[name], detail=name)
        try:
            body = reader.block(definition.body)
        except Located as error:
            raise Untranslatable(f"{function.__module__}, line {error.line}: {error.cause}") from None
        name = function.__name__.lstrip("_")
        while self._names.setdefault(name, key) != key:
            name += "_again"
        inlined = getattr(function, "inlined", None)
        self._known[key] = made = Function(name, function.__doc__ or "", parameters, reader.result, inlined, body)
        self.functions.append(made)
        return made

    def _call(self, reader: StatementReader, function: FunctionType, arguments: list[Node]) -> Node:
        if function.__module__ not in self._definitions:
            raise Untranslatable(f"{function.__name__} is no function of the kernels")
        kinds = list(self._parameters(function).values())
        if len(kinds) != len(arguments):
            raise Untranslatable(f"{function.__name__} takes {len(kinds)} arguments")
        if any(kind is None and given.operation != "constant" for given, kind in zip(arguments, kinds)):
            raise Untranslatable(f"{function.__name__} takes a constant here")
        arguments = [given if kind is None else reader.convert(given, kind) for given, kind in zip(arguments, kinds)]
        callee = self._function(
            function, tuple(given.detail if kind is None else given.type for given, kind in zip(arguments, kinds))
        )
        passed = [given for given, kind in zip(arguments, kinds) if kind is not None]
        return Node("call", callee.result, *passed, detail=callee, effects=callee.effects)
