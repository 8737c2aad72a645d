"""Kernels as LLVM IR, for one thread of the CPU: there is one lane, and nothing else writes to its structs."""

import struct
from collections.abc import Sequence

from gpuvrp._translator.arithmetic import COMPARISONS
from gpuvrp._translator.language import Array, Changing, Field, Scalar, Struct
from gpuvrp._translator.layout import layout
from gpuvrp._translator.signatures import symbol
from gpuvrp._translator.tree import REALS, Function, Node, Pointer, Several, Statement, Target, Type, is_record

TARGET = Target(Scalar.INT64, Scalar.FLOAT64)
_SCALARS = {Scalar.BOOL: "i1", Scalar.INT8: "i8", Scalar.INT32: "i32", Scalar.INT64: "i64", Scalar.UINT64: "i64"}
_SCALARS |= {Scalar.FLOAT32: "float", Scalar.FLOAT64: "double", Scalar.REAL: "double"}
_WIDTH = list(Scalar).index
_BITWISE = {"&": "and", "|": "or", "^": "xor", "<<": "shl"}
_SIGNED = {"+": "add nsw", "-": "sub nsw", "*": "mul nsw", ">>": "ashr"} | _BITWISE
_UNSIGNED = {"+": "add", "-": "sub", "*": "mul", "//": "udiv", "%": "urem", ">>": "lshr"} | _BITWISE
_REAL = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_SIGNED |= zip(COMPARISONS, ("icmp slt", "icmp sle", "icmp sgt", "icmp sge", "icmp eq", "icmp ne"))
_UNSIGNED |= zip(COMPARISONS, ("icmp ult", "icmp ule", "icmp ugt", "icmp uge", "icmp eq", "icmp ne"))
_REAL |= zip(COMPARISONS, ("fcmp olt", "fcmp ole", "fcmp ogt", "fcmp oge", "fcmp oeq", "fcmp une"))
_INSTRUCTIONS = ("sqrt", "fabs", "floor", "ceil", "trunc", "rint")
# A loop over lanes is written out if its bounds are constants below this.
_MOST_UNROLLED = 32
_INLINING = {True: "alwaysinline", False: "noinline", None: ""}


def _type(kind: Type) -> str:
    if isinstance(kind, Scalar):
        return _SCALARS[kind]
    if isinstance(kind, Several):
        return "{" + ", ".join(map(_type, kind.items)) + "}"
    if isinstance(kind, Pointer) and kind.dimensions:
        return "{ptr" + ", i64" * kind.dimensions + "}"
    return "void" if kind is None else "ptr"


def _instruction(sign: str, kind: Type) -> str:
    return (_REAL if kind in REALS else _UNSIGNED if kind is Scalar.UINT64 else _SIGNED)[sign]


def _literal(value: object, kind: Type) -> str:
    if kind not in REALS:
        return str(value).lower()
    return "0x" + struct.pack(">d", value).hex()


class _Module:
    """What the functions share."""

    def __init__(self) -> None:
        self.declarations: dict[str, None] = {}
        self._structs = set[str]()
        self.metadata = ["!{}", '!{!"gpuvrp"}']
        self._tags: dict[str, str] = {}

    def node(self, text: str) -> str:
        self.metadata.append(text)
        return f"!{len(self.metadata) - 1}"

    def alias_tag(self, owner: str | None) -> str:
        """Tells LLVM that a store to one array or member leaves all others as they are."""
        if owner is not None and owner not in self._tags:
            kind = self.node(f'!{{!"{owner}", !1, i64 0}}')
            self._tags[owner] = ", !tbaa " + self.node(f"!{{{kind}, {kind}, i64 0}}")
        return "" if owner is None else self._tags[owner]

    def struct(self, kind: type[Struct]) -> str:
        if kind.__name__ not in self._structs:
            self._structs.add(kind.__name__)
            members = ", ".join("ptr" if isinstance(each, Array) else self.stored(each.kind) for each in kind.members)
            self.declarations[f"%{kind.__name__} = type {{{members}}}"] = None
        return f"%{kind.__name__}"

    def stored(self, kind: Type) -> str:
        """The type of a member or an entry in memory."""
        return self.struct(kind) if isinstance(kind, type) else _type(kind)


class _Printer:
    def __init__(self, module: _Module) -> None:
        self._module, self._count, self._block = module, 0, "start"
        self._lines: list[str] = []
        self._variables: dict[tuple[object, str], str] = {}
        self._counters: dict[object, str] = {}
        # Where `continue` and `break` go.
        self._loops: list[tuple[str, str]] = []

    def function(self, function: Function) -> str:
        parameters = []
        for name, kind in function.parameters.items():
            reach = ""
            if isinstance(kind, type) and not is_record(kind):
                # This lets a member be loaded ahead of the branch that needs it.
                reach = f" dereferenceable({layout(kind, float).itemsize})"
            parameters.append(f"{_type(kind)}{reach} %given.{name}")
            self._lines.append(f"store {_type(kind)} %given.{name}, ptr {self._variable(name, kind)}")
        self._statements(function.body)
        self._lines.append("ret void" if function.result is None else "unreachable")
        heading = f"internal {_type(function.result)} @body.{function.name}({', '.join(parameters)})"
        room = [f"{name} = alloca {kind}" for (_, kind), name in self._variables.items()]
        return "\n".join([f"define {heading} #0 {_INLINING[function.inlined]} {{", "start:", *room, *self._lines, "}"])

    def entry(self, function: Function) -> str:
        """Takes its arguments from an array of 8-byte words, and leaves its results at the start of that."""
        arguments, word = [], 0
        for kind in function.parameters.values():
            place = self._emit(f"getelementptr i64, ptr %words, i64 {word}")
            value = self._emit(f"load {'i64' if kind is Scalar.BOOL else _type(kind)}, ptr {place}")
            arguments.append(f"{_type(kind)} {self._emit(f'icmp ne i64 {value}, 0') if kind is Scalar.BOOL else value}")
            word += 1 + (kind.dimensions if isinstance(kind, Pointer) else 0)
        call = f"call {_type(function.result)} @body.{function.name}({', '.join(arguments)})"
        if function.result is None:
            self._lines.append(call)
        else:
            self._lines.append(f"store {_type(function.result)} {self._emit(call)}, ptr %words")
        return "\n".join([f"define void @{symbol(function.name)}(ptr %words) #0 {{", *self._lines, "ret void", "}"])

    def _emit(self, text: str) -> str:
        self._count += 1
        self._lines.append(f"%v{self._count} = {text}")
        return f"%v{self._count}"

    def _labels(self, *names: str) -> list[str]:
        self._count += 1
        return [f"{name}{self._count}" for name in names]

    def _jump(self, to: str, then: str, condition: str | None = None, otherwise: str = "", hints: str = "") -> None:
        """End the block, and begin the one called `then`."""
        target = f"label %{to}" if condition is None else f"i1 {condition}, label %{to}, label %{otherwise}"
        self._lines += [f"br {target}{hints}", f"{then}:"]
        self._block = then

    def _variable(self, name: object, kind: Type) -> str:
        return self._variables.setdefault((name, _type(kind)), f"%{name}.{len(self._variables)}")

    def _statements(self, statements: list[Statement]) -> None:
        for statement in statements:
            values = statement.values
            if statement.kind == "assign":
                value = self._typed(values[1])
                self._lines.append(f"store {value}, ptr {self._address(values[0])}")
            elif statement.kind == "evaluate":
                self._value(values[0])
            elif statement.kind == "if":
                yes, no, after = self._labels("then", "else", "after")
                self._jump(yes, yes, self._value(values[0]), no)
                self._statements(statement.body)
                self._jump(after, no)
                self._statements(statement.otherwise)
                self._jump(after, after)
            elif statement.kind in ("while", "for"):
                self._loop(statement)
            elif statement.kind == "return":
                self._lines.append(f"ret {self._typed(values[0]) if values else 'void'}")
                (self._block,) = self._labels("dead")
                self._lines.append(f"{self._block}:")
            else:
                self._jump(self._loops[-1][statement.kind == "break"], *self._labels("dead"))

    def _loop(self, loop: Statement) -> None:
        top, inside, onward, after = self._labels("top", "inside", "onward", "after")
        if loop.kind == "for":
            variable, kind = loop.values[0], _type(loop.values[0].type)
            first, end, step = map(self._value, loop.values[1:])
            counter = self._variable(top, variable.type)
            self._lines.append(f"store {kind} {first}, ptr {counter}")
        self._jump(top, top)
        if loop.kind == "for":
            now = self._counters[variable.detail] = self._emit(f"load {kind}, ptr {counter}")
            below, above = (self._emit(f"icmp {test} {kind} {now}, {end}") for test in ("slt", "sgt"))
            rises, falls = (self._emit(f"icmp {test} {kind} {step}, 0") for test in ("sgt", "slt"))
            condition = self._emit(f"select i1 {rises}, i1 {below}, i1 {self._emit(f'and i1 {falls}, {above}')}")
        else:
            condition = self._value(loop.values[0])
        self._jump(inside, inside, condition, after)
        self._loops.append((onward, after))
        self._statements(loop.body)
        self._loops.pop()
        self._jump(onward, onward)
        if loop.kind == "for":
            self._lines.append(f"store {kind} {self._emit(f'add nsw {kind} {now}, {step}')}, ptr {counter}")
        # Never a width, nor a demand to vectorise: LLVM answers those on the terminal where it cannot.
        hint = f'interleave.count", i32 {loop.vectors}' if loop.vectors else 'isvectorized", i32 1'
        if loop.over_lanes and all(bound.detail in range(_MOST_UNROLLED) for bound in loop.values[1:]):
            hint = 'unroll.full"'
        hints = self._module.node(f'!{{!"llvm.loop.{hint}}}')
        own = self._module.node(f"distinct !{{!{len(self._module.metadata)}, {hints}}}")
        self._jump(top, after, hints=f", !llvm.loop {own}")

    def _address(self, place: Node) -> str:
        """With the metadata of an access to it."""
        if place.operation == "local":
            return self._variable(place.detail, place.type)
        owner = place.operands[0]
        start = self._value(owner)
        if isinstance(owner.type, Pointer):
            if owner.type.dimensions:
                start = self._emit(f"extractvalue {_type(owner.type)} {start}, 0")
            at = self._typed(place.operands[1])
            address = self._emit(f"getelementptr inbounds {self._module.stored(place.type)}, ptr {start}, {at}")
            return address if is_record(place.type) else address + self._module.alias_tag(owner.type.owner)
        assert isinstance(owner.type, type) and isinstance(place.detail, Field)
        name, number = self._module.struct(owner.type), owner.type.members.index(place.detail)
        address = self._emit(f"getelementptr inbounds {name}, ptr {start}, i32 0, i32 {number}")
        if isinstance(place.type, type):
            return address
        is_fixed = not isinstance(place.detail, Changing)
        return address + self._module.alias_tag(repr(place.detail)) + ", !invariant.load !0" * is_fixed

    def _typed(self, node: Node) -> str:
        return f"{_type(node.type)} {self._value(node)}"

    def _value(self, node: Node) -> str:
        operation, kind, operands, detail = node.operation, _type(node.type), node.operands, node.detail
        match operation:
            case "literal":
                return _literal(detail, node.type)
            case "least_number":
                return self._value(operands[0])
            case "counter":
                return self._counters[detail]
            case "member" | "entry" if isinstance(node.type, type):
                return self._address(node)
            case "local" | "member" | "entry":
                return self._emit(f"load {kind}, ptr {self._address(node)}")
            case "afresh":
                return self._emit(f"load volatile {kind}, ptr {self._address(operands[0])}")
            case "row_and_column":
                row, column, width = map(self._value, operands)
                return self._emit(f"add nsw i64 {self._emit(f'mul nsw i64 {row}, {width}')}, {column}")
            case "binary" if detail in ("//", "%") and node.type is not Scalar.UINT64:
                return self._floored(str(detail), kind, *map(self._value, operands))
            case "absolute":
                value = self._value(operands[0])
                return self._extreme(">", node.type, value, self._emit(f"sub nsw {kind} 0, {value}"))
            case "binary":
                left, right = self._typed(operands[0]), self._value(operands[1])
                return self._emit(f"{_instruction(str(detail), operands[0].type)} {left}, {right}")
            case "cast":
                return self._cast(operands[0], node.type)
            case "negative":
                return self._emit(f"fneg {self._typed(operands[0])}")
            case "select":
                return self._emit(f"select {', '.join(map(self._typed, operands))}, !unpredictable !0")
            case "extreme":
                return self._extreme(str(detail), node.type, *map(self._value, operands))
            case "and" | "or":
                decided = Node("literal", Scalar.BOOL, detail=operation == "or")
                return self._either(operands[0], *[operands[1], decided][:: 1 if operation == "and" else -1])
            case "either":
                return self._either(*operands)
            case "atomic":
                amount, address = self._value(operands[1]), self._address(operands[0])
                old = self._emit(f"load {kind}, ptr {address}")
                if detail == "add":
                    new = self._emit(f"add nsw {kind} {old}, {amount}")
                else:
                    new = self._extreme(">" if detail == "max" else "<", node.type, old, amount)
                self._lines.append(f"store {kind} {new}, ptr {address}")
                return old
            case "tuple" | "least_of_lanes":
                made = "poison"
                for number, operand in enumerate(operands):
                    made = self._emit(f"insertvalue {kind} {made}, {self._typed(operand)}, {number}")
                return made
            case "item" | "size":
                assert isinstance(detail, int)
                return self._emit(f"extractvalue {self._typed(operands[0])}, {detail + (operation == 'size')}")
            case "float_bits":
                return self._emit(f"bitcast {self._typed(operands[0])} to i64")
            case "bit_length":
                self._module.declarations["declare i64 @llvm.ctlz.i64(i64, i1)"] = None
                zeros = self._emit(f"call i64 @llvm.ctlz.i64({self._typed(operands[0])}, i1 false)")
                return self._emit(f"sub i64 64, {zeros}")
        arguments = ", ".join(map(self._typed, operands))
        if isinstance(detail, Function):
            if node.type is None:
                self._lines.append(f"call void @body.{detail.name}({arguments})")
                return ""
            return self._emit(f"call {kind} @body.{detail.name}({arguments})")
        narrow = node.type is Scalar.FLOAT32
        name = f"llvm.{detail}.f{32 if narrow else 64}" if detail in _INSTRUCTIONS else f"{detail}{'f' * narrow}"
        self._module.declarations[f"declare {kind} @{name}({', '.join([kind] * len(operands))}) #1"] = None
        return self._emit(f"call {kind} @{name}({arguments})")

    def _extreme(self, sign: str, kind: Type, first: str, second: str) -> str:
        # A compare and a select make one instruction, and treat NaN as Python does. llvm.maxnum does neither.
        is_second = self._emit(f"{_instruction(sign, kind)} {_type(kind)} {second}, {first}")
        return self._emit(f"select i1 {is_second}, {_type(kind)} {second}, {_type(kind)} {first}")

    def _floored(self, sign: str, kind: str, dividend: str, divisor: str) -> str:
        """Python rounds a quotient down, and the processor rounds it towards zero."""
        quotient, rest = (self._emit(f"{name} {kind} {dividend}, {divisor}") for name in ("sdiv", "srem"))
        signs_differ = self._emit(f"icmp slt {kind} {self._emit(f'xor {kind} {rest}, {divisor}')}, 0")
        is_off = self._emit(f"and i1 {signs_differ}, {self._emit(f'icmp ne {kind} {rest}, 0')}")
        value, step = (quotient, "-1") if sign == "//" else (rest, divisor)
        return self._emit(f"add nsw {kind} {value}, {self._emit(f'select i1 {is_off}, {kind} {step}, {kind} 0')}")

    def _either(self, condition: Node, yes: Node, no: Node) -> str:
        labels, sources = self._labels("yes", "no", "joined"), []
        self._jump(labels[0], labels[0], self._value(condition), labels[1])
        for side, following in zip((yes, no), labels[1:]):
            sources.append(f"[{self._value(side)}, %{self._block}]")
            self._jump(labels[2], following)
        return self._emit(f"phi {_type(yes.type)} {', '.join(sources)}")

    def _cast(self, value: Node, kind: Type) -> str:
        assert isinstance(kind, Scalar) and isinstance(value.type, Scalar)
        if _type(kind) == _type(value.type):
            return self._value(value)
        widens, unsigned = _WIDTH(kind) > _WIDTH(value.type), value.type in (Scalar.BOOL, Scalar.UINT64)
        if kind in REALS and value.type in REALS:
            instruction = "fpext" if widens else "fptrunc"
        elif kind in REALS or value.type in REALS:
            instruction = "fptosi" if not widens else "uitofp" if unsigned else "sitofp"
        else:
            instruction = "trunc" if not widens else "zext" if unsigned else "sext"
        return self._emit(f"{instruction} {self._typed(value)} to {_type(kind)}")


def render(functions: Sequence[Function], entries: Sequence[Function]) -> str:
    module = _Module()
    bodies = [_Printer(module).function(function) for function in functions]
    bodies += [_Printer(module).entry(function) for function in entries]
    attributes = [
        'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }',
        "attributes #1 = { nounwind willreturn speculatable memory(none) }",
    ]
    metadata = [f"!{number} = {text}" for number, text in enumerate(module.metadata)]
    return "\n".join([*module.declarations, *bodies, *attributes, *metadata]) + "\n"
