"""Vehicle routing with route costs written in plain Python and compiled to batched kernels."""

from gpuvrp import _released  # noqa: F401
from gpuvrp._api.batch import Batch
from gpuvrp._api.checking import check, polish
from gpuvrp._api.constructions import fisher_jaikumar, savings, split_tour
from gpuvrp._api.evaluator import Evaluator
from gpuvrp._api.insertions import Insertion, insertions
from gpuvrp._api.result import Result
from gpuvrp._api.solve import solve
from gpuvrp._api.tracker import Tracker
from gpuvrp._api.vroom import solve_vroom
from gpuvrp._batch.many import solve_many
from gpuvrp._compiler.verdict import Verdict
from gpuvrp._errors import BackendError, InputError, ObjectiveError
from gpuvrp._formats.graphs import street_problem
from gpuvrp._formats.reading import read, read_solution
from gpuvrp._formats.schedule_rows import ScheduleRow, schedule
from gpuvrp._model.fleet import Break, VehicleType
from gpuvrp._model.operations import ChangeDepot, ChangeVehicle, Extract, Insert
from gpuvrp._model.parameter import Parameter
from gpuvrp._model.route_types import Leg, Route, Stop, Vehicle
from gpuvrp._model.streets import Step
from gpuvrp._objects.findings import Progress
from gpuvrp._objects.move import move
from gpuvrp._objects.neighbourhood import Move, Neighbourhood
from gpuvrp._objects.objective import Objective, objective
from gpuvrp._objects.problem import Problem
from gpuvrp._objects.solution import Solution
from gpuvrp._rules.balance import Balance

__all__ = [
    "BackendError",
    "Balance",
    "Batch",
    "Break",
    "ChangeDepot",
    "ChangeVehicle",
    "Evaluator",
    "Extract",
    "InputError",
    "Insert",
    "Insertion",
    "Leg",
    "Move",
    "Neighbourhood",
    "Objective",
    "ObjectiveError",
    "Parameter",
    "Problem",
    "Progress",
    "Result",
    "Route",
    "ScheduleRow",
    "Solution",
    "Step",
    "Stop",
    "Tracker",
    "Vehicle",
    "VehicleType",
    "Verdict",
    "check",
    "fisher_jaikumar",
    "insertions",
    "move",
    "objective",
    "polish",
    "read",
    "read_solution",
    "savings",
    "schedule",
    "solve",
    "solve_many",
    "solve_vroom",
    "split_tour",
    "street_problem",
]
