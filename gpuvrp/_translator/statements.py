"""Reading the statements of a kernel."""

import ast
from collections.abc import Callable
from typing import get_args, get_origin

from gpuvrp._translator import language
from gpuvrp._translator.arithmetic import in_any_order
from gpuvrp._translator.expressions import ExpressionReader
from gpuvrp._translator.language import Scalar, Struct, element_type, stored_as
from gpuvrp._translator.tree import (
    REALS,
    Effect,
    Located,
    Node,
    Pointer,
    Several,
    Statement,
    Target,
    Type,
    Untranslatable,
    combined,
    is_private,
    is_record,
)

_DIMENSIONS: dict[object, int] = {language.Array: 0, language.Vector: 1, language.Matrix: 2}
_JUMPS = ("return", "break", "continue")
# What a `for` can go over -> the numbers of arguments that it takes
_RANGES: dict[object, tuple[int, ...]] = {
    range: (1, 2, 3),
    language.lanes: (1, 2),
    language.lanes_for_least: (1, 2),
    language.vectorised: (3,),
}


def is_constant_parameter(annotation: object) -> bool:
    return annotation is language.Constant or get_origin(annotation) is Callable


def declared(annotation: object, target: Target) -> Type:
    """The type that an annotation stands for."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return annotation
    if origin is tuple:
        items = [kind for each in arguments if isinstance(kind := declared(each, target), Scalar)]
        if items and len(items) == len(arguments):
            return Several(tuple(items))
    elif origin in _DIMENSIONS and (element := element_type(arguments[0])):
        return Pointer(target.real if element is Scalar.REAL else element, None, _DIMENSIONS[origin])
    elif scalar := stored_as(annotation):
        return target.whole if annotation is int else target.real if scalar is Scalar.REAL else scalar
    raise Untranslatable(f"{annotation} is no type of the language")


class StatementReader(ExpressionReader):
    result: Type = None
    _temporaries = 0

    def function(self, definition: ast.FunctionDef, result: object) -> list[Statement]:
        try:
            self.result = None if result is None else declared(result, self.target)
            if not isinstance(self.result, Scalar | Several | None):
                raise Untranslatable("a function returns numbers, or nothing")
        except Untranslatable as error:
            raise Located(definition.lineno, str(error)) from None
        return self._block(definition.body)

    def _block(self, nodes: list[ast.stmt]) -> list[Statement]:
        statements: list[Statement] = []
        for node in nodes:
            if statements and statements[-1].kind in _JUMPS:
                break
            try:
                made = self._statement(node)
            except Untranslatable as error:
                raise (error if isinstance(error, Located) else Located(node.lineno, str(error))) from None
            for statement in made:
                statement.line = statement.line or node.lineno
            statements += made
        return statements

    def _statement(self, node: ast.stmt) -> list[Statement]:
        match node:
            case ast.Expr(ast.Constant(str())) | ast.Pass():
                return []
            case ast.Expr(ast.Call() as call):
                return self._assign(ast.Name("_"), self.evaluate(call))
            case ast.Assign(targets, value):
                return self._assign_all(targets, self.evaluate(value))
            case ast.AnnAssign(ast.Name(name) as target, annotation, value) if value is not None:
                first, kind = self.evaluate(value), declared(self.known(annotation), self.target)
                if self.names.setdefault(name, Node("local", kind, detail=name)).type != kind:
                    raise Untranslatable(f"`{name}` already has another type")
                return self._assign(target, first)
            case ast.AugAssign(target, operator, value):
                before = self.evaluate(target)
                if Effect.WRITES in before.effects:
                    raise Untranslatable("the index of an entry that is updated may not write")
                return self._assign(target, self.operate(operator, before, self.evaluate(value)))
            case ast.If(test, body, otherwise):
                condition = self.condition(test)
                if condition.operation == "constant":
                    return self._block(body if condition.detail else otherwise)
                return [Statement("if", (condition,), self._block(body), self._block(otherwise))]
            case ast.While(test, body, []):
                condition = self.cast(self.condition(test), Scalar.BOOL)
                is_never = condition.operation == "literal" and not condition.detail
                return [] if is_never else [Statement("while", (condition,), self._block(body))]
            case ast.For(ast.Name(name), ast.Call(function, bounds, []), body, []):
                return [self._for(name, self.evaluate(function).detail, list(map(self.evaluate, bounds)), body)]
            case ast.Return(value):
                if (value is None) != (self.result is None):
                    raise Untranslatable("this is not what the function is declared to return")
                if value is None:
                    return [Statement("return")]
                return [Statement("return", (self.convert(self.evaluate(value), self.result),))]
            case ast.Break() | ast.Continue():
                return [Statement(type(node).__name__.lower())]
        raise Untranslatable("this statement is outside the language")

    def _fresh_name(self, stem: str) -> str:
        while True:
            self._temporaries += 1
            if (name := f"{stem}_{self._temporaries}") not in self.own_names:
                return name

    def _hold(self, value: Node, statements: list[Statement]) -> Node:
        """A new variable that has the value, once `statements` have run."""
        statements += self._assign(ast.Name(name := self._fresh_name("held")), value)
        return self.names[name]

    def _assign_all(self, targets: list[ast.expr], value: Node) -> list[Statement]:
        """Python computes all of the right side before it assigns any of the left."""
        statements: list[Statement] = []
        if len(targets) == 1 and not isinstance(targets[0], ast.Tuple):
            return self._assign(targets[0], value)
        places = [part for target in targets for part in getattr(target, "elts", [target])]
        changed = {place.id for place in places if isinstance(place, ast.Name)}

        def held(part: Node) -> Node:
            may_change = part.effects or any(
                each.operation == "local" and each.detail in changed for each in part.walk()
            )
            return self._hold(part, statements) if may_change else part

        value = Node("tuple", value.type, *map(held, value.operands)) if value.operation == "tuple" else held(value)
        for target in targets:
            if not isinstance(target, ast.Tuple):
                statements += self._assign(target, value)
            elif len(value.operands if value.operation == "tuple" else getattr(value.type, "items", ())) != len(
                target.elts
            ):
                raise Untranslatable("the two sides differ in length")
            for number, part in enumerate(getattr(target, "elts", [])):
                statements += self._assign(part, self.item(value, number))
        return statements

    def _assign(self, target: ast.expr, value: Node) -> list[Statement]:
        if not isinstance(target, ast.Name):
            return self._store(self.place(target), value)
        if value.operation == "record":
            raise Untranslatable("a new record must go straight into an array")
        if target.id == "_":
            has_effect = value.effects & (Effect.WRITES | Effect.COLLECTIVE)
            return [Statement("evaluate", (self.convert(value, value.type),))] if has_effect else []
        if value.type is None:
            raise Untranslatable("this has no value")
        variable = self.names.setdefault(target.id, Node("local", value.type, detail=target.id))
        if variable.operation != "local" or (isinstance(variable.type, type) and target.id in self.parameter_names):
            raise Untranslatable(f"`{target.id}` cannot be changed")
        return [Statement("assign", (variable, self.convert(value, variable.type)))]

    def _store(self, place: Node, value: Node) -> list[Statement]:
        if Effect.COLLECTIVE in (place.effects | value.effects) and not is_private(place.operands[0].type):
            raise Untranslatable("what the lanes compute together must go to a variable before it is stored")
        if not is_record(place.type):
            if any(Effect.WRITES in part.effects for part in place.operands):
                in_any_order(place, value)
            return [Statement("assign", (place, self.convert(value, place.type)))]
        statements, members = list[Statement](), place.type.members
        if self.convert(value, place.type).operation == "record":
            numbers = [self._hold(number, statements) if number.effects else number for number in value.operands]
        else:
            source = self._hold(value, statements)
            numbers = [self.member(source, member) for member in members]
        record = self._hold(place, statements)
        for member, number in zip(members, numbers):
            statements += self._store(self.stored(self.member(record, member)), number)
        return statements

    def _for(self, name: str, function: object, bounds: list[Node], body: list[ast.stmt]) -> Statement:
        if len(bounds) not in _RANGES.get(function, ()) or name in self.names:
            raise Untranslatable("a `for` takes a range, and a name that is not in use")
        vectors = bounds.pop() if function is language.vectorised else self.constant(0)
        if vectors.operation != "constant" or not isinstance(vectors.detail, int):
            raise Untranslatable("the number of vectors must be a constant")
        first, end, step = [self.constant(0), *bounds, self.constant(1)][len(bounds) > 1 :][:3]
        in_any_order(first, end, step)
        values = self.alike(first, end, step, least=self.target.whole)
        if values[0].type in (*REALS, Scalar.UINT64) or (step.operation == "constant" and not step.detail):
            raise Untranslatable("a range takes whole numbers, and a step that is not 0")
        variable = Node("counter", values[0].type, detail=self._fresh_name("turn") if name == "_" else name)
        if name != "_":
            self.names[name] = variable
        seeks_least = function is language.lanes_for_least
        over_lanes = seeks_least or function is language.lanes
        loop = Statement("for", (variable, *values), self._block(body), [], over_lanes, seeks_least, vectors.detail)
        self.names.pop(name, None)
        if over_lanes and combined(loop.body) & (Effect.COLLECTIVE | Effect.RETURNS):
            raise Untranslatable("a loop over lanes may not return, nor hold another")
        return loop
