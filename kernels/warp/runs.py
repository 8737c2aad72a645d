"""A run from its start to its end, visit by visit. A visit is the task of one warp in one launch.

It has three steps. They share nothing but memory, so that the iterations have all the registers to themselves.
"""

import math

from gpuvrp._translator.language import Bits, Long, fetch_add, fetch_max, lanes
from kernels import generated as code
from kernels.common.numbers import mix
from kernels.generated import CONSTANTS, IN_FLOAT32, LIMITS, NODES, OPTIONAL, SHAPES
from kernels.search.policy import temperatures
from kernels.warp.anneal import anneal, set_penalty
from kernels.warp.parameters import FEWEST_ROUTES, HARD, MOST_LEEWAY, PART_VISIT, WELL_BUILT, WHOLE_VISIT
from kernels.warp.repair import COMPLETING, STARTING, recreate
from kernels.warp.routes import rebuild, swap_with_saved
from kernels.warp.scales import is_too_coarse, measure
from kernels.warp.solutions import erase_tour, instance_of, places_of, read_tour, write_tour
from kernels.warp.structs import (
    ANNEALING,
    BUILDING,
    DONE,
    MEASURING,
    NARROW,
    NEW,
    PRECISE,
    TIERS,
    WIDER,
    Penalty,
    Run,
    Runs,
    Visit,
    Warp,
)
from kernels.warp.subproblems import choose, load, put_back, survey


def _begin(runs: Runs, row: int) -> None:
    run = runs.runs[row]
    run.instance = row // runs.rows_each
    terms = runs.terms[run.instance * runs.are_own]
    lost = read_tour(runs, row)
    erase_tour(runs, row)
    run.random, run.best = mix(terms.seed + (Long(row - run.instance * runs.rows_each) << 40)), lost
    run.settling, run.stage = terms.iterations // 4, BUILDING


def _escalate(runs: Runs, row: int, step: int) -> None:
    """Hand a run to another kernel. This is the task of one lane."""
    run = runs.runs[row]
    fetch_add(runs.counts[run.tier], -1)
    run.tier += step
    fetch_add(runs.counts[run.tier], 1)


def _finish(runs: Runs, row: int) -> None:
    """This is the task of one lane."""
    runs.runs[row].stage = DONE
    fetch_add(runs.counts[runs.runs[row].tier], -1)
    fetch_max(runs.counts[TIERS], runs.runs[row].width - 1)


def _take_up(warp: Warp, runs: Runs, row: int) -> None:
    """What a visit needs of a run, besides its subproblem."""
    run, own = runs.runs[row], instance_of(runs, row) * runs.are_own
    warp.random, warp.scale = Bits(run.random), run.scale
    warp.largest_saving, warp.waiting = 0, 0
    for at in lanes(CONSTANTS):
        warp.constants[at] = runs.constants[own * CONSTANTS + at]
    for at in lanes(SHAPES):
        warp.shapes[at] = runs.shapes[own * SHAPES + at]
    for limit in lanes(LIMITS):
        tolerance = runs.tolerances[run.instance * LIMITS + limit]
        lenient = min(MOST_LEEWAY, tolerance * runs.leeways[own * LIMITS + limit]) if IN_FLOAT32 else tolerance
        warp.tolerances[limit] = tolerance / 4 if run.doubts else lenient
        warp.penalties[limit] = warp.tolls[limit] = HARD
        if run.stage == ANNEALING:
            penalty = runs.penalties[row * LIMITS + limit]
            warp.limits[limit].first, warp.limits[limit].streak = penalty.first, penalty.streak
            set_penalty(warp, limit, penalty.now)


def _progress(runs: Runs, row: int, share: float) -> float:
    """How far a run has cooled, once a `share` of its time has gone."""
    iterations = runs.terms[instance_of(runs, row) * runs.are_own].iterations
    return min(1.0, max(share, runs.runs[row].done / iterations if iterations else 1.0))


def _earliness(runs: Runs, row: int, share: float) -> float:
    """How far the prizes are from the true ones."""
    early = runs.terms[instance_of(runs, row) * runs.are_own].early_share
    if not (OPTIONAL and early and runs.runs[row].stage == ANNEALING):
        return 0.0
    return max(0.0, 1 - _progress(runs, row, share) / early)


def _schedule(runs: Runs, row: int, share: float, most: int) -> tuple[int, float, float]:
    """The iterations of a visit, its first temperature, and the factor on that for each."""
    run, iterations = runs.runs[row], runs.terms[instance_of(runs, row) * runs.are_own].iterations
    planned = min(float(iterations), (run.done + most) / share) if share else float(iterations)
    hot, cold = temperatures(planned * run.heating, places_of(runs, row) - 1, runs.tour_width > 0)
    progress = _progress(runs, row, share)
    if progress == 1:
        return int(min(Long(most), run.settling)), cold * run.scale, 1.0
    fall = math.log(cold / hot)
    cooling = min(1 - 1e-6, math.exp(fall / planned))
    return int(min(Long(most), iterations - run.done)), hot * run.scale * math.exp(fall * progress), cooling


def _is_over(runs: Runs, row: int, share: float) -> bool:
    run = runs.runs[row]
    is_settled = run.best < math.inf or run.settling <= 0 or (share >= 1 and not run.doubts)
    return run.stage >= MEASURING and _progress(runs, row, share) == 1 and is_settled


def _set_scales(warp: Warp, runs: Runs, row: int, routes: int) -> None:
    measure(warp)
    if IN_FLOAT32 and is_too_coarse(warp):
        _escalate(runs, row, PRECISE)
        return
    for limit in lanes(LIMITS):
        runs.penalties[row * LIMITS + limit] = Penalty(warp.limits[limit].first, warp.limits[limit].first, 0)
    run, length = runs.runs[row], max(1.0, (warp.node_count - warp.route_count) / max(routes, 1) / WELL_BUILT)
    run.heating = 1.0 if runs.tour_width else length * length
    run.scale, run.stage = warp.scale, ANNEALING


def open_visit(warp: Warp, runs: Runs, row: int, tier: int, share: float) -> bool:
    """Load a subproblem of a run, if that is of this tier and a `share` of its time has gone.

    Gives whether the other two steps are to follow.
    """
    run = runs.runs[row]
    if run.tier != tier or run.stage == DONE:
        return False
    if run.stage == NEW:
        _begin(runs, row)
    if places_of(runs, row) == 1 or _is_over(runs, row, share):
        _finish(runs, row)
        return False
    _take_up(warp, runs, row)
    earliness = _earliness(runs, row, share)
    routes, largest, may_grow = choose(warp, runs, row, earliness)
    is_part = warp.node_count - warp.route_count < places_of(runs, row) - 1
    if tier < TIERS - WIDER and is_part and largest * FEWEST_ROUTES > NARROW << tier // WIDER:
        _escalate(runs, row, WIDER)
        return False
    saves_last = is_part or earliness > 0
    load(warp, runs, row, routes, earliness)
    if run.stage == MEASURING:
        _set_scales(warp, runs, row, routes)
        return False
    rebuild(warp)
    iterations, temperature, cooling = 0, 0.0, 1.0
    if run.stage == BUILDING:
        recreate(warp, True, COMPLETING if runs.tour_width else STARTING, math.inf, -1, -1, may_grow)
    else:
        iterations, temperature, cooling = _schedule(runs, row, share, PART_VISIT if is_part else WHOLE_VISIT)
    warp.visit[0] = Visit(
        warp.route_count, warp.node_count, saves_last, iterations, 0, warp.losing, temperature, cooling
    )
    run.random = Long(warp.random)
    return True


def _resume(warp: Warp, run: Run) -> None:
    warp.route_count, warp.node_count = warp.visit[0].route_count, warp.visit[0].node_count
    warp.random, warp.scale, warp.largest_saving = Bits(run.random), run.scale, 0


def make_visit(warp: Warp, runs: Runs, row: int) -> None:
    run, visit = runs.runs[row], warp.visit[0]
    if not visit.iterations:
        return
    _resume(warp, run)
    warp.losing, warp.saved_cost = visit.lost, math.inf if visit.saves_last else run.best
    for node in lanes(NODES):
        code.hold_axes(warp, node)
    anneal(warp)
    run.random = Long(warp.random)


def close_visit(warp: Warp, runs: Runs, row: int) -> None:
    """Put the saved solution back, and perhaps write it. A whole instance then goes on from the kept one."""
    run, visit = runs.runs[row], warp.visit[0]
    _resume(warp, run)
    for _ in range(1 + (visit.has_saved > visit.saves_last)):
        if visit.has_saved:
            swap_with_saved(warp)
        put_back(warp, runs, row)
        cost, has_new = survey(warp, runs, row)
        if cost < run.best or run.best == math.inf:
            write_tour(runs, row)
            run.best = min(run.best, cost)
        if run.stage == BUILDING and not has_new:
            run.stage = MEASURING
    for limit in lanes(LIMITS if run.stage == ANNEALING else 0):
        own = warp.limits[limit]
        runs.penalties[row * LIMITS + limit] = Penalty(own.penalty, own.first, own.streak)
    if visit.cooling == 1:
        run.settling -= visit.iterations
    else:
        run.done += visit.iterations
