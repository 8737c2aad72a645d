"""`gpuvrp.Problem`."""

import copy
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Generic, TypeVar

from numpy.typing import ArrayLike

from gpuvrp import _rules
from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.labels import Aligner
from gpuvrp._rules import backhauls as backhaul_rule
from gpuvrp._rules import max_ride as max_ride_rule
from gpuvrp._rules import pairs as pair_rule
from gpuvrp._rules.balance import Balance
from gpuvrp._rules.profiles import first_of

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
    """Places, the legs between them, and a fleet.

    Every array has one row per place, depots included. A pandas Series or DataFrame goes by its labels, where they are
    the `names` or those of the first argument. Any of `distance`, `duration`, `tolls`, `service` and `setup` may be a
    dict, with an entry for each `VehicleType.profile`.

    Args:
        coords: Where the places are.
        distance: A matrix of the legs' lengths, in place of measuring them. Infinity means that there is no such leg.
        duration: A matrix of travel times. Default: the distance, divided by `speed`.
        demand: What each stop gets from the depot: a number, or one for each dimension, such as weight and volume.
        pickup: What each stop sends to the depot, in the same form.
        windows: When service may start: `(from, to)`, or a list of those.
        service: How long the work at each stop takes.
        prize: A stop with a finite one may be left out, at that cost.
        pairs: Each is (pickup stop, delivery stop, amount), served on one route and in that order.
        lifo: Whether only the last load of a pair that went in can come out.
        speed: Distance per unit of time.
        names: Of the places, all different.
        columns: Your own numbers, for an objective to read: one per place, or a matrix per leg.
        depots: The rows that are depots.
        fleet: The vehicle types. Default: one, made from the next four arguments.
        capacity: Of each vehicle.
        vehicles: How many there are. Default: as many as are needed.
        max_distance: Of each route.
        max_duration: Of each route.
        backhauls: Whether a route starts with a delivery, and makes all its deliveries before any pickup.
        metric: How `coords` are measured: euclidean, manhattan, maximum, or great-circle for (longitude, latitude).
        rounding: Of each leg: none, nearest, up, down, or dimacs for one decimal.
        name: Of the problem.
        locations: Each place's row in the matrices, so that many can share one.
        setup: Time before the service, unless the vehicle is at that location already.
        release: When each stop's goods are ready. The trip that carries them leaves no earlier.
        groups: Lists of stops, of which one each is served. A group whose stops have a prize may be left out for it.
        skills: What each stop needs of its vehicle: a name, several, or None.
        priority: With `allow_unserved`, the plan that serves the highest sum of these wins.
        max_ride: The longest time from the end of a pair's pickup to the start of its delivery: one, or one per pair.
        tolls: A matrix of what each leg costs besides.
        balance: A cost on the longest route, or on the spread between routes.
        late_cost: What it costs for service to start one unit of time after the window: one number, or one per place.
            Infinity keeps a window hard.
        max_late: The most by which it may start late, in the same form. Without a `late_cost`, that is free.
        traffic: A list of (from this time, share of the free speed); or a dict of those by `VehicleType.profile`.
        together: Lists of stops. Each is served by one vehicle, or not at all.
        sequences: The same, in the order given. Other stops may come in between.

    Raises:
        InputError: An argument is malformed or out of range. The message names it.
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
        distance: ArrayLike | Mapping[str, ArrayLike] | None = None,
        duration: ArrayLike | Mapping[str, ArrayLike] | None = None,
        demand: ArrayLike | None = None,
        pickup: ArrayLike | None = None,
        windows: ArrayLike | Sequence[ArrayLike] | None = None,
        service: ArrayLike | Mapping[str, ArrayLike] | None = None,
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
        locations: ArrayLike | None = None,
        setup: ArrayLike | Mapping[str, ArrayLike] | None = None,
        release: ArrayLike | None = None,
        groups: Sequence[Sequence[int]] | None = None,
        skills: Sequence[Collection[Hashable] | None] | None = None,
        priority: ArrayLike | None = None,
        max_ride: ArrayLike | None = None,
        tolls: ArrayLike | Mapping[str, ArrayLike] | None = None,
        balance: Balance | None = None,
        late_cost: ArrayLike | None = None,
        max_late: ArrayLike | None = None,
        traffic: ArrayLike | Mapping[str | None, ArrayLike] | None = None,
        together: Sequence[Sequence[int]] | None = None,
        sequences: Sequence[Sequence[int]] | None = None,
    ) -> None:
        aligner = Aligner(first_of(distance) if coords is None else coords, names)
        given = {
            name: _aligned(aligner.rows, name, value)
            for name, value in dict(
                demand=demand,
                pickup=pickup,
                windows=windows,
                service=service,
                prize=prize,
                setup=setup,
                release=release,
                skills=skills,
                priority=priority,
                locations=locations,
                late_cost=late_cost,
                max_late=max_late,
            ).items()
        }
        for field, matrix in (("distance", distance), ("duration", duration), ("tolls", tolls)):
            given[field] = _aligned(aligner.legs, field, matrix)
        matrices = first_of(given["distance"]), first_of(given["duration"])
        self._data = data = ProblemData(
            aligner.rows("coords", coords), *matrices, depots, metric, rounding, given["locations"]
        )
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
            **given,
            pairs=pairs,
            lifo=lifo,
            backhauls=backhauls,
            groups=groups,
            max_ride=max_ride,
            balance=balance,
            traffic=traffic,
            together=together,
            sequences=sequences,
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
        max_ride_rule.migrate(self._data)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.stops)} stops, {len(self.depots)} depots, {len(self.fleet)} types)"

    @property
    def understood(self) -> str:
        """For a problem that was read from tables: which column became what, in which unit, and what was not used."""
        return "\n".join(self._data.notes["account"].lines) if "account" in self._data.notes else ""

    def column(self, name: str) -> Floats:
        """A built-in or user column of the stops or legs, read-only.

        Args:
            name: Such as demand, earliest, or one of your `columns`.

        Returns:
            An array with a row per place, or a matrix.

        Raises:
            InputError: There is no such column.
        """
        return self._data.column(name)

    def distance(self, origin: ArrayLike, stop: ArrayLike) -> Floats:
        """The rounded lengths of legs. Where profiles have their own, the least of those.

        Args:
            origin: A place, or an array of places.
            stop: The same. The two broadcast.

        Returns:
            The lengths.
        """
        return self._data.distance(origin, stop)

    def duration(self, origin: ArrayLike, stop: ArrayLike) -> Floats:
        """The travel times of legs, before any `speed_factor`. Where profiles have their own, the least of those.

        Args:
            origin: A place, or an array of places.
            stop: The same. The two broadcast.

        Returns:
            The times.
        """
        return self._data.duration(origin, stop)


def _aligned(align: Callable[[str, Loose], Loose], field: str, given: Loose) -> Loose:
    return (
        {key: align(field, each) for key, each in given.items()} if isinstance(given, Mapping) else align(field, given)
    )


def data_of(problem: Problem) -> ProblemData:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; read files with gpuvrp.read")
    return problem._data


def problem_of(data: ProblemData) -> Problem:
    problem = Problem.__new__(Problem)
    problem._data = data
    return problem
