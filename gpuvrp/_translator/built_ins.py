"""The functions that a kernel can call besides other kernels."""

import math
from functools import reduce

from gpuvrp._translator import language
from gpuvrp._translator.arithmetic import Arithmetic
from gpuvrp._translator.language import Record, Scalar, stored_as
from gpuvrp._translator.tree import REALS, Effect, Node, Pointer, Several, Untranslatable

_OF_ONE = "sqrt fabs floor ceil trunc exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh"
_OF_ONE += " asinh acosh atanh cbrt erf erfc lgamma"
# (function, number of arguments) -> its name in C
_MATH: dict[tuple[object, int], str] = {(getattr(math, name), 1): name for name in _OF_ONE.split()}
_MATH |= {(getattr(math, name), 2): name for name in ("pow", "atan2", "fmod")} | {(language.rint, 1): "rint"}
_MATH[math.gamma, 1] = "tgamma"


class BuiltIns(Arithmetic):
    def size(self, array: Node, axis: int) -> Node:
        if array.operation != "local":
            raise Untranslatable("only an array that has a name has a size")
        return Node("size", Scalar.INT64, array, detail=axis)

    def built_in(self, function: object, arguments: list[Node]) -> Node | None:
        """None if the language has no such function of so many arguments."""
        if (function, len(arguments)) in _MATH:
            reals = self.as_reals(*arguments)
            return Node("math", reals[0].type, *reals, detail=_MATH[function, len(arguments)])
        if isinstance(function, type) and issubclass(function, Record) and len(arguments) == len(function.members):
            return Node("record", function, *arguments)
        match arguments:
            case [value]:
                return self._of_one(function, value)
            case [_, _, *_] if function is max or function is min:
                # As in Python, a later one replaces the first only if it compares as beyond it, which NaN never does.
                operands, sign = self.alike(*arguments, least=self.target.whole), ">" if function is max else "<"
                return reduce(lambda first, later: Node("extreme", first.type, first, later, detail=sign), operands)
            case [_, _] if function is math.log:
                value, base = (Node("math", each.type, each, detail="log") for each in self.as_reals(*arguments))
                return self.binary("/", value, base)
            case [_, _] if function is language.least_of_lanes:
                value, key = (self.alike(each, least=self.target.whole)[0] for each in arguments)
                if key.type not in (Scalar.INT32, Scalar.INT64) or value.type is Scalar.UINT64:
                    raise Untranslatable("least_of_lanes takes a signed number and a whole key")
                both = Several((self.common(value), self.common(key)))
                return Node("least_of_lanes", both, value, key, effects=Effect.COLLECTIVE)
            case [condition, *sides] if function is language.select and len(sides) == 2:
                yes, no = self.alike(*sides)
                return Node("select", yes.type, self.cast(condition, Scalar.BOOL), yes, no)
        return None

    def _of_one(self, function: object, value: Node) -> Node | None:
        if scalar := stored_as(function):
            if scalar is Scalar.UINT64 and value.type in REALS:
                raise Untranslatable("a real number cannot become Bits")
            return self.loaded(self.cast(value, self.target.whole if function is int else scalar))
        if function is abs and value.type in REALS:
            return self.built_in(math.fabs, [value])
        if function is abs or function is language.bit_length:
            (whole,) = self.alike(value, least=self.target.whole)
            if whole.type in (Scalar.INT32, Scalar.INT64):
                return (
                    Node("absolute", whole.type, whole)
                    if function is abs
                    else Node("bit_length", self.target.whole, whole)
                )
        if function is language.least_number_of_lanes and value.type in (Scalar.INT32, Scalar.INT64):
            return Node("least_number", value.type, self.alike(value)[0], effects=Effect.COLLECTIVE)
        if function is len and isinstance(value.type, Pointer) and value.type.dimensions:
            return self.size(value, 0)
        if function is language.float_bits:
            return Node("float_bits", Scalar.INT64, self.cast(value, Scalar.FLOAT64))
        return None
