"""`gpuvrp.solve`."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuvrp._backends import choice
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu import cores
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.builtin import RouteFunction
from gpuvrp._compiler.objective import Objective, resolve
from gpuvrp._model.checks import amount, whole
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Solution, vehicles_left
from gpuvrp._search import start
from gpuvrp._search.annealing import Annealing, T
from gpuvrp._search.budget import Budget
from gpuvrp._search.parts import Packer, Part


def solve(problem, objective=None, *, time_limit=None, iterations=None, seed=0, threads=1):
    clock = CompileClock(True)
    budget = Budget(time_limit or math.inf, iterations, time.perf_counter(), clock)
    program = resolve(problem, objective)._program(problem)
    near = nearest(problem, T["K"], timed=True, threads=threads)
    packer = Packer(Links(program), near)
    cpu = CpuAnnealer(packer.links, packer.common, threads, clock)
    routes = start.with_a_route(problem, start.within_fleet(problem, start.savings(packer, cpu, budget)))
    scales = start.scales(packer, cpu, Part(routes.stops, routes, vehicles_left(problem, routes)))
    a = Annealing(packer, cpu, scales, seed, routes)
    a.run(budget, lambda: None)
    return a, budget
