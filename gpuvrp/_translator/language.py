"""The kernel language: its types, and the few operations that plain Python lacks.

A kernel is a function of numbers, arrays and structs, with `if`, `while`, `for` over a range, and calls. It means what
it would mean in Python, with these differences:

- A variable keeps the type of its first assignment. A number in the text takes the type of the operand beside it.
- Whole numbers have a fixed width, and must not overflow it. `int` has 64 bits on the CPU and 32 on a GPU.
- `math.floor`, `ceil` and `trunc` give a real number.
- Where Python would raise an exception, arithmetic on real numbers gives infinity or NaN, and anything else is
  undefined. An index must not be negative, and two arrays must not overlap.

Whatever a module defines outside its functions is a constant, and a branch that a constant rules out is dropped.
Everything that is not defined here is refused, with its line.
"""

from collections.abc import Callable, Iterable
from enum import Enum
from inspect import get_annotations
from typing import Annotated, ClassVar, Generic, Self, TypeVar, dataclass_transform, get_args, get_origin, overload

Number = TypeVar("Number", bound=float)
Element = TypeVar("Element")
Function = TypeVar("Function")


class Scalar(Enum):
    """In the order in which arithmetic widens them. The value is NumPy's name."""

    BOOL = "bool"
    INT8 = "int8"
    INT32 = "int32"
    INT64 = "int64"
    UINT64 = "uint64"
    FLOAT32 = "float32"
    FLOAT64 = "float64"
    # float32 or float64, as the back end chooses for the objective.
    REAL = "real"

    # That of Enum is slow, and types are looked up all the time.
    __hash__ = object.__hash__


Byte = Annotated[int, Scalar.INT8]
Int32 = Annotated[int, Scalar.INT32]
Long = Annotated[int, Scalar.INT64]
# Its arithmetic wraps around.
Bits = Annotated[int, Scalar.UINT64]
Float32 = Annotated[float, Scalar.FLOAT32]
Real = Annotated[float, Scalar.REAL]
# Of a parameter whose value is known while translating, as that of a `Callable` is.
Constant = Annotated[int, None]


def stored_as(annotation: object) -> Scalar | None:
    """How numbers of this type lie in memory, where an `int` has 32 bits. None for any other annotation."""
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    plain = ((bool, Scalar.BOOL), (int, Scalar.INT32), (float, Scalar.FLOAT64))
    return next((scalar for kind, scalar in plain if annotation is kind), None)


class Field:
    """A member of a struct. The host names it as `Search.cost`, and a kernel reads it as `search.cost`.

    `kind` is the type of its number, of its array's elements, or of the part that it is. `path` leads to it from the
    outermost struct, as in `log.stamp`.
    """

    def __init__(self, struct: "type[Struct]", name: str, kind: "Scalar | type[Struct]") -> None:
        self.struct, self.name, self.path, self.kind = struct, name, name, kind

    def __repr__(self) -> str:
        return f"{self.struct.__name__}.{self.name}"

    def __reduce__(self) -> tuple[object, ...]:
        return getattr, (self.struct, self.name)


class Fixed(Field, Generic[Number]):
    """A number that only the host sets."""

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: "Struct", owner: type) -> Number: ...
    def __get__(self, instance: "Struct | None", owner: type) -> Self | Number:
        return self if instance is None else vars(instance)[self.name]


class Changing(Fixed[Number]):
    """A number that kernels set too."""

    def __set__(self, instance: "Struct", value: Number) -> None:
        vars(instance)[self.name] = value


class Array(Field, Generic[Element]):
    """The address of some numbers or records, as a member of a struct or as a parameter."""

    def __getitem__(self, at: int) -> Element:
        raise TypeError("only a kernel can index its arrays")

    def __setitem__(self, at: int, value: Element) -> None:
        raise TypeError("only a kernel can index its arrays")


class Held(Array[Element]):
    """An array of a `Private` struct that lies in registers. Entry i is in the lane that takes step i of `lanes(n)`.

    A step may use only the entries of its own lane, and it needs no barrier for that.
    """


class Struct:
    """Declares its members by annotations, and inherits those of its base. Kernels get it by reference."""

    members: ClassVar[tuple[Field, ...]] = ()
    _forms: ClassVar[tuple[type[Field], ...]] = (Fixed, Changing, Array)

    def __init_subclass__(cls) -> None:
        for name, annotation in get_annotations(cls).items():
            setattr(cls, name, field := cls._member(name, annotation))
            cls.members += (field,)

    @classmethod
    def _member(cls, name: str, annotation: object) -> Field:
        if isinstance(annotation, type) and issubclass(annotation, Part):
            for inner in annotation.members:
                inner.path = f"{name}.{inner.name}"
            return Field(cls, name, annotation)
        form, (element, *_) = get_origin(annotation), (*get_args(annotation), None)
        kind = element_type(element) if form is Array else stored_as(element)
        if form not in cls._forms or kind is None:
            raise TypeError(f"{cls.__name__}.{name} must be Fixed, Changing, an Array or a Part")
        return form(cls, name, kind)


class Private(Struct):
    """A struct that lies in the registers of a warp. Every lane has a copy, and all of them set a member together."""

    _forms = (Fixed, Changing, Array, Held)


class Part(Struct):
    """A struct that lies inside one other struct, and holds the members that one step uses."""


@dataclass_transform()
class Record(Struct):
    """Some numbers that are one element of an array. It declares them as a dataclass would.

    `strings[at].count` is a member of an element, and `strings[at] = String(stop, count)` sets all of them. A variable
    that is given an element refers to it, as with NumPy's structured arrays.
    """

    def __init__(self, *numbers: float) -> None:
        vars(self).update(zip((member.name for member in self.members), numbers, strict=True))

    @classmethod
    def _member(cls, name: str, annotation: object) -> Field:
        if (scalar := stored_as(annotation)) is None:
            raise TypeError(f"{cls.__name__}.{name} must be a number")
        return Changing(cls, name, scalar)


def element_type(annotation: object) -> Scalar | type[Record] | None:
    """None for an annotation that no array can hold."""
    return annotation if isinstance(annotation, type) and issubclass(annotation, Record) else stored_as(annotation)


def inline(function: Function) -> Function:
    """Merge the function into each caller. Without a mark, the compiler chooses."""
    vars(function)["inlined"] = True
    return function


def outlined(function: Function) -> Function:
    """Keep one copy of the function, which is quicker to compile."""
    vars(function)["inlined"] = False
    return function


def lanes(first: int, end: int | None = None) -> Iterable[int]:
    """A range that the lanes of a warp share out. Its steps may run in any order, so none may read what another writes.

    Around such loops a function reads as it would with one lane: every lane follows it, and one lane writes to memory.
    The loop cannot break or return. A variable that it assigns has a value only within that step.
    """
    return range(first) if end is None else range(first, end)


def lanes_for_least(first: int, end: int | None = None) -> Iterable[int]:
    """As `lanes`, for a loop that looks for a minimum. Each lane keeps its own best so far from step to step.

    The loop may compare and replace those variables, but not compute with them. Only the two functions below may read
    them afterwards.
    """
    return lanes(first, end)


def least_of_lanes(value: Number, key: int) -> tuple[Number, int]:
    """The least value of any lane, with its key. Of equal values, the least key wins."""
    return value, key


def least_number_of_lanes(value: int) -> int:
    """The least whole number of any lane. A warp finds that in one step."""
    return value


def vectorised(first: int, end: int, at_once: int) -> Iterable[int]:
    """A range for the CPU's vector instructions, with `at_once` vectors in flight. 0 asks for a plain loop."""
    return range(first, end)


def select(condition: bool, yes: Number, no: Number) -> Number:
    """`yes if condition else no`, with both computed, so that there is no branch to mispredict."""
    return yes if condition else no


def bit_length(value: int) -> int:
    """Of a number that is not negative."""
    if value < 0:
        raise ValueError("bit_length takes no negative number")
    return value.bit_length()


def rint(value: float) -> float:
    """The nearest whole number, and of two the even one."""
    return float(round(value))


def _only_translated(doc: str) -> Callable[[int, int], int]:
    def operation(place: int, value: int) -> int:
        raise TypeError("only a kernel can do this")

    operation.__doc__ = doc
    return operation


fetch_add = _only_translated("Add to a member or an entry, which other lanes may do too. Gives what it held.")
fetch_max = _only_translated("Raise a member or an entry to at least a value, in the manner of `fetch_add`.")
fetch_min = _only_translated("Lower a member or an entry to at most a value, in the manner of `fetch_add`.")


def float_bits(value: float) -> Long:
    """The bits of a float64. Those of positive numbers sort as the numbers do."""
    raise TypeError("only a kernel can do this")


def read_afresh(entry: Number) -> Number:
    """An entry of an array that another thread may change meanwhile."""
    return entry


class Vector(Generic[Number]):
    """A NumPy array of one dimension, as a parameter of a kernel for the CPU."""

    def __len__(self) -> int:
        raise TypeError("only a kernel can do this")

    def __getitem__(self, at: int) -> Number:
        raise TypeError("only a kernel can do this")

    def __setitem__(self, at: int, value: Number) -> None:
        raise TypeError("only a kernel can do this")


class Matrix(Generic[Number]):
    """The same with two dimensions."""

    shape: tuple[int, int]

    def __len__(self) -> int:
        raise TypeError("only a kernel can do this")

    def __getitem__(self, at: tuple[int, int]) -> Number:
        raise TypeError("only a kernel can do this")

    def __setitem__(self, at: tuple[int, int], value: Number) -> None:
        raise TypeError("only a kernel can do this")
