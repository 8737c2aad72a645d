"""What kernels import: their types, and the few operations that plain Python lacks.

A kernel is a function of numbers, arrays and structs, with `if`, `while`, `for` over a range, and calls. It is never
run by Python. It means what it would mean there, except that:

- a variable keeps the type of its first assignment, and a number in the text takes the type of what it meets;
- `int` has 32 bits on a GPU, and `//` and `%` are for whole numbers that are not negative;
- `and`, `or` and `not` give a bool, and `math.floor`, `ceil` and `trunc` a real number;
- nothing is checked at run time, and no two arrays may overlap.

Whatever a module defines outside its functions is a constant, and a branch that a constant rules out is dropped.
"""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Annotated, Generic, Self, TypeVar, get_args, get_origin, overload

Number = TypeVar("Number", bound=float)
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
    """A member of a struct. The host names it as `Search.cost`, and a kernel reads it as `search.cost`."""

    def __init__(self, struct: "type[Struct]", name: str, scalar: Scalar) -> None:
        self.struct, self.name, self.scalar = struct, name, scalar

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


class Array(Field, Generic[Number]):
    """The address of some numbers, as a member of a struct or as a parameter."""

    def __getitem__(self, at: int) -> Number:
        raise TypeError("only a kernel can index its arrays")

    def __setitem__(self, at: int, value: Number) -> None:
        raise TypeError("only a kernel can index its arrays")


class Struct:
    """Declares its members by annotations, and inherits those of its base."""

    members: tuple[Field, ...] = ()

    def __init_subclass__(cls) -> None:
        for name, annotation in cls.__annotations__.items():
            scalar = stored_as(get_args(annotation)[0])
            assert scalar is not None, f"{name} must hold numbers"
            setattr(cls, name, field := annotation.__origin__(cls, name, scalar))
            cls.members += (field,)


def inline(function: Function) -> Function:
    """Merge the function into each caller. Without a mark, the compiler chooses."""
    vars(function)["inlined"] = True
    return function


def outlined(function: Function) -> Function:
    """Keep one copy of the function, which is quicker to compile."""
    vars(function)["inlined"] = False
    return function


def lanes(first: int, end: int | None = None) -> Iterable[int]:
    """A range that the lanes of a warp share out. Its steps may run in any order.

    Around such loops a function reads as it would with one lane: every lane follows it, and one lane writes to memory.
    A variable that the loop assigns differs between lanes, and only `least_of_lanes` may read it afterwards.
    """
    return range(first) if end is None else range(first, end)


def least_of_lanes(value: Number, key: int) -> tuple[Number, int]:
    """The least value of any lane, with its key. Of equal values, the least key wins."""
    return value, key


def vectorised(first: int, end: int, at_once: int) -> Iterable[int]:
    """A range for the CPU's vector instructions, with `at_once` vectors in flight. 0 asks for a plain loop."""
    return range(first, end)


def select(condition: bool, yes: Number, no: Number) -> Number:
    """`yes if condition else no`, with both computed, so that there is no branch to mispredict."""
    return yes if condition else no


def bit_length(value: int) -> int:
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
