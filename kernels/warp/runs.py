"""A run from its start to its end, visit by visit. Each is the task of one warp, and may go on in a later launch."""

import math

from gpuvrp._translator.language import Bits, Long, Real, fetch_add, fetch_max, lanes
from kernels.common.numbers import mix
from kernels.generated import CONSTANTS, IN_FLOAT32, LIMITS, NODES, SHAPES
from kernels.search.policy import temperatures
from kernels.warp.anneal import anneal, set_penalty
from kernels.warp.parameters import HARD, LONGEST_IN_PART, MOST_LEEWAY, PART_VISIT, WHOLE_VISIT
from kernels.warp.repair import COMPLETING, STARTING
from kernels.warp.routes import restore, restore_saved
from kernels.warp.scales import is_too_coarse, measure
from kernels.warp.solutions import erase_tour, instance_of, places_of, read_tour, write_tour
from kernels.warp.structs import (
    ANNEALING,
    BUILDING,
    DONE,
    MEASURING,
    MOST_NODES,
    NEW,
    PRECISE,
    TIERS,
    WIDE,
    Penalty,
    Runs,
    Warp,
)
from kernels.warp.subproblems import choose, load, put_back, survey


def _begin(runs: Runs, row: int) -> None:
    run, terms = runs.runs[row], runs.terms[instance_of(runs, row) * runs.are_own]
    lost = read_tour(runs, row)
    erase_tour(runs, row)
    run.random, run.best = mix(terms.seed + (Long(row % runs.rows_each) << 40)), lost
    run.settling, run.stage = terms.iterations // 4, BUILDING


def _escalate(runs: Runs, row: int, tier: int) -> None:
    """Hand a run to another kernel. This is the task of one lane."""
    run = runs.runs[row]
    fetch_add(runs.counts[run.tier], -1)
    run.tier |= tier
    fetch_add(runs.counts[run.tier], 1)


def _finish(runs: Runs, row: int) -> None:
    """This is the task of one lane."""
    runs.runs[row].stage = DONE
    fetch_add(runs.counts[runs.runs[row].tier], -1)
    fetch_max(runs.counts[TIERS], runs.runs[row].width - 1)


def _take_up(warp: Warp, runs: Runs, row: int) -> None:
    """What a visit needs of a run, besides its subproblem."""
    run, own = runs.runs[row], instance_of(runs, row) * runs.are_own
    warp.random, warp.scale, warp.largest_saving = Bits(run.random), run.scale, 0
    for at in lanes(CONSTANTS):
        warp.constants[at] = runs.constants[own * CONSTANTS + at]
    for at in lanes(SHAPES):
        warp.shapes[at] = runs.shapes[own * SHAPES + at]
    for limit in lanes(LIMITS):
        tolerance = runs.tolerances[own * LIMITS + limit]
        lenient = min(MOST_LEEWAY, tolerance * runs.leeway) if IN_FLOAT32 else tolerance
        warp.tolerances[limit] = tolerance / 4 if run.doubts else lenient
        warp.penalties[limit] = warp.tolls[limit] = HARD
        if run.stage == ANNEALING:
            penalty = runs.penalties[row * LIMITS + limit]
            warp.limits[limit].first, warp.limits[limit].streak = penalty.first, penalty.streak
            set_penalty(warp, limit, penalty.now)


def _progress(runs: Runs, row: int, share: float, more: int) -> float:
    """How far a run has cooled after so many `more` iterations, once a `share` of its time has gone."""
    iterations = runs.terms[instance_of(runs, row) * runs.are_own].iterations
    return min(1.0, max(share, (runs.runs[row].done + more) / iterations if iterations else 1.0))


def _schedule(runs: Runs, row: int, share: float, most: int) -> tuple[int, float, float]:
    """The iterations of a visit, its first temperature, and the factor on that for each."""
    run, iterations = runs.runs[row], runs.terms[instance_of(runs, row) * runs.are_own].iterations
    planned = min(float(iterations), (run.done + most) / share) if share else float(iterations)
    hot, cold = temperatures(planned, places_of(runs, row) - 1, runs.tour_width > 0)
    progress = _progress(runs, row, share, 0)
    if progress == 1:
        return int(min(Long(most), run.settling)), cold * run.scale, 1.0
    fall = math.log(cold / hot)
    cooling = min(1 - 1e-6, math.exp(fall / planned))
    return int(min(Long(most), iterations - run.done)), hot * run.scale * math.exp(fall * progress), cooling


def _conclude(warp: Warp, runs: Runs, row: int, is_part: bool) -> None:
    """Put the saved solution back, and perhaps write it. A whole instance then goes on from the kept one."""
    run = runs.runs[row]
    for turn in range(not warp.has_saved, 2 - (warp.has_saved and is_part)):
        if turn:
            restore(warp)
        else:
            restore_saved(warp)
        put_back(warp, runs, row)
        cost, has_new = survey(warp, runs, row)
        if cost < run.best or run.best == math.inf:
            write_tour(runs, row)
            run.best = min(run.best, cost)
        if run.stage == BUILDING and not has_new:
            run.stage = MEASURING


def _visit(warp: Warp, runs: Runs, row: int, share: float) -> int:
    """Gives the work that it took, in iterations."""
    run = runs.runs[row]
    stage = run.stage
    _take_up(warp, runs, row)
    routes, largest, may_grow = choose(warp, runs, row)
    stops = warp.node_count - warp.route_count
    is_part = stops < places_of(runs, row) - 1
    if NODES <= MOST_NODES and is_part and largest > LONGEST_IN_PART:
        _escalate(runs, row, WIDE)
        return 0
    load(warp, runs, row, routes)
    iterations, temperature, cooling = 0, 0.0, 1.0
    if stage == ANNEALING:
        iterations, temperature, cooling = _schedule(runs, row, share, PART_VISIT if is_part else WHOLE_VISIT)
    warp.saved_cost, warp.has_saved = math.inf if is_part or stage != ANNEALING else run.best, False
    mode = COMPLETING if runs.tour_width else STARTING
    anneal(warp, iterations, Real(temperature), Real(cooling), mode, may_grow, is_part)
    warp.has_saved &= stage == ANNEALING
    if stage == MEASURING:
        measure(warp)
        if IN_FLOAT32 and is_too_coarse(warp):
            _escalate(runs, row, PRECISE)
            return 0
        run.scale, run.stage = warp.scale, ANNEALING
    else:
        _conclude(warp, runs, row, is_part)
    for limit in lanes(LIMITS if stage != BUILDING else 0):
        own = warp.limits[limit]
        runs.penalties[row * LIMITS + limit] = Penalty(own.first, own.first, 0)
        if stage == ANNEALING:
            runs.penalties[row * LIMITS + limit] = Penalty(own.penalty, own.first, own.streak)
    if cooling == 1:
        run.settling -= iterations
    else:
        run.done += iterations
    run.random = Long(warp.random)
    return iterations if iterations else stops // 4 + 1


def _is_over(runs: Runs, row: int, share: float) -> bool:
    run = runs.runs[row]
    if places_of(runs, row) == 1:
        return True
    is_settled = run.best < math.inf or run.settling <= 0 or (share >= 1 and not run.doubts)
    return run.stage >= MEASURING and _progress(runs, row, share, 0) == 1 and is_settled


def advance(warp: Warp, runs: Runs, row: int, tier: int, budget: int, share: float) -> None:
    """Go on with a run for about so many iterations, if it is of this tier. A `share` of its time has gone."""
    run = runs.runs[row]
    if run.stage == NEW and run.tier == tier:
        _begin(runs, row)
    while run.tier == tier and run.stage != DONE:
        if _is_over(runs, row, share):
            _finish(runs, row)
        elif budget > 0:
            budget -= _visit(warp, runs, row, share)
        else:
            break
