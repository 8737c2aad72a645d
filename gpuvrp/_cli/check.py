"""`gpuvrp check`."""

import json
import math
from pathlib import Path
from typing import Annotated

from typer import Argument

import gpuvrp
from gpuvrp._cli import options
from gpuvrp._formats import plans
from gpuvrp._model.checks import show


def check(
    file: options.File,
    solution: Annotated[Path, Argument(metavar="SOL", help="The plan: .xlsx, .csv, .json, .sol, or VROOM's answer.")],
    rounding: options.Rounding = None,
    vehicles: options.Vehicles = None,
    capacity: options.Capacity = None,
    matrix: options.Matrix = None,
    durations: options.Durations = None,
    fleet: options.Fleet = None,
    speed: options.Speed = None,
    decimal: options.Decimal = None,
    column: options.Column = None,
    depot: options.Depot = None,
    rows: options.Rows = None,
    lifo: options.Lifo = False,
    allow_unserved: options.AllowUnserved = False,
    objective: options.ObjectiveName = None,
    as_json: options.AsJson = False,
) -> int:
    """Work out a solution's cost from its routes, and list what makes it infeasible. Exits 3 if anything does."""
    cost = options.load_objective(objective)
    tables = {"matrix": matrix, "durations": durations, "fleet": fleet}
    problem = options.read_problem(
        file,
        cost,
        False,
        allow_unserved,
        rounding=rounding,
        vehicles=vehicles,
        capacity=capacity,
        speed=speed,
        decimal=decimal,
        lifo=lifo,
        columns=column,
        depot=depot,
        rows=rows,
        **tables,
    )
    plan = plans.load(solution, problem)
    verdict = gpuvrp.check(plan.solution, cost, allow_unserved=allow_unserved)
    violations = [*plan.faults, *verdict.violations]
    status = "infeasible" if violations else "feasible"
    if as_json:
        finite = verdict.cost if math.isfinite(verdict.cost) else None
        print(
            json.dumps(
                {"version": 1, "status": status, "cost": finite, "rounding": problem.rounding, "violations": violations}
            )
        )
    else:
        print(
            f"{status}: cost {show(verdict.cost)}, {sum(map(bool, plan.solution.routes))} routes, "
            f"rounding {problem.rounding}"
        )
        print("".join(f"  {violation}\n" for violation in violations), end="")
    return options.NOT_FEASIBLE if violations else 0
