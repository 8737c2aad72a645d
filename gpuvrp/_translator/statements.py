"""Reading the statements of a kernel."""

import ast
from typing import get_args, get_origin

from gpuvrp._translator import language
from gpuvrp._translator.arithmetic import in_any_order
from gpuvrp._translator.expressions import ExpressionReader
from gpuvrp._translator.language import Scalar, Struct, stored_as
from gpuvrp._translator.tree import Effect, Node, Pointer, Several, Statement, Target, Type, Untranslatable, combined

_DIMENSIONS: dict[object, int] = {language.Array: 0, language.Vector: 1, language.Matrix: 2}
_JUMPS = ("return", "break", "continue")


def declared(annotation: object, target: Target) -> Type:
    """The type that an annotation stands for. None where it is no type of the language, such as a `Callable`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is tuple:
        return Several(tuple(kind for each in arguments if isinstance(kind := declared(each, target), Scalar)))
    scalar = stored_as(arguments[0] if origin in _DIMENSIONS else annotation)
    if scalar is None:
        return annotation if isinstance(annotation, type) and issubclass(annotation, Struct) else None
    scalar = target.real if scalar is Scalar.REAL else scalar
    if origin in _DIMENSIONS:
        return Pointer(scalar, None, _DIMENSIONS[origin])
    return target.whole if annotation is int else scalar


class Located(Untranslatable):
    def __init__(self, line: int, cause: str) -> None:
        self.line, self.cause = line, cause


class StatementReader(ExpressionReader):
    result: Type = None
    _temporaries = 0

    def block(self, nodes: list[ast.stmt]) -> list[Statement]:
        statements: list[Statement] = []
        for node in nodes:
            if statements and statements[-1].kind in _JUMPS:
                break
            try:
                statements += self._statement(node)
            except Untranslatable as error:
                raise (error if isinstance(error, Located) else Located(node.lineno, str(error))) from None
        return statements

    def _statement(self, node: ast.stmt) -> list[Statement]:
        match node:
            case ast.Expr(ast.Constant()) | ast.Pass():
                return []
            case ast.Expr(value):
                return [Statement("evaluate", (self.evaluate(value),))]
            case ast.Assign(targets, value):
                return self._assign_all(targets, self.evaluate(value))
            case ast.AnnAssign(ast.Name(name) as target, annotation, value) if value is not None:
                self.names[name] = Node("local", declared(self.known(annotation), self.target), detail=name)
                return self._assign(target, self.evaluate(value))
            case ast.AugAssign(target, operator, value):
                before = self.evaluate(target)
                if Effect.WRITES in before.effects:
                    raise Untranslatable("the index of an entry that is updated may not write")
                return self._assign(target, self.operate(operator, before, self.evaluate(value)))
            case ast.If(test, body, otherwise):
                condition = self.truth(self.evaluate(test))
                if condition.operation == "constant":
                    return self.block(body if condition.detail else otherwise)
                return [Statement("if", (condition,), self.block(body), self.block(otherwise))]
            case ast.While(test, body, []):
                return [Statement("while", (self.cast(self.evaluate(test), Scalar.BOOL),), self.block(body))]
            case ast.For(ast.Name(name), ast.Call(function, bounds), body, []):
                return [self._for(name, self.evaluate(function).detail, list(map(self.evaluate, bounds)), body)]
            case ast.Return(value):
                if (value is None) != (self.result is None):
                    raise Untranslatable("this is not what the function is declared to return")
                if value is None:
                    return [Statement("return")]
                result = self.evaluate(value)
                in_any_order(*(result.operands if result.operation == "tuple" else ()))
                return [Statement("return", (self.convert(result, self.result),))]
            case ast.Break() | ast.Continue():
                return [Statement(type(node).__name__.lower())]
        raise Untranslatable("this statement is outside the language")

    def _assign_all(self, targets: list[ast.expr], value: Node) -> list[Statement]:
        """Python computes all of the right side before it assigns any of the left."""
        statements: list[Statement] = []
        if len(targets) == 1 and not isinstance(targets[0], ast.Tuple):
            return self._assign(targets[0], value)
        places = [part for target in targets for part in getattr(target, "elts", [target])]
        changed = {place.id for place in places if isinstance(place, ast.Name)}

        def held(part: Node) -> Node:
            if not part.effects and not any(
                each.operation == "local" and each.detail in changed for each in part.walk()
            ):
                return part
            self._temporaries += 1
            statements.extend(self._assign(ast.Name(name := f"held_{self._temporaries}"), part))
            return self.names[name]

        value = Node("tuple", value.type, *map(held, value.operands)) if value.operation == "tuple" else held(value)
        for target in targets:
            if not isinstance(target, ast.Tuple):
                statements += self._assign(target, value)
            elif not isinstance(value.type, Several) or len(value.type.items) != len(target.elts):
                raise Untranslatable("the two sides differ in length")
            for number, part in enumerate(getattr(target, "elts", [])):
                statements += self._assign(part, self.item(value, number))
        return statements

    def _assign(self, target: ast.expr, value: Node) -> list[Statement]:
        if not isinstance(target, ast.Name):
            place = self.place(target)
            if Effect.COLLECTIVE in (place.effects | value.effects):
                raise Untranslatable("what the lanes compute together must go to a variable before it is stored")
            if any(Effect.WRITES in part.effects for part in place.operands):
                in_any_order(place, value)
            return [Statement("assign", (place, self.convert(value, place.type)))]
        if target.id == "_":
            return []
        if value.type is None:
            raise Untranslatable("this has no value")
        variable = self.names.setdefault(target.id, Node("local", value.type, detail=target.id))
        if variable.operation != "local":
            raise Untranslatable(f"`{target.id}` cannot be changed")
        self.divergent.discard(target.id)
        return [Statement("assign", (variable, self.convert(value, variable.type)))]

    def _for(self, name: str, function: object, bounds: list[Node], body: list[ast.stmt]) -> Statement:
        if function not in (range, language.lanes, language.vectorised) or (name in self.names and name != "_"):
            raise Untranslatable("a `for` takes a range, and a name that is not in use")
        vectors = bounds.pop().detail if function is language.vectorised else 0
        first, end, step = [self.constant(0), *bounds, self.constant(1)][len(bounds) > 1 :][:3]
        in_any_order(first, end, step)
        values = self.alike(first, end, step, least=self.target.whole)
        self._temporaries += 1
        variable = self.names[name] = Node(
            "counter", values[0].type, detail=name if name != "_" else f"turn_{self._temporaries}"
        )
        divergent, self.divergent = self.divergent, set() if function is language.lanes else self.divergent
        assert isinstance(vectors, int)
        loop = Statement("for", (variable, *values), self.block(body), [], function is language.lanes, vectors)
        self.names.pop(name, None)
        if loop.over_lanes:
            if combined(loop.body) & (Effect.COLLECTIVE | Effect.RETURNS):
                raise Untranslatable("a loop over lanes may not return, nor hold another")
            self.divergent = divergent | {str(each.detail) for each in loop.assigned()}
        return loop
