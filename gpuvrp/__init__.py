"""Vehicle routing with route costs written in plain Python and compiled to batched kernels."""

from gpuvrp._batch.many import solve_many
from gpuvrp._compiler.objective import Objective, objective
from gpuvrp._errors import BackendError, InputError, ObjectiveError
from gpuvrp._evaluator import Evaluator
from gpuvrp._exact.polishing import polish
from gpuvrp._formats.graphs import street_problem
from gpuvrp._formats.reading import read, read_solution
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.operations import ChangeDepot, ChangeVehicle, Extract, Insert
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Solution
from gpuvrp._model.streets import Step
from gpuvrp._moves.neighbourhood import Move, Neighbourhood
from gpuvrp._search.constructions import fisher_jaikumar, savings, split_tour
from gpuvrp._search.result import Progress, Result
from gpuvrp._search.solve import solve
from gpuvrp._verdict import Verdict, check

__all__ = [
    "BackendError",
    "ChangeDepot",
    "ChangeVehicle",
    "Evaluator",
    "Extract",
    "InputError",
    "Insert",
    "Move",
    "Neighbourhood",
    "Objective",
    "ObjectiveError",
    "Problem",
    "Progress",
    "Result",
    "Solution",
    "Step",
    "VehicleType",
    "Verdict",
    "check",
    "fisher_jaikumar",
    "objective",
    "polish",
    "read",
    "read_solution",
    "savings",
    "solve",
    "solve_many",
    "split_tour",
    "street_problem",
]
