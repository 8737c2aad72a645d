"""Checking paired pickups and deliveries on the host."""

from gpuvrp._model.checks import Integers
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Routes


def broken_pairs(problem: Problem, routes: Routes) -> list[str]:
    """One line for each route on which a pair is broken."""
    if problem._partners is None:
        return []
    faults = [_first_fault(problem, problem._partners, stops) for stops in routes.lists()]
    return [f"route {number} {fault}" for number, fault in enumerate(faults, 1) if fault]


def _first_fault(problem: Problem, partners: Integers, stops: list[int]) -> str | None:
    on_board, called = list[int](), problem._called
    for stop in stops:
        if problem._is_pickup[stop]:
            on_board.append(stop)
        elif problem._is_delivery[stop]:
            pickup = int(partners[stop])
            if pickup not in on_board:
                return f"delivers at {called(stop)} without first picking up at {called(pickup)}"
            if problem.lifo and on_board[-1] != pickup:
                return f"delivers at {called(stop)} while the load from {called(on_board[-1])} is in the way"
            on_board.remove(pickup)
    return (
        f"picks up at {called(on_board[0])}, but does not deliver at {called(int(partners[on_board[0]]))}"
        if on_board
        else None
    )
