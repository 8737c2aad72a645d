"""Routes as Python tuples, for changes whose work should go by the routes that they touch."""

from collections.abc import Sequence
from functools import cached_property

from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes, twins_of, vehicles_left

# A route's stops and its profile.
Tour = tuple[tuple[int, ...], int]
# Route number -> what it becomes. Numbers past the last route add routes.
Changes = dict[int, Tour]


def tours_of(routes: Routes) -> list[Tour]:
    return list(zip(map(tuple, routes.lists()), routes.profiles.tolist()))


def routes_of(tours: Sequence[Tour]) -> Routes:
    return Routes.of([stops for stops, _ in tours], [profile for _, profile in tours])


class MutableSolution:
    """`free` counts the vehicles that are left of each type."""

    def __init__(self, problem: ProblemData, routes: Routes) -> None:
        self.problem = problem
        self.tours: Sequence[Tour] = tours_of(routes)
        self.free: list[int] = vehicles_left(problem, routes).tolist()
        self.types: list[int] = problem.profiles.type.tolist()

    @cached_property
    def off_route(self) -> set[int]:
        """The stops that are on no route. A street that is served one way is there for the other."""
        return set(self.problem.stops.tolist()).difference(*(stops for stops, _ in self.tours))

    def is_unassigned(self, stop: int) -> bool:
        return stop in self.off_route and self.off_route.issuperset(twins_of(self.problem, stop))

    def free_after(self, changes: Changes) -> list[int]:
        free = self.free.copy()
        for number, (stops, profile) in changes.items():
            free[self.types[profile]] -= bool(stops)
            if number < len(self.tours) and self.tours[number][0]:
                free[self.types[self.tours[number][1]]] += 1
        return free
