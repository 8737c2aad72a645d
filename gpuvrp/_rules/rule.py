"""All that the rest of gpuvrp asks of a rule."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._rules.reach import Reach


class Rule:
    """A rule of one problem. Its module also has `declare`, which validates the rule's fields and adds them."""

    # Of its limit, and for `relax`.
    name: ClassVar[str]
    # For a sentence such as "no exact method covers ...".
    title: ClassVar[str]
    is_relaxable: ClassVar[bool] = True
    # Whether its excess is a number of stops or legs; and whether no penalty in an evaluator makes up for any.
    counts_stops: ClassVar[bool] = False
    has_penalty: ClassVar[bool] = True
    # Whether it bears on the clock. `timing` states one limit for all such rules.
    is_timed: ClassVar[bool] = False
    # Whether it holds as well when a stop's demand is shared among visits.
    may_split: ClassVar[bool] = True
    # What a stop that it bars is, in a few words.
    obstacle: ClassVar[str] = "out of reach"

    def __init__(self, problem: ProblemData, relax: frozenset[str]) -> None:
        self.problem, self.relax = problem, relax

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return cls.name in problem.declared or cls.name in problem.profiles.given

    def binds(self, profile: int) -> bool:
        """Whether it limits the routes of one profile."""
        return True

    def route_functions(self) -> list[RouteFunction]:
        """Its limits, written as a user would write them."""
        return []

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        """The stops that it alone keeps from being served, as far as that can be seen without a search, and why."""
        return iter(())

    def shortfall(self, reach: Reach) -> str | None:
        """Why it alone keeps all the required stops from being served together."""
        return None

    def plan_cost(self, routes: Routes) -> float:
        """What it adds to the cost of some routes that is no sum over them."""
        return 0.0

    def breach(self, stops: list[int], profile: int) -> str | None:
        """How a route that is over its limit breaks it, in words that follow "route 3". None gives the excess."""
        return None

    def faults(self, routes: Routes) -> list[str]:
        """What is wrong with some routes that no route function can tell."""
        return []

    def separation(self, origin: Integers, stop: Integers, duration: Floats) -> Floats | None:
        """What it adds to the length of legs in the search's near lists, for being hard to drive in this order."""
        return None

    def ease(self) -> Floats | None:
        """A number per place. One of the orders in which the search reinserts stops starts from the least."""
        return None

    def usual_excess(self, stops: Integers) -> float:
        """What one of these stops too many amounts to, where that cannot be measured."""
        return 1.0

    def fewest_routes(self) -> float:
        """No feasible solution has fewer."""
        return 0.0


class VehicleLimit(Rule):
    """A rule whose bound is the vehicle's column of the same name, which is infinite where there is none."""

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.profiles.columns[cls.name]).any())

    def binds(self, profile: int) -> bool:
        return bool(np.isfinite(self.problem.profiles.columns[self.name][profile]).any())

    def largest(self, reach: Reach) -> float:
        return self.problem.profiles.columns[self.name][reach.profiles].max()
