"""`gpuvrp.Problem`."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from numpy.typing import ArrayLike

from gpuvrp import _rules
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.labels import Aligner
from gpuvrp._rules import backhauls as backhaul_rule
from gpuvrp._rules import pairs as pair_rule

Value = TypeVar("Value")


class _Attribute(Generic[Value]):
    """An attribute of the problem's data. Only one with a `setter` can be assigned."""

    def __init__(self, setter: Callable[[ProblemData, Value], None] | None = None) -> None:
        self._setter = setter

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, problem: "Problem | None", owner: type) -> Value:
        return self if problem is None else getattr(problem._data, self._name)  # type: ignore[return-value]

    def __set__(self, problem: "Problem", value: Value) -> None:
        if self._setter is None:
            raise InputError(f"a problem's {self._name} cannot be changed; make a new Problem with it")
        self._setter(changed := copy.copy(problem._data), value)
        problem._data = changed


class Problem:
    """Places, the legs between them, and a fleet. Every array has one row per place, depots included.

    Legs come from `coords` (measured by `metric`) or from a `distance` matrix, and take `duration` (default: their
    distance, divided by `speed`); infinity in a matrix means no such leg. `rounding` applies to each leg.

    `demand` and `pickup` may have several dimensions; with `backhauls=True` a route starts with a delivery and makes
    all deliveries first. Each of `pairs` is (pickup stop, delivery stop, amount), on one route and in that order; with
    `lifo` only the last load in can come out. A stop with a finite `prize` may be left out at that cost.

    A pandas Series or DataFrame goes by its labels, where they are the `names` or those of the first argument.

    `columns` hold the user's numbers: one per stop, or a matrix per leg. `capacity`, `vehicles`, `max_distance` and
    `max_duration` are short for a `fleet` of one type.
    """

    name = _Attribute[str](lambda data, name: setattr(data, "name", name))
    names = _Attribute[Sequence[str] | None](ProblemData.set_names)
    speed = _Attribute[float | None](ProblemData.set_speed)
    metric = _Attribute[str](lambda data, metric: data.measure_by(metric, data.rounding))
    rounding = _Attribute[str](lambda data, rounding: data.measure_by(data.metric, rounding))
    lifo = _Attribute[bool](pair_rule.declare_lifo)
    backhauls = _Attribute[bool](backhaul_rule.declare)
    coords = _Attribute[Floats | None]()
    size = _Attribute[int]()
    depots = _Attribute[tuple[int, ...]]()
    # The numbers of the places that are not depots.
    stops = _Attribute[Integers]()
    fleet = _Attribute[tuple[VehicleType, ...]]()

    def __init__(
        self,
        coords: ArrayLike | None = None,
        *,
        distance: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        pickup: ArrayLike | None = None,
        windows: ArrayLike | None = None,
        service: ArrayLike | None = None,
        prize: ArrayLike | None = None,
        pairs: Sequence[pair_rule.Pair] | None = None,
        lifo: bool = False,
        speed: float | None = None,
        names: Sequence[str] | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        depots: Sequence[int] = (0,),
        fleet: Sequence[VehicleType] | None = None,
        capacity: float | Sequence[float] | None = None,
        vehicles: int | None = None,
        max_distance: float | None = None,
        max_duration: float | None = None,
        backhauls: bool = False,
        metric: str = "euclidean",
        rounding: str = "none",
        name: str = "",
    ) -> None:
        aligner = Aligner(distance if coords is None else coords, names)
        matrices = aligner.legs("distance", distance), aligner.legs("duration", duration)
        self._data = data = ProblemData(aligner.rows("coords", coords), *matrices, depots, metric, rounding)
        shorthand = (capacity, vehicles, max_distance, max_duration)
        if fleet is None:
            fleet = [
                VehicleType(count=vehicles, capacity=capacity, max_distance=max_distance, max_duration=max_duration)
            ]
        elif any(value is not None for value in shorthand):
            raise InputError("with fleet=, give capacity, count, max_distance and max_duration in each VehicleType")
        if not isinstance(fleet, Sequence) or not fleet:
            raise InputError("fleet must be a list of at least one VehicleType")
        data.name = name
        data.set_speed(speed)
        data.set_names(names)
        _rules.declare(
            data,
            fleet,
            demand=aligner.rows("demand", demand),
            pickup=aligner.rows("pickup", pickup),
            paired=pairs,
            lifo=lifo,
            deliveries_first=backhauls,
            times=aligner.rows("windows", windows),
            service=aligner.rows("service", service),
            prize=aligner.rows("prize", prize),
        )
        for column, values in ({} if columns is None else columns).items():
            data.set_user_column(column, aligner.legs(column, values))
        data.profiles.set_user_columns(fleet)
        data.check_totals()

    def __setstate__(self, state: dict[str, object]) -> None:
        """In a pickle of commit 94c02db the problem holds its data itself, partly under private names."""
        if "_data" not in state:
            data = ProblemData.__new__(ProblemData)
            vars(data).update({name.lstrip("_"): value for name, value in state.items()})
            state = {"_data": data}
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.stops)} stops, {len(self.depots)} depots, {len(self.fleet)} types)"

    def column(self, name: str) -> Floats:
        """A built-in or user column of the stops or legs, read-only."""
        return self._data.column(name)

    def distance(self, origin: ArrayLike, stop: ArrayLike) -> Floats:
        """The rounded lengths of legs. The arguments are stop numbers, or arrays of them that broadcast."""
        return self._data.distance(origin, stop)

    def duration(self, origin: ArrayLike, stop: ArrayLike) -> Floats:
        """The travel times of legs, in the manner of `distance`."""
        return self._data.duration(origin, stop)


def data_of(problem: Problem) -> ProblemData:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; read files with gpuvrp.read")
    return problem._data
