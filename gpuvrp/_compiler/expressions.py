"""Reading the expressions of a route function.

Whatever does not depend on the route is computed at once, by Python. The rest becomes nodes of the graph.
"""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpuvrp._compiler import library
from gpuvrp._compiler.bags import Bag, Picked, is_open, on_route
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.reductions import REDUCTIONS, zipped
from gpuvrp._compiler.sequences import Sequences
from gpuvrp._compiler.source import Function
from gpuvrp._compiler.tables import TableRow
from gpuvrp._compiler.tabulate import is_finite
from gpuvrp._compiler.trace import Choice, Refusal, Unusable, View, is_number
from gpuvrp._compiler.views import ROUTE
from gpuvrp._foreign import PythonValue
from gpuvrp._model.parameter import Parameter


@dataclass(frozen=True)
class Frame:
    function: Function
    names: dict[str, PythonValue]

    def fork(self) -> "Frame":
        return replace(self, names=dict(self.names))


def is_array(given: PythonValue) -> bool:
    return isinstance(given, Bag) and given.kind == "array"


def _is_numeric(given: PythonValue) -> bool:
    return isinstance(given, Value) or is_number(given)


class ExpressionReader(Sequences, ABC):
    @abstractmethod
    def assign(self, target: ast.expr, value: PythonValue, frame: Frame) -> None: ...

    def evaluate(self, node: ast.expr, frame: Frame, reads: bool = True) -> PythonValue:
        """A list that is only wanted for adding to it is not `read`."""
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Refusal(f"`{ast.unparse(node)}` is not supported; use numbers, arithmetic, comparisons and if/else")
        value = method(node, frame)
        if isinstance(value, Unusable):
            raise Refusal(f"`{ast.unparse(node)}` {value.description}")
        if isinstance(value, Parameter):
            table = self.trace.table_of(value)
            return TableRow(table, ()) if value.shape else self.trace.lookup(table, [self.trace.graph.literal(0)])
        if reads and isinstance(value, Bag):
            self.note_reading(value)
        return value

    def evaluate_all(self, nodes: list[ast.expr], frame: Frame) -> list[PythonValue]:
        values: list[PythonValue] = []
        for node in nodes:
            is_starred = isinstance(node, ast.Starred)
            values += (
                self.items(self.evaluate(vars(node)["value"], frame)) if is_starred else [self.evaluate(node, frame)]
            )
        return values

    def truth(self, given: PythonValue) -> Value:
        return self.length(given) > 0 if isinstance(given, Bag) and given.later else self.trace.truth(given)

    def elementwise(self, function: Callable[..., PythonValue], *arguments: PythonValue) -> Bag:
        """NumPy's way with arrays, where single numbers go with every item."""
        places = [
            at
            for at, each in enumerate(arguments)
            if isinstance(each, list | tuple) or np.ndim(getattr(each, "shape", 0))
        ]

        def of_row(row: tuple[PythonValue, ...]) -> PythonValue:
            return function(*(row[places.index(at)] if at in places else each for at, each in enumerate(arguments)))

        return self.mapped(of_row, zipped(self, *(arguments[at] for at in places), strict=True), "array")

    def operate(self, sign: ast.operator, left: PythonValue, right: PythonValue) -> PythonValue:
        (name, function), trace = library.OPERATORS[type(sign)], self.trace
        if name == "matmul" and on_route((left, right)):
            return REDUCTIONS[np.dot](self, left, right)
        left, right = (self.bag(self.items(x), "array") if isinstance(x, TableRow) else x for x in (left, right))
        if any(
            is_array(side) or (np.ndim(getattr(side, "shape", 0)) and side.ndim) for side in (left, right)
        ) and on_route((left, right)):
            return self.elementwise(partial(self.operate, sign), left, right)
        if isinstance(left, Bag) or isinstance(right, Bag):
            return self._combine(name, left, right)
        if not on_route((left, right)) or (name == "add" and type(left) is type(right) is tuple):
            return function(left, right)
        if (isinstance(left, Choice) or isinstance(right, Choice)) and is_finite((left, right)):
            return self.tabulator.apply(function, left, right)
        if name in ("and", "or", "xor", "shift"):
            if name != "shift" and all(
                isinstance(side, bool) or getattr(side, "type", 0) is Type.BOOL for side in (left, right)
            ):
                one, other = trace.truth(left), trace.truth(right)
                return (one & ~other) | (other & ~one) if name == "xor" else trace.graph.apply(name, one, other)
            if not is_finite((left, right)):
                raise Refusal("a running value has no bits; for conditions use `and`, `or` and `not`")
            return self.tabulator.apply(function, left, right)
        if name == "pow":
            return library.power(trace, left, right)
        return trace.graph.apply(name, trace.real(left), trace.real(right))

    def _combine(self, name: str, left: PythonValue, right: PythonValue) -> PythonValue:
        kind = (
            "set"
            if any(isinstance(side, set | frozenset) or getattr(side, "kind", "") == "set" for side in (left, right))
            else "list"
        )
        if (kind, name) in (("list", "add"), ("set", "or")):
            joined = self.bag(kind=kind)
            for side in (left, right):
                self.extend(joined, side)
            return joined
        if kind == "set" and name in ("sub", "and"):

            def test(item: PythonValue) -> tuple[Value, PythonValue]:
                return (self._is_in(item, right) if name == "and" else ~self._is_in(item, right)), item

            return self.filtered(self.mapped(lambda item: item, left), test)
        if name == "mul" and not any(is_open(side) or isinstance(side, Value) for side in (left, right)):
            return self.bag(left * right)
        raise Refusal("this cannot be done with a list or set; loop over it")

    def _constant(self, node: ast.Constant, frame: Frame) -> PythonValue:
        return node.value

    def _name(self, node: ast.Name, frame: Frame) -> PythonValue:
        for scope in (frame.names, *frame.function.scopes):
            if node.id in scope:
                return scope[node.id]
        raise Refusal(f"`{node.id}` has no value here; give it one first, before the loop if the loop updates it")

    def _namedexpr(self, node: ast.NamedExpr, frame: Frame) -> PythonValue:
        self.assign(node.target, value := self.evaluate(node.value, frame), frame)
        return value

    def _tuple(self, node: ast.Tuple, frame: Frame) -> PythonValue:
        return tuple(self.evaluate_all(node.elts, frame))

    def _list(self, node: ast.List | ast.Set, frame: Frame) -> Bag:
        bag = self.bag(kind="set" if isinstance(node, ast.Set) else "list")
        for item in node.elts:
            if isinstance(item, ast.Starred):
                self.extend(bag, self.evaluate(item.value, frame))
            else:
                self.put(bag, self.evaluate(item, frame))
        return bag

    _set = _list

    def _slice(self, node: ast.Slice, frame: Frame) -> slice:
        return slice(*(part and self.evaluate(part, frame) for part in (node.lower, node.upper, node.step)))

    def _dict(self, node: ast.Dict, frame: Frame) -> PythonValue:
        entries: list[tuple[PythonValue, PythonValue]] = []
        for key, value in zip(node.keys, node.values):
            entries += (
                self.evaluate(value, frame).items() if key is None else [self._tuple(ast.Tuple([key, value]), frame)]
            )
        return self._as_dict(entries)

    def _as_dict(self, entries: PythonValue) -> PythonValue:
        if is_open(entries) or on_route([key for key, _ in entries]):
            raise Refusal("the keys of a dict cannot depend on the route; use a set, or a total for each fixed key")
        return dict(entries)

    def _joinedstr(self, node: ast.JoinedStr, frame: Frame) -> PythonValue:
        return self._text(_joined, *self.evaluate_all(node.values, frame))

    def _formattedvalue(self, node: ast.FormattedValue, frame: Frame) -> PythonValue:
        conversion = "" if node.conversion < 0 else f"!{chr(node.conversion)}"
        spec = node.format_spec and self.evaluate(node.format_spec, frame)
        return self._text(str.format, f"{{{conversion}:{{}}}}", self.evaluate(node.value, frame), spec or "")

    def _text(self, function: Callable[..., str], *arguments: PythonValue) -> PythonValue:
        if not is_finite(arguments):
            raise Refusal("text cannot depend on a running value; use a fixed name")
        return self.tabulator.apply(function, *arguments)

    def _lambda(self, node: ast.Lambda | ast.FunctionDef, frame: Frame) -> Function:
        names = [parameter.arg for parameter in node.args.posonlyargs + node.args.args]
        given = [
            *zip(names[::-1], node.args.defaults[::-1]),
            *zip((each.arg for each in node.args.kwonlyargs), node.args.kw_defaults),
        ]
        defaults = {name: self.evaluate(value, frame) for name, value in given if value}
        # A function defined inside the objective sees its caller's names: see `invoke`.
        return replace(frame.function, node=node, scopes=(frame.names, *frame.function.scopes), defaults=defaults)

    def _attribute(self, node: ast.Attribute, frame: Frame) -> PythonValue:
        return self.attribute(self.evaluate(node.value, frame), node.attr)

    def attribute(self, owner: PythonValue, name: str) -> PythonValue:
        if isinstance(owner, View):
            return self.views.attribute(owner, name)
        if isinstance(owner, Picked):
            return self.picked(self.mapped(lambda item: self.attribute(item, name), owner.bag), owner.at)
        if isinstance(owner, Choice):
            return self.tabulator.apply(getattr, owner, name)
        if name == "value" and (isinstance(owner, TableRow) or getattr(owner, "operation", "") == "lookup"):
            return owner
        if isinstance(owner, TableRow):
            return owner.shape if name == "shape" else self.attribute(self.bag(self.items(owner), "array"), name)
        if is_array(owner) and name in ("copy", "tolist"):
            return partial(np.array if name == "copy" else list, owner)
        if is_array(owner) and getattr(np, name, None) in {*REDUCTIONS, *library.FUNCTIONS}:
            return REDUCTIONS[len](self, owner) if name == "size" else partial(getattr(np, name), owner)
        if on_route(owner) and name not in getattr(owner, "_fields", ()):
            raise Refusal(f".{name} is not supported; keep running totals in plain numbers")
        return getattr(owner, name)

    def _subscript(self, node: ast.Subscript, frame: Frame) -> PythonValue:
        source, index = self.evaluate(node.value, frame), self.evaluate(node.slice, frame)
        if is_array(index) and on_route(index):
            if is_array(source) and all(part.value.type is Type.BOOL for part in self.parts(index)):
                return self.filtered(self.elementwise(lambda *pair: pair, index, source), lambda pair: pair)
            return self.mapped(partial(self.tables.look_up, source), index, "array")
        if is_open(source) and getattr(source, "kind", "") != "set":
            if not isinstance(index, slice):
                return self.picked(source, index)
            if index.step is not None:
                raise Refusal("a slice along the route cannot have a step; test the position with enumerate")
            return self.sliced(source, index.start, index.stop)
        if isinstance(source, View):
            raise Refusal(f"{source.description} cannot be indexed; read its columns as attributes")
        if isinstance(source, Value):
            return self.views.dimension(source, index)
        if on_route(index) or isinstance(source, TableRow | Choice):
            return self.tables.look_up(source, index)
        return (
            self.bag(source[index], source.kind)
            if isinstance(source, Bag) and isinstance(index, slice)
            else source[index]
        )

    def _binop(self, node: ast.BinOp, frame: Frame) -> PythonValue:
        return self.operate(node.op, self.evaluate(node.left, frame), self.evaluate(node.right, frame))

    def _unaryop(self, node: ast.UnaryOp, frame: Frame) -> PythonValue:
        def applied(operand: PythonValue) -> PythonValue:
            if isinstance(node.op, ast.Invert):
                raise Refusal("~ is not supported; use `not`, or np.logical_not")
            number = self.trace.real(operand) if on_route(operand) else operand
            return -number if isinstance(node.op, ast.USub) else number

        operand = self.evaluate(node.operand, frame)
        if isinstance(node.op, ast.Not):
            holds = ~self.truth(operand)
            return holds if holds.literal is None else holds.literal
        return self.elementwise(applied, operand) if is_array(operand) else applied(operand)

    def _boolop(self, node: ast.BoolOp, frame: Frame) -> PythonValue:
        first, *others = node.values
        left = self.evaluate(first, frame)
        rest = others[0] if len(others) == 1 else ast.BoolOp(node.op, others)
        goes_on = self.truth(left) if isinstance(node.op, ast.And) else ~self.truth(left)
        # A list that is empty, or is not, stands for just that here.
        kept = isinstance(node.op, ast.Or) if is_open(left) and left is not ROUTE else left
        return self._either(goes_on, rest, ast.Constant(kept), frame)

    def _ifexp(self, node: ast.IfExp, frame: Frame) -> PythonValue:
        return self._either(self.truth(self.evaluate(node.test, frame)), node.body, node.orelse, frame)

    def _either(self, condition: Value, yes: ast.expr, no: ast.expr, frame: Frame) -> PythonValue:
        if condition.literal is not None:
            return self.evaluate(yes if condition.literal else no, frame)
        one, other = frame.fork(), frame.fork()
        with self.assuming(condition):
            first = self.evaluate(yes, one)
        with self.assuming(~condition):
            second = self.evaluate(no, other)
        self.merge_names(condition, one, other, frame)
        return self.trace.merge(condition, first, second)

    def merge_names(self, condition: Value, yes: Frame, no: Frame, frame: Frame) -> None:
        unset = Unusable("has no value on some path; give it one before the `if`, or in every branch")
        for name in yes.names | no.names:
            frame.names[name] = self.trace.merge(condition, yes.names.get(name, unset), no.names.get(name, unset))

    def _compare(self, node: ast.Compare, frame: Frame) -> PythonValue:
        sides = [self.evaluate(node.left, frame)]
        sides += [
            self.evaluate(side, frame, not isinstance(test, ast.In | ast.NotIn))
            for test, side in zip(node.ops, node.comparators)
        ]
        if any(map(is_array, sides)) and len(sides) == 2 and not isinstance(node.ops[0], ast.In | ast.NotIn):
            return self.elementwise(partial(self._test, node.ops[0]), *sides)
        holds = self.trace.truth(True)
        for test, left, right in zip(node.ops, sides, sides[1:]):
            holds &= self._test(test, left, right)
        return holds if holds.literal is None else holds.literal

    def _is_in(self, item: PythonValue, container: PythonValue) -> Value:
        if isinstance(container, Bag):
            if container.later or (self.loop and self.loop.adds_to_sets and container.loop is not self.loop):
                return self.holds(container, item)
            self.note_reading(container)
        return (
            self.tables.contains(container, item)
            if on_route((item, container))
            else self.trace.truth(item in container)
        )

    def _test(self, test: ast.cmpop, left: PythonValue, right: PythonValue) -> Value:
        compare, trace = library.COMPARISONS[type(test)], self.trace
        if isinstance(test, ast.In | ast.NotIn):
            holds = self._is_in(left, right)
        elif not on_route((left, right)):
            return trace.truth(
                compare(*(set(side) if getattr(side, "kind", "") == "set" else side for side in (left, right)))
            )
        elif isinstance(test, ast.Is | ast.IsNot) and (left is None or right is None):
            holds = self.tables.is_none(right if left is None else left)
        elif all(isinstance(side, View) for side in (left, right)) and isinstance(test, ast.Eq | ast.NotEq):
            holds = self.tables.equal(self.attribute(left, "index"), self.attribute(right, "index"))
        elif isinstance(test, ast.Is | ast.IsNot):
            raise Refusal("`is` cannot compare numbers; use == or !=")
        elif any(isinstance(side, View | Picked | list | TableRow) for side in (left, right)):
            raise Refusal("only numbers, text and tuples can be compared; compare their columns or their lengths")
        elif isinstance(test, ast.Eq | ast.NotEq):
            holds = self.tables.equal(left, right)
        elif not all(map(_is_numeric, (left, right))) and is_finite((left, right)):
            return trace.truth(self.tabulator.apply(compare, left, right))
        else:
            return compare(trace.real(left), trace.real(right))
        return ~holds if isinstance(test, ast.NotIn | ast.NotEq | ast.IsNot) else holds

    def _generatorexp(self, node: ast.GeneratorExp | ast.ListComp | ast.SetComp, frame: Frame) -> Bag:
        bag, inner = self.bag(kind="set" if isinstance(node, ast.SetComp) else "list"), frame.fork()

        def run(clauses: list[ast.comprehension | ast.expr]) -> None:
            if not clauses:
                self.put(bag, self.evaluate(node.elt, inner))
            elif isinstance(clause := clauses[0], ast.comprehension):

                def visit(item: PythonValue) -> None:
                    self.assign(clause.target, item, inner)
                    run([*clause.ifs, *clauses[1:]])

                self.for_each(self.evaluate(clause.iter, inner), visit)
            elif (holds := self.truth(self.evaluate(clause, inner))).literal is not False:
                with self.assuming(holds):
                    run(clauses[1:])

        for name in (each.target.id for each in ast.walk(node) if isinstance(each, ast.NamedExpr)):
            if name in frame.names:
                raise Refusal(f"a comprehension cannot update `{name}`; write it as a loop")
        run([*node.generators])
        return bag

    _listcomp = _setcomp = _generatorexp

    def _dictcomp(self, node: ast.DictComp, frame: Frame) -> PythonValue:
        return self._as_dict(
            self._generatorexp(ast.ListComp(ast.Tuple([node.key, node.value]), node.generators), frame)
        )


def _joined(*parts: str) -> str:
    return "".join(parts)
