"""The files of kernels, joined with the module that is generated for one objective."""

import ast
from collections.abc import Sequence
from functools import cache, lru_cache
from types import CodeType, FunctionType, ModuleType

from gpuvrp._translator import flow, sources
from gpuvrp._translator.statements import StatementReader, declared, is_constant_parameter
from gpuvrp._translator.tree import Function, Located, Node, Pointer, Target, Type, Untranslatable

GENERATED = "kernels.generated"
# A function's first line, decorators included -> its definition
_Definitions = dict[int, ast.FunctionDef]


def _definitions(tree: ast.Module) -> _Definitions:
    functions = (node for node in tree.body if isinstance(node, ast.FunctionDef))
    return {(node.decorator_list[0].lineno if node.decorator_list else node.lineno): node for node in functions}


@cache
def _shipped_definitions(module: str) -> _Definitions:
    return _definitions(ast.parse(sources.path_of(module).read_bytes(), module))


@lru_cache(maxsize=16)
def _parsed(text: str) -> tuple[CodeType, _Definitions]:
    tree = ast.parse(text, GENERATED)
    return compile(tree, GENERATED, "exec"), _definitions(tree)


class Translation(sources.Importer):
    """`functions` holds what has been read so far, each after those that it calls.

    A function is read once for each set of arrays and constants that it is called with.
    """

    def __init__(self, generated: str, target: Target) -> None:
        super().__init__()
        self._target, (code, self._generated) = target, _parsed(generated)
        self._known: dict[tuple[object, ...], Function] = {}
        self._names: dict[str, object] = {}
        self._reading: set[FunctionType] = set()
        self.functions: list[Function] = []
        self._modules[GENERATED] = self.run(GENERATED, code)

    def module(self, name: str) -> ModuleType:
        return sources.HOST.module(name) if name.endswith(".structs") else super().module(name)

    def entries(self, names: Sequence[str]) -> list[Function]:
        """Functions that the host or a hand-written kernel calls, by their full names. They keep the last word."""
        found = [getattr(self.module(module), name) for module, _, name in (each.rpartition(".") for each in names)]
        keys = [(function, *map(self._owned, self._parameters(function).items())) for function in found]
        self._names |= {function.__name__: key for function, key in zip(found, keys)}
        return [self._function(function, key[1:]) for function, key in zip(found, keys)]

    def has(self, module: str, name: str) -> bool:
        """Whether a module defines a function itself."""
        return getattr(getattr(self.module(module), name, None), "__module__", None) == module

    def _owned(self, parameter: tuple[str, Type]) -> Type:
        name, kind = parameter
        return kind._replace(owner=name) if isinstance(kind, Pointer) else kind

    def _definition(self, function: FunctionType) -> ast.FunctionDef:
        module = function.__module__
        if module in self._modules:
            definitions = self._generated if module == GENERATED else _shipped_definitions(module)
            found = definitions.get(function.__code__.co_firstlineno)
            if found is not None and found.name == function.__code__.co_name:
                return found
        raise Untranslatable(f"{function.__name__} is no top-level function of the kernels")

    def _parameters(self, function: FunctionType) -> dict[str, Type]:
        """None is the type of a parameter that is fixed while translating."""
        definition, annotations = self._definition(function), function.__annotations__
        given, names = definition.args, [each.arg for each in definition.args.args]
        try:
            if given.defaults or given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs:
                raise Untranslatable("a function takes plain parameters, with no defaults")
            if set(annotations) != {*names, "return"}:
                raise Untranslatable("every parameter and the result need a type")
            if not "".join([definition.name, *function.__code__.co_varnames]).isascii():
                raise Untranslatable("names are in ASCII")
            return {
                name: None if is_constant_parameter(annotations[name]) else declared(annotations[name], self._target)
                for name in names
            }
        except Untranslatable as error:
            raise Untranslatable(f"{function.__module__}, line {definition.lineno}: {error}") from None

    def _function(self, function: FunctionType, kinds: tuple[object, ...]) -> Function:
        """`kinds` has the type of each argument, or the value of one that is fixed while translating."""
        key = function, *kinds
        if key in self._known:
            return self._known[key]
        if function in self._reading:
            raise Untranslatable(f"{function.__name__} calls itself")
        self._reading.add(function)
        definition, parameters = self._definition(function), dict[str, Type]()
        reader = StatementReader(self._target, function, lambda callee, given: self._call(reader, callee, given))
        for (name, kind), actual in zip(self._parameters(function).items(), kinds):
            if kind is None:
                reader.names[name] = reader.constant(actual)
            else:
                parameters[name] = actual if isinstance(actual, Pointer) else kind
                reader.names[name] = Node("local", parameters[name], detail=name)
        try:
            body = reader.function(definition, function.__annotations__["return"])
            flow.check(body, list(parameters), reader.result is not None, definition.end_lineno or definition.lineno)
        except Located as error:
            raise Untranslatable(f"{function.__module__}, line {error.line}: {error.cause}") from None
        self._reading.remove(function)
        name = function.__name__.lstrip("_")
        while self._names.setdefault(name, key) != key:
            name += "_again"
        inlined = getattr(function, "inlined", None)
        self._known[key] = made = Function(name, function.__doc__ or "", parameters, reader.result, inlined, body)
        self.functions.append(made)
        return made

    def _call(self, reader: StatementReader, function: FunctionType, arguments: list[Node]) -> Node:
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
