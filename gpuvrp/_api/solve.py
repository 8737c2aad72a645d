"""`gpuvrp.solve`: checking its arguments, and choosing the search."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from gpuvrp._api.replan import Callback, Initial, as_start, replan
from gpuvrp._api.result import Result
from gpuvrp._api.run import Run, with_reasons
from gpuvrp._backends.cpu.host import cores
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.search.gpu_search import DeviceRunner
from gpuvrp._backends.selection import devices
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._errors import InputError
from gpuvrp._exact import methods
from gpuvrp._foreign import DaskClient, Keywords
from gpuvrp._formats import plans
from gpuvrp._model.checks import amount, flag, listed, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.visits import check_splittable
from gpuvrp._moves.declarations import Kind, descending
from gpuvrp._objects.findings import Progress
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_for, plan_of, solution_of
from gpuvrp._rules.obstacles import impossibility
from gpuvrp._rules.replanning import fixed_stops
from gpuvrp._search.context import Settings
from gpuvrp._search.parallel import self_check
from gpuvrp._search.warps.pool import WarpPool

_DEFAULT_SECONDS = 10
# Held back from a time limit, per stop, for the final check of the solution and for writing it.
_RESERVE_PER_STOP = 5e-6
_MAX_THREADS = 1024


def solve(
    problem: Problem,
    objective: RouteFunction | None = None,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    backend: str = "auto",
    initial: Initial | None = None,
    callback: Callable[[Progress], object] | None = None,
    fewest_vehicles: bool = False,
    split: bool = False,
    exact: bool = False,
    gap: float = 0,
    left_branch: bool = False,
    client: DaskClient = None,
    cuts: Sequence[str] = (),
    allow_unserved: bool = False,
    moves: Kind | Sequence[Kind] = (),
    now: float | str | None = None,
    change_cost: float = 0,
    fetch: bool = False,
) -> Result:
    """Search for a cheap feasible solution.

    With no limit given, it ends when more time has stopped paying, and after 10 seconds at the latest. Ctrl-C ends it
    too, and the best solution is returned. The same seed, threads and iterations give the same routes.

    Args:
        problem: What to solve.
        objective: The cost of one route, as a Python function. Default: the costs of the fleet.
        time_limit: Seconds. Compiling does not count.
        iterations: How many changes to try.
        seed: Of the random numbers.
        threads: Default: every core.
        backend: auto, cpu, numba, jax, cuda, or one GPU, as cuda:1.
        initial: A solution to start from. It need not be feasible or complete. It may be a saved plan, or a solution
            of an earlier problem: stops are then matched by id, else by name.
        callback: Is given the `Progress` between rounds, and ends the search by returning True.
        fewest_vehicles: Whether the number of routes counts before the cost.
        split: Whether a stop's demand may be shared among vehicles.
        exact: Whether to go on and prove the solution optimal. There is then no time limit by default.
        gap: With `exact`, the share by which the solution may exceed the bound, such as 0.01.
        left_branch: With `exact`, whether to follow only the first branch.
        client: A Dask client, or a scheduler's address, on whose workers the rounds run.
        cuts: More families of inequalities for branch and cut: multistar, comb, framed, hypotour, or all.
        allow_unserved: Whether to leave out the stops that do not fit. Plans then rank by the priority served, the
            stops served, and the cost. A problem that was read from VROOM's format always does.
        moves: Declared moves, or names, that are tried besides the search's own. None of them improves the result
            between near stops.
        now: Plan the rest of the day that `initial` has begun: a time, or text such as 12:30. What is done or begun
            stays, goods stay on their vehicle, and stops that no longer fit are left out. A vehicle whose `count` is
            now 0 has broken down.
        change_cost: What it costs for a stop to be on another vehicle than in `initial`.
        fetch: With `now`, whether other vehicles may fetch the goods of one that has broken down. Each such pickup is a
            new stop, after the problem's last.

    Returns:
        The best solution, with its status and cost. That there is no feasible one is a status, and no error.

    Raises:
        InputError: An argument is out of range, or no exact method covers the problem.
        ObjectiveError: The objective cannot be compiled, or fails on a route.
        BackendError: The back end that was asked for cannot be used.
    """
    started, data, costing = time.perf_counter(), data_of(problem), costing_of(objective)
    if flag("fetch", fetch) and now is None:
        raise InputError("fetch is for a vehicle that has broken down, so it needs now")
    if amount("change_cost", change_cost) or now is not None:
        if initial is None or exact or split:
            raise InputError(
                "now and change_cost need the earlier plan as initial, and go with neither exact nor split"
            )
        same: dict[str, Keywords] = {
            "iterations": iterations,
            "seed": seed,
            "threads": threads,
            "backend": backend,
            "gap": gap,
        }
        same |= {"fewest_vehicles": fewest_vehicles, "client": client, "allow_unserved": allow_unserved, "moves": moves}

        def search(rest: Problem, start: Solution, report: Callback) -> Result:
            is_fixed = time_limit not in (None, math.inf) and not isinstance(time_limit, AtMost)
            left = remaining(time_limit, False, time.perf_counter() - started) if is_fixed else time_limit
            return solve(rest, objective, time_limit=left, initial=start, callback=report, **same)

        return replan(problem, costing, initial, (now, change_cost, fetch), callback, search)
    if isinstance(initial, str | os.PathLike):
        initial = plans.for_start(initial, problem).solution
    elif initial is not None and (old := plan_of(initial).problem).names and data.names and not data.is_like(old):
        initial = as_start(problem, initial)
    for name, given in (
        ("fewest_vehicles", fewest_vehicles),
        ("split", split),
        ("exact", exact),
        ("left_branch", left_branch),
        ("allow_unserved", allow_unserved),
    ):
        flag(name, given)
    endless = iterations is not None or exact
    limit = remaining(None, endless, 0) if time_limit is None else time_limit
    seconds = math.inf if limit is None else amount("time_limit", limit, infinite=endless)
    count = None if iterations is None else whole("iterations", iterations)
    budget = Budget(seconds, count, started, CompileClock(announce=True))
    budget.may_end_early = isinstance(limit, AtMost)
    budget.reserve = _RESERVE_PER_STOP * problem.size
    threads = cores() if threads is None else min(whole("threads", threads, 1), _MAX_THREADS)
    initial = None if initial is None else solution_of(problem, *plan_for(problem, initial)[1:])
    if initial is not None and initial.amounts is not None and not split:
        raise InputError("the initial solution has split deliveries, so the search needs the split option")
    if (amount("gap", gap) or left_branch) and not exact:
        raise InputError("gap and left branch shorten a proof, so they need the exact option")
    options = methods.Options(gap, bool(left_branch), _checked_cuts(cuts, exact))
    if split and exact:
        raise InputError("no exact method covers split deliveries; solve it without the exact option")
    own_moves = descending(moves)
    if split and own_moves:
        raise InputError("moves do not apply to split deliveries; solve it without them")
    if split:
        check_splittable(data)
        for rule in (rule for rule in costing.rules(data) if not rule.may_split):
            raise InputError(f"split deliveries cannot be combined with {rule.title}")
    method = methods.method_for(data, costing) if exact else None
    if (allow_unserved := allow_unserved or data.allows_unserved) and (split or exact):
        raise InputError(f"unserved stops cannot be allowed together with {'split deliveries' if split else 'a proof'}")
    if options.cuts and method != "branch-and-cut":
        logging.getLogger("gpuvrp").warning(f"The cuts are not used, because this problem is proved by {method}.")
    # A job of a batch on a GPU is given its runner or its pool in place of a name.
    runner = backend if isinstance(backend, DeviceRunner) else None
    pool = backend if isinstance(backend, WarpPool) else None
    backend = "cuda" if runner or pool else devices.checked_name(backend)
    if client is not None and backend not in ("auto", "cpu", "numba"):
        warnings.warn(
            f"the regions of one problem run on a cluster's CPUs, and not on {backend}",
            RuntimeWarning,
            stacklevel=2,
        )
        backend = "cpu"
    if not (runner or pool):
        backend = devices.resolve(backend, self_check.of_search, budget.clock)
    settings = Settings(costing, backend, threads, whole("seed", seed), bool(fewest_vehicles), runner)
    barred, reasons = impossibility(data, costing.rules(data), _required(data, allow_unserved), split)
    if reasons:
        costing.program(data)  # An objective that cannot be used is the more basic fault.
        return Result(
            status="infeasible",
            cost=None,
            solution=Solution(problem, []),
            backend=KernelLoader(backend, budget.clock).backend,
            violations=tuple(reasons),
            unserved=with_reasons(data, barred, barred),
            seconds=budget.elapsed(),
        )
    if initial is None and (steps := data.notes.get("initial")):
        initial = solution_of(problem, steps)
    with ExitStack() as stack:
        if client is not None:
            from gpuvrp._search.parallel import cluster

            settings = replace(
                settings, improver=cluster.improver_on(stack.enter_context(cluster.connected(client)), costing)
            )
        stack.enter_context(budget.catching_interrupts())
        run = Run(problem, settings, budget, callback, allow_unserved, own_moves, pool)
        if not len(problem.stops):
            return run.result(Solution(problem, []), 0 if exact else None, proved=exact)
        if split:
            return run.result(run.split(initial))
        if method is None:
            return run.result(run.search(initial, budget))
        return run.exact(method, initial, options._replace(backend=backend))


class AtMost(float):
    """A time limit that the user did not set, and that need not be used up."""


def remaining(time_limit: float | None, endless: bool, spent: float) -> float | None:
    """The time limit to give `solve` when some has gone on reading. Iterations or a proof make a solve `endless`."""
    if time_limit is None:
        return None if endless else AtMost(max(0.0, _DEFAULT_SECONDS - spent))
    return max(0.0, amount("the time limit", time_limit) - spent)


def _checked_cuts(cuts: Sequence[str], exact: bool) -> tuple[str, ...]:
    names = [name.strip() for each in listed(cuts) for name in str(each).lower().split(",") if name.strip()]
    for name in (name for name in names if name not in (*methods.CUTS, "capacity", "all")):
        raise InputError(f"there are no {name!r} cuts; the families are {', '.join(methods.CUTS)}, or all")
    if names and not exact:
        raise InputError("cuts strengthen a proof, so they need the exact option")
    return tuple(name for name in methods.CUTS if name in names or "all" in names)


def _required(problem: ProblemData, allow_unserved: bool) -> np.ndarray:
    stops = fixed_stops(problem) if allow_unserved else problem.stops
    return np.isin(np.arange(problem.size), stops) & np.isinf(problem.column("prize"))
