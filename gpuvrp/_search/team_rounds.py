"""Rounds in which a team of blocks works on one solution, which stays on their device."""

import math

import numpy as np

from gpuvrp._backends.batch import Item, Room
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._backends.cuda import WARP
from gpuvrp._backends.cuda_source import Generated, generate
from gpuvrp._backends.teams import Charter, Orders, Report, Venue, places_of
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.ranges import fits_float32
from gpuvrp._codegen.structs import FAR_COUNT, KEPT_WIDTH, PLACE_WIDTH, SPARE_ROUTES, TALLIED, Loan, Search, Team
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.parts import Part
from gpuvrp._search.regions import spatial_order
from gpuvrp._search.standing import Standing
from gpuvrp._translator.language import Field

# A loan has room for at least this many stops, and for this many routes of the mean and of the greatest size.
# More let a change reach further, and take longer to borrow.
_LEAST_ROOM, _MEAN_ROUTES, _LONGEST_ROUTES = 200, 8, 3
# Iterations in a step, where many blocks compete for each route and where none do. More make borrowing and launching
# cheap beside them, and change more routes, so that fewer blocks can commit together.
FEWEST_ITERATIONS, MOST_ITERATIONS = 6, 64
# Borrowing so many stops takes about as long as an iteration that walks no route.
_STOPS_PER_ITERATION = 50
# The near stops of a loan's centre at which a ruin may start, per iteration of a step.
_FOCUS = 4
# The iterations of one thread between two adaptations of the prices, and the most that one step may stand for.
_ADAPT_EVERY, _MOST_ADAPTATIONS = 128, 8
# Blocks that compete for the same routes are worth their number to this power.
_RETURNS = 0.8
# Bids favour gains, which acts as a lower temperature. Up to this factor makes up for that.
_WARMER = 1.7
_GENERATED: dict[tuple[object, type], Generated] = {}
_SURVEYED: tuple[Field, ...] = (
    Search.near,
    Search.near_sizes,
    Search.alone,
    Search.free,
)
_COUNTED = Search.cost, Search.cost_error, Search.broken, Search.open_routes, Search.best_cost
_PER_STOP: tuple[Field, ...] = Search.prize, Search.twin, Search.partner, Search.is_delivery


class TeamRounds:
    """Blocks that compete for the same routes count their iterations once."""

    def __init__(self, standing: Standing, cpu: CpuAnnealer, venue: Venue, routes: Routes) -> None:
        self._standing, self._cpu, self._venue = standing, cpu, venue
        problem = standing.problem
        self._stops = np.append(spatial_order(problem, problem.orders), problem.stops[len(problem.orders) :])
        self.rate, self.width, self.worth, self.commits, self._room, self._iterations = 0.0, 1, 1.0, 0, 0, 1
        self.restart(routes)

    def restart(self, routes: Routes) -> None:
        self._start = routes
        self._is_gathered = False
        self._report: Report | None = None

    def reprice(self) -> None:
        self.restart(self.current)

    @property
    def current(self) -> Routes:
        return self._start if self._report is None else self._renumbered(self._report.routes(best=False))

    def _renumbered(self, routes: Routes) -> Routes:
        return routes._replace(stops=self._stops[routes.stops])

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        standing = self._standing
        if not self._is_gathered:
            self._gather(budget.clock)
        iterations = max(1, min(self._iterations, count // self.width))
        steps, began = -(-count // (iterations * self.width)), budget.elapsed()
        if steps:
            adaptations = min(
                _MOST_ADAPTATIONS, self.worth * iterations * max(1, 100 / len(self._stops)) / _ADAPT_EVERY
            )
            focus = int(_FOCUS * iterations) * (self._iterations < MOST_ITERATIONS)
            cooling = (cold / hot) ** (1 / steps)
            orders = Orders(steps, iterations, focus, adaptations, hot * self._warmth * standing.scales.cost, cooling)
            self._report = report = self._venue.run(orders, budget.must_stop)
            done, self.commits = report.steps * iterations * self.width, report.commits
            budget.count(min(count, done))
            self.rate = done / max(budget.elapsed() - began, 1e-6) or self.rate
            if standing.is_beaten_by(report.best_cost) or (standing.packer.prize_stage and report.best_cost < math.inf):
                standing.offer(self._renumbered(report.routes(best=True)), report.best_cost)
            if self._room < min(len(self._stops), 1.5 * report.places[:, 1, 1].max()):
                self.restart(self.current)
        standing.report()

    def _gather(self, clock: CompileClock) -> None:
        """The CPU links the start once, which completes it and measures all that the team must know of it."""
        standing, packer, size = self._standing, self._standing.packer, len(self._stops)
        part = Part(self._stops, self._start, vehicles_left(standing.problem, self._start))
        item = packer.item(part, standing.most_routes) | standing.terms()
        loaded = self._cpu.load([item])
        state, (routes,) = loaded.state(), self._cpu.unload(loaded, False, [0])
        self._start, limits = self._renumbered(routes), len(standing.first_weights)
        standing.offer(self._start, state[Search.best_cost][0])
        totals = loaded.array(0, Search.totals).reshape(-1, len(packer.links.route_fields))
        excesses = totals[: state[Search.routes_used][0], :limits]
        sizes = np.append(routes.sizes, 1)
        self._room = int(min(size, max(_LEAST_ROOM, _MEAN_ROUTES * sizes.mean(), _LONGEST_ROUTES * sizes.max())))

        at_sites: list[Field] = [Search.site, Search.far, Search.far_length] if packer.sites is not None else []
        whole: Item = {field: item[field] for field in (*standing.terms(), Search.streaks, Search.stop_count)}
        whole |= {field: loaded.array(0, field) for field in (*_SURVEYED, *_PER_STOP, *at_sites, Search.sort_keys)}
        whole[Search.near_length] = np.where(loaded.array(0, Search.near) >= 0, loaded.array(0, Search.near_length), 0)
        whole[Search.depot_length] = loaded.array(0, Search.depot_length)[:size]
        whole |= {field: state[field][0] for field in _COUNTED}
        whole |= {Search.most_routes: standing.most_routes or UNLIMITED, Search.totals: excesses.sum(axis=0)}
        types, places = len(part.free), places_of(routes, size)
        team: Item = {
            Team.room: self._room,
            Team.reload_count: standing.problem.reload_count,
            Team.places: places,
            Team.best_places: places[:, :KEPT_WIDTH],
            Team.claims: np.zeros(size + types + 1),
            Team.breaking: (excesses > 0).sum(axis=0),
        }
        members = min(size, self._room * int(np.bincount(standing.problem.leaders).max()))
        rows = len(standing.problem.profiles) + self._room + SPARE_ROUTES
        search: Item = {**packer.scratch(members, rows), **standing.terms(), Search.weights: Room(limits)}
        search |= dict.fromkeys((*_PER_STOP, *at_sites), Room(members * (FAR_COUNT if at_sites else 1)))
        search |= dict.fromkeys((Search.order, Search.sizes, Search.profiles), Room(rows))
        search |= {Search.near: Room(members * packer.near.shape[1]), Search.free: Room(types)}
        search |= {Search.sort_keys: Room(members * loaded.largest(Search.order_count))}
        loan: Item = dict.fromkeys((Loan.stops, Loan.rows, Loan.bids), Room(members + types + 1))
        loan |= {Loan.local: Room(size), Loan.places: Room(members * PLACE_WIDTH), Loan.freed: Room(types)}
        common: Item = {**packer.common, Search.stop_columns: item[Search.stop_columns]}
        real = np.float32 if fits_float32(packer.links, 1 << members.bit_length(), None) else np.float64
        with clock.compiling(announce=False):
            charter = Charter(
                common, whole, team, search, loan, TALLIED + 2 * limits, real, _generated(packer.links, real)
            )
            blocks, self._is_gathered = self._venue.gather(charter), True

        self.width = max(1, min(blocks, size // self._room))
        rivals = blocks / self.width
        self.worth, self._warmth = rivals**_RETURNS, min(_WARMER, rivals**0.15)
        for_borrowing = 0 if packer.links.tabled else self._room / _STOPS_PER_ITERATION
        self._iterations = int(
            np.clip(max(MOST_ITERATIONS / math.sqrt(rivals), for_borrowing), FEWEST_ITERATIONS, MOST_ITERATIONS)
        )


def _generated(links: Links, real: type) -> Generated:
    if (links.signature, real) not in _GENERATED:
        _GENERATED[links.signature, real] = generate(links.module(), real, WARP)
    return _GENERATED[links.signature, real]
