"""`gpuvrp check`."""

import json
import math
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument

import gpuvrp
from gpuvrp._cli import options
from gpuvrp._formats import output, plans, writing
from gpuvrp._model.checks import show
from gpuvrp._objects.findings import Findings, Unserved
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import plan_of, solution_of
from gpuvrp._rules.windows import show_span


def _as_result(solution: gpuvrp.Solution, verdict: gpuvrp.Verdict, violations: list[str]) -> Findings:
    """For writing its sheets, which say what is wrong."""
    problem, routes, amounts = plan_of(solution)
    return Findings(
        status="infeasible" if violations else "feasible",
        cost=verdict.cost if math.isfinite(verdict.cost) else 0,
        solution=solution_of(solution.problem, routes.used(), amounts),
        violations=tuple(violations),
        unserved=tuple(Unserved(stop, problem.called(stop), "on no route") for stop in solution.unassigned),
        route_costs=tuple(
            cost if math.isfinite(cost) else 0 for cost, size in zip(verdict.route_costs, routes.sizes) if size
        ),
        caveats=tuple(f"{each[0].upper()}{each[1:]}." for each in violations[:10]),
    )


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
    roads: options.Roads = None,
    traffic: options.Traffic = None,
    decimal: options.Decimal = None,
    column: options.Column = None,
    depot: options.Depot = None,
    rows: options.Rows = None,
    lifo: options.Lifo = False,
    allow_unserved: options.AllowUnserved = False,
    objective: options.ObjectiveName = None,
    as_json: options.AsJson = False,
    outs: options.Outputs = None,
) -> int:
    """Work out a solution's cost from its routes, and list what makes it infeasible. Exits 3 if anything does."""
    cost = options.load_objective(objective)
    tables = {"fleet": fleet, "traffic": traffic}
    legs = {
        "matrix": options.by_profile(matrix),
        "durations": options.by_profile(durations),
        "roads": options.by_profile(roads),
    }
    options.check_outputs(
        outs or [], [file, solution, options.objective_file(objective), *tables.values(), *legs.values()]
    )
    problem = options.read_problem(
        file,
        cost,
        False,
        allow_unserved,
        keeps_past=False,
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
        **legs,
    )
    plan = plans.load(solution, problem)
    verdict = gpuvrp.check(plan.solution, cost, allow_unserved=allow_unserved)
    violations = [*plan.faults, *verdict.violations]
    status = "infeasible" if violations else "feasible"

    def write(out: Path) -> None:
        output.write(out, writing.writer_for(out, data_of(problem))(_as_result(plan.solution, verdict, violations)))

    options.write_each(partial(write, out) for out in outs or ())
    late = [row for row in gpuvrp.schedule(plan.solution) if row.late] if "due" in data_of(problem).declared else []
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
        for row in (row for row in late if row.kind == "stop"):
            name, span = data_of(problem).called(row.stop or 0), show_span(data_of(problem), row.late)
            print(options.printable(f"  late: route {row.route + 1} starts at {name} {span} after its window"))
    return options.NOT_FEASIBLE if violations else 0
