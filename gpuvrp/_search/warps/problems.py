"""Problems as the instances of the warp's search, and its tours as their routes."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.batch.engine import WarpEngine
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import StructValues, records
from gpuvrp._codegen.lanes import shares_legs
from gpuvrp._codegen.routine import Builder
from gpuvrp._compiler import plain
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._compiler.program import Program
from gpuvrp._errors import ObjectiveError
from gpuvrp._model.checks import Integers
from gpuvrp._model.routes import Routes, ring_of, unassigned
from gpuvrp._rules.teams import rings
from gpuvrp._search.annealing.prizes import early_terms, ranks_of
from gpuvrp._search.initial.start import without_faults
from gpuvrp._search.subproblems import on_leaders
from gpuvrp._search.warps.runs import ENDLESS, LEEWAY, Tables, WarpRuns
from gpuvrp._structs import Common, Profile, Runs, Terms, Ties
from gpuvrp._translator.language import Field


class Found(NamedTuple):
    """The best routes of a run, or else its last. `cost` is by plain Python, and infinite if they break a limit."""

    routes: Routes
    cost: float
    iterations: int


class Instance:
    """One search of a problem. Its places are one that is spare, the stops, and then the depots.

    A caller that will cost the routes anyway may give its own way to, as `cost_of`.
    """

    def __init__(
        self,
        program: Program,
        initial: Routes | None,
        seed: int,
        iterations: int | None,
        cost_of: Callable[[Routes], float] | None = None,
    ) -> None:
        self.program, self.problem, self.cost_of = program, program.problem, cost_of or self._cost_of
        self._initial = initial and without_faults(program, initial).used()
        self._seed, self._iterations = seed, iterations
        self._keys = [key for rule in program.rules if (key := rule.ease()) is not None]
        self.stops, self.orders = self.problem.stops, len(self._keys)

    @cached_property
    def kind(self) -> Hashable:
        """Instances of one kind share their kernels and launches."""
        alike = self.orders, shares_legs(self.program), self._initial is None, self._iterations is None
        return self.program.signature, alike, (len(self.stops) // 128).bit_length()

    @property
    def size(self) -> int:
        """About how many bytes it takes on a GPU."""
        return 12 * sum(table.size for table in self.program.trace.tables) + 400 * self.problem.size

    def arrays(self, builder: Builder) -> dict[Field, np.ndarray]:
        """Its entries in the arrays of `Runs`. The `builder` is that of any instance of its kind."""
        problem, stops, table, own = self.problem, self.stops, self.problem.profiles, builder.with_data_of(self.program)
        rows = np.concatenate([table.start[:1], stops, depots := np.union1d(table.start, table.end)])
        local = np.full(problem.size + 1, -1)
        local[stops], local[depots] = 1 + np.arange(len(stops)), 1 + len(stops) + np.arange(len(depots))
        places, shared, ring = np.minimum(rows, problem.size - 1), arrays.program_arrays(own), rings(problem)
        leaders = problem.leaders if ring is None else np.where(ring[0] < 0, problem.leaders, ring[1])
        twins = np.append(0, 1 + ring_of(problem.leaders[stops]))
        partners = -1 if ring is None else local[ring[0][places[: len(twins)]]]
        early = early_terms(problem, self._initial is None)
        made: dict[Field, np.ndarray] = {x: np.asarray(shared[getattr(Common, x.name)]) for x in _OF_PROGRAM}
        made |= {
            Runs.place_counts: np.array(1 + len(stops)),
            Runs.stop_columns: own.stop_table()[rows],
            Runs.vehicles: table.counts,
            Runs.prizes: on_leaders(problem.column("prize"), ring)[places],
            Runs.sort_keys: np.reshape(self._keys, (-1, problem.size)).T[places],
            Runs.ties: records(Ties, twins, partners, local[leaders[places[: len(twins)]]]),
            Runs.profiles: records(Profile, table.type, local[table.start], local[table.end]),
            Runs.terms: records(Terms, self._seed % 2**62, self._bound(), len(table), *early),
            Runs.ranks: on_leaders(ranks_of(problem), ring)[places],
            Runs.leeways: np.array([0.5 if problem.is_rounded(name) else LEEWAY for name in self.program.limits]),
            Runs.tolerances: np.array([problem.tolerance_of(name) for name in self.program.limits]),
        }
        if (routes := self._initial) is not None:
            made[Runs.tours] = np.append(np.insert(local[routes.stops], np.cumsum(routes.sizes), -routes.profiles), 0)
        return made

    def _bound(self) -> int:
        return ENDLESS if self._iterations is None else min(self._iterations, ENDLESS)

    def routes_of(self, tour: Integers) -> Routes:
        ends = np.flatnonzero(tour <= 0)
        sizes = (np.diff(ends, prepend=-1) - 1).astype(np.int32)
        return Routes(self.stops[tour[tour > 0] - 1], sizes, -tour[ends].astype(np.int32)).used()

    def _cost_of(self, routes: Routes) -> float:
        scored = list(plain.run(self.program.functions, self.problem, routes))
        lost = self.problem.column("prize")[unassigned(self.problem, routes)]
        return math.inf if any(excesses for _, excesses in scored) else math.fsum([*(x for x, _ in scored), *lost])


_OF_PROGRAM: tuple[Field, ...] = Runs.constants, Runs.lookups, Runs.shapes, Runs.vehicle_columns
_REALS: tuple[Field, ...] = (
    Runs.constants,
    Runs.lookups,
    Runs.stop_columns,
    Runs.vehicle_columns,
    Runs.vehicles,
    Runs.prizes,
    Runs.ranks,
    Runs.sort_keys,
)
_PER_PLACE = Runs.stop_columns, Runs.prizes, Runs.ranks, Runs.sort_keys, Runs.ties


def _stacked(parts: Sequence[np.ndarray], length: int) -> np.ndarray:
    stacked = np.zeros((len(parts), length, *parts[0].shape[1:]), parts[0].dtype)
    for row, part in zip(stacked, parts):
        row[: len(part)] = part
    return stacked


def _tables(instances: Sequence[Instance]) -> tuple[Tables, np.ndarray | None]:
    """Also gives the tours to start from."""
    builder = Builder(program := instances[0].program)
    each = [instance.arrays(builder) for instance in instances]
    places, profiles = (max(len(own[field]) for own in each) for field in (Runs.stop_columns, Runs.profiles))
    types = max(len(own[Runs.vehicles]) for own in each)
    lengths = dict.fromkeys(_PER_PLACE, places) | dict.fromkeys((Runs.profiles, Runs.vehicle_columns), profiles)
    lengths |= {Runs.vehicles: types, Runs.tours: max(len(own.get(Runs.tours, ())) for own in each)}
    joined = {
        field: _stacked([own[field] for own in each], lengths[field])
        if field in lengths
        else np.concatenate([np.ravel(own[field]) for own in each])
        for field in each[0]
    }
    # A table's entry in `shapes` begins with where it starts.
    starts = np.cumsum([0, *(1 + table.ndim for table in program.trace.tables)])[:-1]
    offsets = np.cumsum([0, *(own[Runs.lookups].size for own in each)])[:-1]
    joined[Runs.shapes].reshape(len(each), -1)[:, starts] += offsets[:, None]
    tours, reals = joined.pop(Runs.tours, None), {field: joined.pop(field) for field in _REALS}
    values: StructValues = {**joined, Runs.profile_count: profiles, Runs.are_own: 1}
    stops = max(len(instance.stops) for instance in instances)
    tables = Tables(program, len(each), places, stops, types, instances[0].orders, reals, values)
    return tables, None if tours is None else tours[:, None]


def search_all(
    engine: WarpEngine, instances: Sequence[Instance], seconds: float, must_stop: Callable[[], bool]
) -> tuple[list[Found | ObjectiveError], float]:
    """They are of one kind. The objective may fail on the routes of some. Also gives the seconds of the search."""
    crosscheck(instances[0].program)
    runs, known = WarpRuns(engine, *_tables(instances)), dict[int, tuple[bytes, Routes, float | ObjectiveError]]()

    def are_feasible() -> np.ndarray:
        for number, (instance, (tour,)) in enumerate(zip(instances, engine.memory.read(runs.made))):
            if number not in known or known[number][0] != tour.tobytes():
                routes = instance.routes_of(tour)
                try:
                    known[number] = tour.tobytes(), routes, instance.cost_of(routes)
                except ObjectiveError as error:
                    known[number] = tour.tobytes(), routes, error
        return np.array([cost != math.inf for _, _, cost in known.values()])

    runs.search(seconds, are_feasible, must_stop)
    return [
        cost if isinstance(cost, ObjectiveError) else Found(routes, cost, done)
        for (_, routes, cost), done in zip(known.values(), runs.iterations().tolist())
    ], runs.seconds
