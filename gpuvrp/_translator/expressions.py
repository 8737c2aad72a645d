"""Reading the expressions of a kernel."""

import ast
import builtins
import math
from collections.abc import Callable
from functools import reduce
from types import FunctionType

from gpuvrp._translator import language
from gpuvrp._translator.arithmetic import OPERATORS, Arithmetic, in_any_order
from gpuvrp._translator.language import Array, Changing, Field, Scalar, stored_as
from gpuvrp._translator.tree import REALS, Effect, Node, Pointer, Several, Target, Untranslatable, writing

_OF_ONE = "sqrt fabs floor ceil trunc exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh"
_MATH: dict[object, str] = {getattr(math, name): name for name in (*_OF_ONE.split(), "pow", "atan2", "fmod")}
_MATH[language.rint] = "rint"
_ATOMIC: dict[object, str] = {language.fetch_add: "add", language.fetch_max: "max", language.fetch_min: "min"}


class ExpressionReader(Arithmetic):
    """`call` reads a call of another function of the kernels."""

    def __init__(self, target: Target, function: FunctionType, call: Callable[[FunctionType, list[Node]], Node]):
        super().__init__(target)
        self._outer, self._call_kernel = vars(builtins) | function.__globals__, call
        self.names: dict[str, Node] = {}
        # The variables that differ between lanes, after a loop that the lanes share.
        self.divergent: set[str] = set()

    def evaluate(self, node: ast.expr) -> Node:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Untranslatable(f"`{ast.unparse(node)}` is outside the language")
        return method(node)

    def known(self, node: ast.expr) -> object:
        """The value of an annotation."""
        return eval(compile(ast.Expression(node), "", "eval"), self._outer)

    def place(self, node: ast.expr) -> Node:
        """A member or an entry, in the type that it has in memory."""
        found = self.evaluate(node)
        found = found.operands[0] if found.operation == "cast" else found
        if found.operation != "entry" and not isinstance(found.detail, Changing):
            raise Untranslatable(f"`{ast.unparse(node)}` cannot be changed")
        return found

    def _constant(self, node: ast.Constant) -> Node:
        return self.constant(node.value)

    def _name(self, node: ast.Name) -> Node:
        if node.id in self.divergent:
            raise Untranslatable(f"`{node.id}` differs between lanes; pass it through least_of_lanes first")
        if node.id in self.names:
            return self.names[node.id]
        if node.id not in self._outer:
            raise Untranslatable(f"`{node.id}` has no value here")
        return self.constant(self._outer[node.id])

    def _tuple(self, node: ast.Tuple) -> Node:
        items = [self.evaluate(item) for item in node.elts]
        return Node("tuple", Several(tuple(map(self.common, items))), *items)

    def _attribute(self, node: ast.Attribute) -> Node:
        owner = self.evaluate(node.value)
        if owner.operation == "constant":
            return self.constant(getattr(owner.detail, node.attr))
        if isinstance(owner.type, Pointer) and node.attr == "shape":
            sizes = [Node("size", Scalar.INT64, owner, detail=axis) for axis in range(owner.type.dimensions)]
            return Node("tuple", Several((Scalar.INT64,) * len(sizes)), *sizes)
        member = getattr(owner.type, node.attr, None)
        if not isinstance(member, Field):
            raise Untranslatable(f"`{ast.unparse(node)}` is no member of a struct")
        scalar = self.target.real if member.scalar is Scalar.REAL else member.scalar
        if isinstance(member, Array):
            return Node("member", Pointer(scalar, member.name), owner, detail=member)
        effects = Effect.READS if isinstance(member, Changing) else Effect.NONE
        return self.loaded(Node("member", scalar, owner, detail=member, effects=effects))

    def _subscript(self, node: ast.Subscript) -> Node:
        source, index = self.evaluate(node.value), self.evaluate(node.slice)
        if isinstance(source.type, Several) and isinstance(index.detail, int) and index.operation == "constant":
            return self.item(source, index.detail)
        indices = index.operands if index.operation == "tuple" else (index,)
        if not isinstance(source.type, Pointer) or len(indices) != max(1, source.type.dimensions):
            raise Untranslatable(f"`{ast.unparse(node.value)}` cannot take this index")
        if len(indices) == 2:
            row = self.binary("*", indices[0], Node("size", Scalar.INT64, source, detail=1))
            index = self.binary("+", row, indices[1])
        index = self.convert(index, Scalar.INT64 if index.type is Scalar.INT64 else self.target.whole)
        return self.loaded(Node("entry", source.type.element, source, index, effects=Effect.READS))

    def item(self, several: Node, number: int) -> Node:
        assert isinstance(several.type, Several)
        if several.operation == "tuple":
            return several.operands[number]
        return Node("item", several.type.items[number], several, detail=number)

    def operate(self, operator: ast.AST, left: Node, right: Node) -> Node:
        if type(operator) not in OPERATORS:
            raise Untranslatable(f"{type(operator).__name__} is outside the language")
        sign, fold = OPERATORS[type(operator)]
        if left.operation == right.operation == "constant":
            return self.constant(fold(left.detail, right.detail))
        return self.binary(sign, left, right)

    def _binop(self, node: ast.BinOp) -> Node:
        return self.operate(node.op, self.evaluate(node.left), self.evaluate(node.right))

    def _unaryop(self, node: ast.UnaryOp) -> Node:
        value = self.evaluate(node.operand)
        if isinstance(node.op, ast.Not):
            return self.operate(ast.BitXor(), self.truth(value), self.constant(True))
        if isinstance(node.op, ast.Invert):
            return self.operate(ast.BitXor(), value, self.constant(-1))
        if value.type in REALS and value.operation != "constant":
            return Node("negative", value.type, value)
        return self.operate(ast.Mult(), value, self.constant(-1))

    def _compare(self, node: ast.Compare) -> Node:
        sides = [self.evaluate(side) for side in (node.left, *node.comparators)]
        if any(Effect.WRITES in side.effects for side in sides[1:-1]):
            raise Untranslatable("the middle of a chained comparison may not write")
        tests = map(self.operate, node.ops, sides, sides[1:])
        return reduce(lambda first, second: self._join("and", first, second), tests)

    def _boolop(self, node: ast.BoolOp) -> Node:
        word = "and" if isinstance(node.op, ast.And) else "or"
        joined = self.constant(word == "and")
        for value in node.values:
            if joined.operation != "constant" or joined.detail == (word == "and"):
                joined = self._join(word, joined, self.truth(self.evaluate(value)))
        return joined

    def _join(self, word: str, first: Node, second: Node) -> Node:
        for one, other in ((first, second), (second, first)):
            if one.operation == "constant" and one.detail == (word == "and"):
                return other
            if one.operation == "constant" and Effect.WRITES not in other.effects:
                return one
        return Node(word, Scalar.BOOL, *self.alike(first, second))

    def _ifexp(self, node: ast.IfExp) -> Node:
        condition = self.truth(self.evaluate(node.test))
        if condition.operation == "constant":
            return self.evaluate(node.body if condition.detail else node.orelse)
        return self.lazy(condition, self.evaluate(node.body), self.evaluate(node.orelse))

    def _call(self, node: ast.Call) -> Node:
        function = self.evaluate(node.func).detail
        if node.keywords:
            raise Untranslatable("pass arguments by position")
        if function is language.least_of_lanes:
            self.divergent -= {argument.id for argument in node.args if isinstance(argument, ast.Name)}
        if function in _ATOMIC:
            place = self.place(node.args[0])
            amount = self.convert(self.evaluate(node.args[1]), place.type)
            atomic = Node("atomic", place.type, place, amount, detail=_ATOMIC[function], effects=writing(place))
            return self.loaded(atomic)
        if function is language.read_afresh:
            entry = self.place(node.args[0])
            return self.loaded(Node("afresh", entry.type, entry))
        arguments = [self.evaluate(argument) for argument in node.args]
        in_any_order(*arguments)
        if made := self._built_in(function, arguments):
            return made
        if not isinstance(function, FunctionType):
            raise Untranslatable(f"`{ast.unparse(node.func)}` cannot be called")
        return self._call_kernel(function, arguments)

    def _built_in(self, function: object, arguments: list[Node]) -> Node | None:
        if scalar := stored_as(function):
            return self.loaded(self.cast(arguments[0], self.target.whole if function is int else scalar))
        if function in _MATH:
            reals = self.as_reals(*arguments)
            return Node("math", reals[0].type, *reals, detail=_MATH[function])
        if function is max or function is min:
            first, second = self.alike(*arguments)
            return Node("extreme", first.type, first, second, detail=">" if function is max else "<")
        if function is abs:
            return self._built_in(math.fabs, arguments) if arguments[0].type in REALS else None
        if function is len:
            return Node("size", Scalar.INT64, arguments[0], detail=0)
        if function is language.select:
            yes, no = self.alike(*arguments[1:])
            return Node("select", yes.type, self.cast(arguments[0], Scalar.BOOL), yes, no)
        if function is language.bit_length:
            (value,) = self.alike(*arguments, least=self.target.whole)
            return Node("bit_length", self.target.whole, value)
        if function is language.float_bits:
            return Node("float_bits", Scalar.INT64, self.cast(arguments[0], Scalar.FLOAT64))
        if function is language.least_of_lanes:
            value, key = (self.cast(argument, self.common(argument)) for argument in arguments)
            both = Several((self.common(value), self.common(key)))
            return Node("least_of_lanes", both, value, key, effects=Effect.COLLECTIVE)
        return None
