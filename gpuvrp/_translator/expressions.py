"""Reading the expressions of a kernel."""

import ast
import builtins
from collections.abc import Callable
from functools import reduce
from types import FunctionType

from gpuvrp._translator import language
from gpuvrp._translator.arithmetic import OPERATORS, in_any_order
from gpuvrp._translator.built_ins import BuiltIns
from gpuvrp._translator.language import Array, Changing, Field, Scalar
from gpuvrp._translator.tree import REALS, Effect, Node, Pointer, Several, Target, Untranslatable, is_record, writing

_ATOMIC: dict[object, str] = {language.fetch_add: "add", language.fetch_max: "max", language.fetch_min: "min"}


class ExpressionReader(BuiltIns):
    """`call` reads a call of another function of the kernels."""

    def __init__(self, target: Target, function: FunctionType, call: Callable[[FunctionType, list[Node]], Node]):
        super().__init__(target)
        self._outer, self._call_kernel, code = vars(builtins) | function.__globals__, call, function.__code__
        self.own_names, self.parameter_names = set(code.co_varnames), code.co_varnames[: code.co_argcount]
        self.names: dict[str, Node] = {}

    def evaluate(self, node: ast.expr) -> Node:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Untranslatable(f"`{ast.unparse(node)}` is outside the language")
        return method(node)

    def condition(self, node: ast.expr) -> Node:
        """An expression of which only the truth counts."""
        return self._logical(node, self.condition) if isinstance(node, ast.BoolOp) else self.truth(self.evaluate(node))

    def known(self, node: ast.expr) -> object:
        """The value of an annotation."""
        try:
            return eval(compile(ast.Expression(node), "", "eval"), self._outer)
        except Exception as error:
            raise Untranslatable(f"`{ast.unparse(node)}` is no type: {error}") from None

    def place(self, node: ast.expr) -> Node:
        """A member or an entry that kernels may change, in the type that it has in memory."""
        if isinstance(node, ast.Attribute | ast.Subscript):
            found = self.stored(self.evaluate(node))
            if found.operation == "entry" or isinstance(found.detail, Changing):
                return found
        raise Untranslatable(f"`{ast.unparse(node)}` cannot be changed")

    def _constant(self, node: ast.Constant) -> Node:
        return self.constant(node.value)

    def _name(self, node: ast.Name) -> Node:
        if node.id in self.names:
            return self.names[node.id]
        if node.id in self.own_names or node.id not in self._outer:
            raise Untranslatable(f"`{node.id}` has no value here")
        return self.constant(self._outer[node.id])

    def _tuple(self, node: ast.Tuple) -> Node:
        items = [self.evaluate(item) for item in node.elts]
        # One that holds more than numbers has no type, and can only be taken apart by an assignment.
        are_numbers = all(isinstance(item.type, Scalar) for item in items)
        return Node("tuple", Several(tuple(map(self.common, items))) if are_numbers else None, *items)

    def _attribute(self, node: ast.Attribute) -> Node:
        owner = self.evaluate(node.value)
        if owner.operation == "constant" and hasattr(owner.detail, node.attr):
            return self.constant(getattr(owner.detail, node.attr))
        if isinstance(owner.type, Pointer) and owner.type.dimensions and node.attr == "shape":
            sizes = [self.size(owner, axis) for axis in range(owner.type.dimensions)]
            return Node("tuple", Several((Scalar.INT64,) * len(sizes)), *sizes)
        member = getattr(owner.type, node.attr, None)
        if not isinstance(member, Field) or owner.operation == "record":
            raise Untranslatable(f"`{ast.unparse(node)}` is no member of a struct")
        return self.member(owner, member)

    def member(self, owner: Node, member: Field) -> Node:
        kind = self.target.real if member.kind is Scalar.REAL else member.kind
        if isinstance(member, Array):
            assert isinstance(kind, Scalar) or is_record(kind)
            return Node("member", Pointer(kind, member.path), owner, detail=member)
        effects = Effect.READS if isinstance(member, Changing) else Effect.NONE
        return self.loaded(Node("member", kind, owner, detail=member, effects=effects))

    def _subscript(self, node: ast.Subscript) -> Node:
        source, index = self.evaluate(node.value), self.evaluate(node.slice)
        number = index.detail if index.operation == "constant" and isinstance(index.detail, int) else None
        if isinstance(source.type, Several) and number is not None and 0 <= number < len(source.type.items):
            if source.operation == "tuple" and Effect.WRITES in source.effects:
                raise Untranslatable("the other items of this tuple would not be computed")
            return self.item(source, number)
        indices = index.operands if index.operation == "tuple" else (index,)
        if not isinstance(source.type, Pointer) or len(indices) != max(1, source.type.dimensions):
            raise Untranslatable(f"`{ast.unparse(node.value)}` cannot take this index")
        if any(each.operation == "constant" and isinstance(each.detail, int) and each.detail < 0 for each in indices):
            raise Untranslatable("an index does not count from the end")
        in_any_order(source, *indices)
        whole = Scalar.INT64 if self.common(*indices) is Scalar.INT64 else self.target.whole
        index, *columns = (self.convert(each, whole) for each in indices)
        if columns:
            index = Node("row_and_column", whole, index, *columns, self.size(source, 1))
        effects = Effect.NONE if is_record(source.type.element) else Effect.READS
        return self.loaded(Node("entry", source.type.element, source, index, effects=effects))

    def item(self, several: Node, number: int) -> Node:
        if several.operation == "tuple":
            return several.operands[number]
        assert isinstance(several.type, Several)
        return Node("item", several.type.items[number], several, detail=number)

    def operate(self, operator: ast.AST, left: Node, right: Node) -> Node:
        if type(operator) not in OPERATORS:
            raise Untranslatable(f"{type(operator).__name__} is outside the language")
        sign, fold = OPERATORS[type(operator)]
        if not left.operation == right.operation == "constant":
            return self.binary(sign, left, right)
        try:
            return self.constant(fold(left.detail, right.detail))
        except (ArithmeticError, TypeError, ValueError) as error:
            raise Untranslatable(str(error)) from None

    def _binop(self, node: ast.BinOp) -> Node:
        return self.operate(node.op, self.evaluate(node.left), self.evaluate(node.right))

    def _unaryop(self, node: ast.UnaryOp) -> Node:
        if isinstance(node.op, ast.Not):
            return self.operate(ast.BitXor(), self.condition(node.operand), self.constant(True))
        value = self.evaluate(node.operand)
        if isinstance(node.op, ast.Invert):
            return self.operate(ast.BitXor(), value, self.constant(-1))
        if isinstance(node.op, ast.USub) and value.type in REALS and value.operation != "constant":
            return Node("negative", value.type, value)
        return self.operate(ast.Mult(), value, self.constant(-1 if isinstance(node.op, ast.USub) else 1))

    def _compare(self, node: ast.Compare) -> Node:
        sides = [self.evaluate(side) for side in (node.left, *node.comparators)]
        if any(side.effects & (Effect.WRITES | Effect.COLLECTIVE) for side in sides[1:-1]):
            raise Untranslatable("the middle of a chained comparison may not write")
        tests = map(self.operate, node.ops, sides, sides[1:])
        return reduce(lambda first, second: self._join("and", first, second), tests)

    def _boolop(self, node: ast.BoolOp) -> Node:
        def operand(side: ast.expr) -> Node:
            if (value := self.evaluate(side)).type is not Scalar.BOOL:
                raise Untranslatable(
                    f"outside a condition, `and` and `or` take bools, and `{ast.unparse(side)}` is none"
                )
            return value

        return self._logical(node, operand)

    def _logical(self, node: ast.BoolOp, operand: Callable[[ast.expr], Node]) -> Node:
        word = "and" if isinstance(node.op, ast.And) else "or"
        joined = self.constant(word == "and")
        for value in node.values:
            if joined.operation != "constant" or joined.detail == (word == "and"):
                joined = self._join(word, joined, operand(value))
        return joined

    def _join(self, word: str, first: Node, second: Node) -> Node:
        for one, other in ((first, second), (second, first)):
            if one.operation == "constant" and one.detail == (word == "and"):
                return other
            if one.operation == "constant" and (one is first or Effect.WRITES not in other.effects):
                return one
        return Node(word, Scalar.BOOL, *self.alike(first, second))

    def _ifexp(self, node: ast.IfExp) -> Node:
        condition = self.condition(node.test)
        if condition.operation == "constant":
            return self.evaluate(node.body if condition.detail else node.orelse)
        return self.lazy(condition, self.evaluate(node.body), self.evaluate(node.orelse))

    def _call(self, node: ast.Call) -> Node:
        called = self.evaluate(node.func)
        function = called.detail if called.operation == "constant" and callable(called.detail) else None
        if node.keywords:
            raise Untranslatable("pass arguments by position")
        if function in _ATOMIC and len(node.args) == 2:
            place, amount = self.place(node.args[0]), self.evaluate(node.args[1])
            if place.type not in (Scalar.INT32, Scalar.INT64):
                raise Untranslatable("an atomic operation takes an `int` or a `Long`")
            in_any_order(*place.operands, amount)
            amount, operation = self.convert(amount, place.type), _ATOMIC[function]
            return self.loaded(Node("atomic", place.type, place, amount, detail=operation, effects=writing(place)))
        if function is language.read_afresh and len(node.args) == 1:
            entry = self.place(node.args[0])
            return self.loaded(Node("afresh", self.common(entry), entry))
        arguments = [self.evaluate(argument) for argument in node.args]
        in_any_order(*arguments)
        if made := self.built_in(function, arguments):
            return made
        if not isinstance(function, FunctionType) or function.__module__ == language.__name__:
            raise Untranslatable(f"`{ast.unparse(node.func)}` cannot be called with these arguments")
        return self._call_kernel(function, arguments)
