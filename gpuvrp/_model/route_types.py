"""What an objective receives, for editors and type checkers. A problem's own columns are attributes too."""

from collections.abc import Callable, Iterator
from typing import Protocol, overload


class Load(float):
    """A number; or, where the problem's loads have several dimensions, one number for each: `stop.demand[1]`."""

    def __getitem__(self, dimension: int) -> float:
        raise TypeError("this load has one dimension")


class Stop(Protocol):
    """A stop or a depot. `index` is its row in the problem, and `carried` what a paired stop loads or unloads."""

    index: int
    name: str
    is_depot: int
    demand: Load
    pickup: Load
    carried: Load
    earliest: float
    latest: float
    service: float
    prize: float

    def __getattr__(self, column: str) -> float: ...


class Vehicle(Protocol):
    """`type` is the number of its VehicleType in the fleet. A limit that it does not have is infinite."""

    type: int
    name: str
    capacity: Load
    fixed_cost: float
    distance_cost: float
    max_distance: float
    max_duration: float

    def __getattr__(self, column: str) -> float: ...


class Leg(Protocol):
    """The drive from `origin` to `stop`. `service` is the time that this vehicle then works there, set-up included."""

    origin: Stop
    stop: Stop
    distance: float
    duration: float
    service: float

    def __getattr__(self, column: str) -> float: ...


class Route(Protocol):
    """The legs of one vehicle, from its `start` depot to its `end`."""

    vehicle: Vehicle
    start: Stop
    end: Stop

    def __iter__(self) -> Iterator[Leg]: ...

    @overload
    def __getitem__(self, at: int) -> Leg: ...
    @overload
    def __getitem__(self, at: slice) -> list[Leg]: ...

    def __len__(self) -> int:
        """The number of legs."""

    def limit(self, value: float, bound: float, name: str | None = None) -> None:
        """Require `value <= bound`.

        Args:
            value: What is limited.
            bound: The most that it may be.
            name: What reports call the limit. Default: its line.
        """


RouteFunction = Callable[[Route], float]
