"""All that the rest of gpuvrp asks of a rule."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._rules.reach import Reach


class Rule(ABC):
    """A rule of one problem. Its module also has `declare`, which validates the rule's fields and adds them."""

    # Of its limit, and for `relax`.
    name: ClassVar[str]
    # For a sentence such as "no exact method covers ...".
    title: ClassVar[str]
    is_relaxable: ClassVar[bool] = True
    # Whether its excess is a number of stops or legs; and whether no price in an evaluator makes up for any.
    counts_stops: ClassVar[bool] = False
    has_price: ClassVar[bool] = True

    def __init__(self, problem: ProblemData, relax: frozenset[str]) -> None:
        self.problem, self.relax = problem, relax

    @classmethod
    @abstractmethod
    def applies(cls, problem: ProblemData) -> bool: ...

    def binds(self, profile: int) -> bool:
        """Whether it limits the routes of one profile."""
        return True

    def route_functions(self) -> list[RouteFunction]:
        """Its limits, written as a user would write them."""
        return []

    def also_states(self) -> list[str]:
        """Other rules whose limits its route functions state, because they share their variables."""
        return []

    def impossibility(self, reach: Reach) -> str | None:
        """Why it alone leaves no feasible solution, if that can be seen without a search."""
        return None

    def breach(self, stops: list[int], profile: int) -> str | None:
        """How a route that is over its limit breaks it, in words that follow "route 3". None gives the excess."""
        return None

    def faults(self, routes: Routes) -> list[str]:
        """What is wrong with some routes that no route function can tell."""
        return []

    def separation(self, origin: Integers, stop: Integers) -> Floats | None:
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

    @property
    def largest(self) -> float:
        """Of the vehicles that the fleet has."""
        return self.problem.profiles.columns[self.name][self.problem.profiles.usable].max()
