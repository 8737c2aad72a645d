"""The first phase: a complete solution, and the scales of the objective as measured on it."""

import numpy as np

from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._search import regions
from gpuvrp._search.context import SearchContext
from gpuvrp._search.initial import start
from gpuvrp._search.parameters import SCALE_REGION
from gpuvrp._search.scales import Scales, scales_on
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._search.variants import reloading


def first_solution(context: SearchContext, initial: Routes | None) -> tuple[Routes, Scales]:
    problem, builder, cpu, budget = context.problem, context.builder, context.cpu, context.budget
    routes = reloading.chained(problem, start.savings(builder, cpu, budget)) if initial is None else initial
    routes = start.completed(builder, cpu, routes, budget)
    return routes, scales_on(builder, cpu, _sample(context, routes))


def _sample(context: SearchContext, routes: Routes) -> Subproblem:
    problem, whole = context.problem, _one_route(context.problem)
    # Where most stops are left out, the start has too few legs to measure on.
    measurable = routes if 2 * len(routes.stops) > min(len(whole.stops), SCALE_REGION) else whole
    count = 1 + problem.size // SCALE_REGION
    sample, *_ = regions.cut(problem, measurable, context.builder.near, count, np.random.default_rng(0))
    is_kept = (sample.stops < problem.size - problem.reload_count) | np.isin(sample.stops, sample.routes.stops)
    return sample._replace(stops=sample.stops[is_kept])


def _one_route(problem: ProblemData) -> Routes:
    stops = regions.alike_together(problem)
    stops = stops[(problem.leaders[stops] == stops) & (problem.column("is_depot")[stops] == 0)]
    return Routes(stops, np.array([len(stops)], dtype=np.int32), np.zeros(1, dtype=np.int32))
