"""A paired pickup and delivery are on one route, in that order. Last in, first out may be asked for too.

No summary of a stretch can tell this, so it is no route function: the moves themselves keep it.
"""

from collections.abc import Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import amount, checked, flag, listed, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._rules.rule import Rule

Pair = tuple[int, int, float | Sequence[float]]


def declare(problem: ProblemData, pairs: Sequence[Pair] | None, lifo: bool) -> None:
    problem.is_pickup, problem.is_delivery = np.zeros((2, problem.size), dtype=bool)
    carried, partners = np.zeros((problem.size, problem.dimensions)), np.full(problem.size, -1, dtype=np.int32)
    for number, pair in enumerate([] if pairs is None else pairs):
        if not hasattr(pair, "__len__") or len(pair) != 3 or np.size(pair[2]) != problem.dimensions:
            raise InputError(f"pairs[{number}] must be (pickup stop, delivery stop, amount)")
        ends = [whole(f"a stop of pairs[{number}]", stop) for stop in pair[:2]]
        is_taken = any(stop >= problem.size or stop in problem.depots or partners[stop] >= 0 for stop in ends)
        if is_taken or ends[0] == ends[1]:
            cause = f"must name two stops that are in no other pair, not {ends[0]} and {ends[1]}"
            raise InputError(f"pairs[{number}] {cause}")
        load = np.array([amount(f"the amount of pairs[{number}]", part) for part in listed(pair[2])])
        partners[ends], carried[ends], problem.partners = ends[::-1], [load, -load], partners
        problem.is_pickup[ends[0]] = problem.is_delivery[ends[1]] = True
    carried = carried if problem.dimensions > 1 else carried[:, 0]
    problem.stop_columns["carried"] = checked("carried", carried, negative=True)
    declare_lifo(problem, lifo)


def declare_lifo(problem: ProblemData, lifo: bool) -> None:
    problem.lifo = flag("lifo", lifo)
    if lifo and problem.partners is None:
        raise InputError("last in, first out needs paired pickups and deliveries, and the problem has none")


class Pairs(Rule):
    name, title = "pairs", "paired pickups"
    is_relaxable = False

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return problem.partners is not None

    def faults(self, routes: Routes) -> list[str]:
        faults = map(self._first_fault, routes.lists())
        return [f"route {number} {fault}" for number, fault in enumerate(faults, 1) if fault]

    def _first_fault(self, stops: list[int]) -> str | None:
        problem, called, on_board = self.problem, self.problem.called, list[int]()
        assert problem.partners is not None
        for stop in stops:
            if problem.is_pickup[stop]:
                on_board.append(stop)
            elif problem.is_delivery[stop]:
                pickup = int(problem.partners[stop])
                if pickup not in on_board:
                    return f"delivers at {called(stop)} without first picking up at {called(pickup)}"
                if problem.lifo and on_board[-1] != pickup:
                    return f"delivers at {called(stop)} while the load from {called(on_board[-1])} is in the way"
                on_board.remove(pickup)
        for pickup in on_board[:1]:
            return f"picks up at {called(pickup)}, but does not deliver at {called(int(problem.partners[pickup]))}"
        return None
