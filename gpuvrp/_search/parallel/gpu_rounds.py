"""Rounds in which the blocks of a GPU improve one solution, which stays on the device."""

import math

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.memory.struct_array import Buffer, StructValues, records
from gpuvrp._backends.search.gpu_search import DeviceRunner, GpuSearchData, RoundReport, places_of
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.ranges import fits_float32
from gpuvrp._codegen.render_cuda import Generated, generate
from gpuvrp._errors import BackendError
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.parameters import (
    BLOCK_FOCUS,
    BLOCK_LEAST_STOPS,
    BLOCK_LONGEST_ROUTES,
    BLOCK_MEAN_ROUTES,
    COMPETING_RETURNS,
    FEWEST_STEP_ITERATIONS,
    GPU_ADAPT_EVERY,
    GPU_WARMER,
    ITERATION_WALKS,
    MOST_ADAPTATIONS,
    MOST_STEP_ITERATIONS,
    STEP_WALK,
    STOPS_PER_ITERATION,
)
from gpuvrp._search.regions import spatial_order
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._structs import (
    FAR_COUNT,
    SPARE_ROUTES,
    BestFound,
    BlockSubproblem,
    Limits,
    Position,
    Repair,
    RoundParameters,
    Ruin,
    Search,
    SharedSolution,
    SiteLists,
)
from gpuvrp._translator.language import Field

_GENERATED: dict[tuple[object, type], Generated] = {}
_PREPARED: tuple[Field, ...] = (
    Search.near,
    Search.near_sizes,
    Repair.alone,
    Search.free,
)
_COUNTED = Search.cost, Search.cost_error, Limits.broken, Search.open_routes, BestFound.cost
_PER_STOP: tuple[Field, ...] = Search.prize, Search.twin, Search.partner, Search.is_follower


class TooLong(BackendError):
    """A step could outlast a display's watchdog. The CPU takes over, whichever back end was asked for."""


class GpuRounds:
    """Blocks that compete for the same routes count their iterations once."""

    def __init__(self, state: SearchState, cpu: CpuAnnealer, runner: DeviceRunner, routes: Routes) -> None:
        self._state, self._cpu, self._runner = state, cpu, runner
        problem = state.problem
        self._stops = np.append(spatial_order(problem, problem.orders), problem.stops[len(problem.orders) :])
        self.rate, self.width, self.worth, self.commits, self._room, self._iterations = 0.0, 1, 1.0, 0, 0, 1
        self.restart(routes)

    def restart(self, routes: Routes) -> None:
        self._start = routes
        self._is_loaded = False
        self._report: RoundReport | None = None

    def update_prizes(self) -> None:
        self.restart(self.current)

    @property
    def current(self) -> Routes:
        return self._start if self._report is None else self._renumbered(self._report.routes(best=False))

    def _renumbered(self, routes: Routes) -> Routes:
        return routes._replace(stops=self._stops[routes.stops])

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        state = self._state
        if not self._is_loaded:
            self._load(budget.clock)
        iterations = max(1, min(self._iterations, count // self.width))
        steps, began = -(-count // (iterations * self.width)), budget.elapsed()
        if steps:
            adaptations = min(
                MOST_ADAPTATIONS, self.worth * iterations * max(1, 100 / len(self._stops)) / GPU_ADAPT_EVERY
            )
            focus = int(BLOCK_FOCUS * iterations) * (self._iterations < MOST_STEP_ITERATIONS)
            cooling = (cold / hot) ** (1 / steps)
            parameters = RoundParameters(
                steps, iterations, focus, adaptations, hot * self._temperature_factor * state.scales.cost, cooling
            )
            self._report = report = self._runner.run(parameters, budget.must_stop)
            done, self.commits = report.steps * iterations * self.width, report.commits
            budget.count(min(count, done))
            self.rate = done / max(budget.elapsed() - began, 1e-6) or self.rate
            if state.is_beaten_by(report.best_cost) or (state.builder.prize_stage and report.best_cost < math.inf):
                state.offer(self._renumbered(report.routes(best=True)), report.best_cost)
            if self._room < min(len(self._stops), 1.5 * report.current["position"].max()):
                self.restart(self.current)
        state.report()

    def _load(self, clock: CompileClock) -> None:
        """The CPU links the start once, which completes it and measures all that the blocks must know of it."""
        state, builder, size = self._state, self._state.builder, len(self._stops)
        part = Subproblem(self._stops, self._start, vehicles_left(state.problem, self._start))
        item = builder.struct_values(part, state.most_routes) | state.terms()
        loaded = self._cpu.load([item])
        snapshot, (routes,) = loaded.snapshot(), self._cpu.unload(loaded, False, [0])
        self._start, limits = self._renumbered(routes), len(state.first_penalties)
        state.offer(self._start, snapshot[BestFound.cost][0])
        totals = loaded.array(0, Search.route_table).reshape(-1, len(builder.links.route_fields))
        excesses = totals[: snapshot[Search.routes_used][0], :limits]
        sizes = np.append(routes.sizes, 1)
        self._room = int(
            min(size, max(BLOCK_LEAST_STOPS, BLOCK_MEAN_ROUTES * sizes.mean(), BLOCK_LONGEST_ROUTES * sizes.max()))
        )
        # What one lane does in a step grows with the longest route: for copying, and for each iteration with tables.
        most_iterations = (STEP_WALK - self._room) // (
            ITERATION_WALKS * int(sizes.max()) if builder.links.has_prefix_tables else 1
        )
        if most_iterations < 1:
            raise TooLong(f"a route of {sizes.max():,} stops is too long for one launch")

        at_sites: list[Field] = (
            [SiteLists.site, SiteLists.far, SiteLists.far_length] if builder.sites is not None else []
        )
        whole: StructValues = {field: item[field] for field in (*state.terms(), Limits.streaks, Search.stop_count)}
        whole |= {field: loaded.array(0, field) for field in (*_PREPARED, *_PER_STOP, *at_sites, Ruin.sort_keys)}
        whole[Repair.near_length] = np.where(loaded.array(0, Search.near) >= 0, loaded.array(0, Repair.near_length), 0)
        whole[Repair.depot_length] = loaded.array(0, Repair.depot_length)[:size]
        whole |= {field: snapshot[field][0] for field in _COUNTED}
        whole |= {Search.most_routes: state.most_routes or UNLIMITED, Search.route_table: excesses.sum(axis=0)}
        types, places = len(part.free), places_of(routes, size)
        shared: StructValues = {
            SharedSolution.room: self._room,
            SharedSolution.reload_count: state.problem.reload_count,
            SharedSolution.places: places,
            SharedSolution.best_places: records(Position, *(places[each.name] for each in Position.members)),
            SharedSolution.claims: np.zeros(size + types + 1),
            SharedSolution.breaking: (excesses > 0).sum(axis=0),
        }
        members = min(size, self._room * int(np.bincount(state.problem.leaders).max()))
        rows = len(state.problem.profiles) + self._room + SPARE_ROUTES
        search: StructValues = {**builder.scratch(members, rows), **state.terms(), Limits.penalties: Buffer(limits)}
        search |= dict.fromkeys((*_PER_STOP, *at_sites), Buffer(members * (FAR_COUNT if at_sites else 1)))
        search |= dict.fromkeys((Search.order, Search.sizes, Search.profiles), Buffer(rows))
        search |= {Search.near: Buffer(members * builder.near.shape[1]), Search.free: Buffer(types)}
        search |= {Ruin.sort_keys: Buffer(members * loaded.largest(Ruin.order_count))}
        block: StructValues = dict.fromkeys(
            (BlockSubproblem.stops, BlockSubproblem.rows, BlockSubproblem.claims), Buffer(members + types + 1)
        )
        block |= {
            BlockSubproblem.local: Buffer(size),
            BlockSubproblem.places: Buffer(members),
            BlockSubproblem.freed: Buffer(types),
        }
        common: StructValues = {**builder.common, Search.stop_columns: item[Search.stop_columns]}
        real = np.float32 if fits_float32(builder.links, 1 << members.bit_length(), None) else np.float64
        with clock.compiling(announce=False):
            data = GpuSearchData(common, whole, shared, search, block, limits, real, _generated(builder.links, real))
            blocks, self._is_loaded = self._runner.load(data), True

        self.width = max(1, min(blocks, size // self._room))
        competing = blocks / self.width
        self.worth, self._temperature_factor = competing**COMPETING_RETURNS, min(GPU_WARMER, competing**0.15)
        for_copying = 0 if builder.links.has_prefix_tables else self._room / STOPS_PER_ITERATION
        self._iterations = int(
            np.clip(
                max(MOST_STEP_ITERATIONS / math.sqrt(competing), for_copying),
                FEWEST_STEP_ITERATIONS,
                MOST_STEP_ITERATIONS,
            )
        )
        self._iterations = min(self._iterations, most_iterations)


def _generated(links: Links, real: type) -> Generated:
    if (links.signature, real) not in _GENERATED:
        _GENERATED[links.signature, real] = generate(links.module(), real)
    return _GENERATED[links.signature, real]
