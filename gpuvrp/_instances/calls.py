"""One call on one part of a batch. Its tours are checked before any other kernel sees them."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._backends.batch.engine import Code, WarpEngine
from gpuvrp._backends.memory.struct_array import StructArray, StructValues, Uploaded, records
from gpuvrp._codegen.options import descent_module, options_of
from gpuvrp._codegen.placements import making_module
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._instances import workers
from gpuvrp._instances.exchange import on_host
from gpuvrp._instances.parts import Part
from gpuvrp._moves.segments import Declaration
from gpuvrp._search.warps.runs import ENDLESS, WarpRuns
from gpuvrp._structs import MISSED, NO_FAULT, NO_MOVE, REPEATED, UNKNOWN, Instances, Worker

_FAULTS = {
    UNKNOWN: "its tour has {stop}, which is none of its places",
    REPEATED: "its tour has stop {stop} twice",
    MISSED: "its tour misses stop {stop}",
    NO_MOVE: "there is no such move from {stop}",
}
# A gain below this share of a tour's cost may be rounding, in float64 and in float32.
_NOISE = 1e-13, 2e-6
# The near stops of a search: reach against set-up time.
_SEARCH_NEAR = 24
# Under a time limit: the share of it in which the rate is measured, and the share that is then planned for.
_TRIAL_SHARE, _PLANNED_SHARE = 0.02, 0.97
# A start takes as long as about so many iterations for each place. cpu_fallback/batch/search.py counts it so.
_START_PER_PLACE = 2


class Call:
    """`tours` are [instance, row, position], or None."""

    def __init__(self, part: Part, tours: DeviceArray, may_miss: bool = False) -> None:
        self._part, self._engine, self._tours = part, part.engine, tours
        self._each: int = 1 if tours is None else tours.shape[1]
        self._width: int = 0 if tours is None else tours.shape[2]
        self._rows, engine = part.count * self._each, part.engine
        part.refresh()
        self.costs, self.feasible = (
            engine.empty((part.count, self._each), each) for each in (engine.memory.real, np.int8)
        )
        self._faults = engine.empty((self._rows, 2), np.int64)
        self._values: StructValues = part.values | {
            Instances.row_count: self._rows,
            Instances.rows_each: self._each,
            Instances.tour_width: self._width,
            Instances.may_miss: may_miss,
            Instances.faulty: NO_FAULT,
            Instances.faults: Uploaded(self._faults),
        }
        if tours is not None:
            self._values[Instances.tours] = Uploaded(engine.taken(tours, np.int64))
            seen = engine.empty((self._rows, -(-part.places // 64)), np.int64)
            own: StructValues = {Instances.costs: Uploaded(self.costs), Instances.feasible: Uploaded(self.feasible)}
            instances = self._struct(own | {Instances.seen: Uploaded(seen)})
            engine.score_tours(part.tours_code, instances, self._rows, self._width)
            self._raise_fault(instances)

    def _struct(self, own: StructValues) -> StructArray:
        return StructArray(self._engine.memory, Instances, [self._values | own])

    def _raise_fault(self, instances: StructArray) -> None:
        if (row := int(instances.read(0, Instances.faulty)[0])) != NO_FAULT:
            (fault, stop), (instance, own) = (
                self._engine.memory.read(self._faults[row]).tolist(),
                divmod(row, self._each),
            )
            which = f", tour {own}" * (self._each > 1)
            raise InputError(f"instance {self._part.first + instance}{which}: {_FAULTS[fault].format(stop=stop)}")

    def _work(
        self,
        job: str,
        code: Code,
        structs: StructArray,
        own: StructValues,
        between: Callable[[StructArray, int], None] = lambda instances, budget: None,
    ) -> StructArray:
        self._engine.check_size(self._part.places)
        own = own | dict.fromkeys((Instances.worker_count, Instances.unfinished), len(structs))
        instances = self._struct(own | {Instances.workers: records(Worker, np.arange(len(structs)), 0, 0, 0, 0)})
        self._engine.work(job, code, structs, instances, lambda budget: between(instances, budget))
        self._raise_fault(instances)
        return instances

    def _near(self, count: int) -> StructValues:
        return {Instances.near: Uploaded(self._part.near(count)), Instances.near_count: count} if count else {}

    def _making(self, work: Callable[[StructValues], StructArray]) -> tuple[DeviceArray, int]:
        """The new tours, and the most positions that any of them uses."""
        made = self._engine.empty((self._part.count, self._each, 2 * self._part.places), np.int64)
        instances = work({Instances.made: Uploaded(made), Instances.made_width: made.shape[2]})
        if isinstance(made, np.ndarray):  # Threads race for `widest`.
            return made, int(np.flatnonzero(made.any(axis=(0, 1))).max(initial=0)) + 1
        return made, int(instances.read(0, Instances.widest)[0])

    def descend(self, moves: Sequence[Declaration], near: int) -> tuple[DeviceArray, int]:
        kind = self._part.kind
        code = Code(
            (kind.program.signature, *(move.number for move in moves)), lambda: descent_module(kind.slots, moves)
        )
        own = self._near(near) | {Instances.options: np.array(options_of(moves))}
        own[Instances.noise] = _NOISE[self._engine.memory.real is np.float32]
        return self._making(
            lambda made: self._work("descent", code, workers.tracking(self._part, self._rows, moves), own | made)
        )

    def _on_moves(self, move: Declaration, penalty: float, own: StructValues) -> StructArray:
        kind = self._part.kind
        code = Code((kind.program.signature, move.number), lambda: making_module(kind.slots, move))
        own = own | {Instances.penalty: penalty, Instances.stop_count: move.given_stops}
        return self._work("neighbourhoods", code, workers.tracking(self._part, self._rows, [move]), own)

    def deltas(self, move: Declaration, near: int, penalty: float) -> DeviceArray:
        shape = self._part.places, *[near or self._part.places] * (move.given_stops - 1)
        deltas = self._engine.empty((self._part.count, self._each, *shape), self._engine.memory.real)
        self._on_moves(
            move,
            penalty,
            self._near(near) | {Instances.deltas: Uploaded(deltas), Instances.entry_count: math.prod(shape)},
        )
        return deltas

    def apply(self, move: Declaration, stops: DeviceArray, penalty: float) -> tuple[DeviceArray, int]:
        named: StructValues = {Instances.named: Uploaded(self._engine.taken(stops, np.int64))}
        return self._making(lambda made: self._on_moves(move, penalty, named | made))

    def _solve_on_warps(
        self, engine: WarpEngine, iterations: int | None, seconds: float, seed: int
    ) -> tuple[DeviceArray, int]:
        engine.check_size(self._part.places)
        tables = self._part.for_warps(ENDLESS if iterations is None else iterations, seed, self._tours is not None)
        runs = WarpRuns(engine, tables, self._tours)
        return runs.made, runs.search(seconds, lambda: on_host(Call(self._part, runs.made, True).feasible) != 0)

    def solve(self, iterations: int | None, seconds: float, seed: int) -> tuple[DeviceArray, int]:
        if isinstance(self._engine, WarpEngine):
            return self._solve_on_warps(self._engine, iterations, seconds, seed)
        part, began = self._part, time.perf_counter()
        near, code = min(_SEARCH_NEAR, part.places), Code(part.kind.links.signature, part.kind.links.module)
        own: StructValues = self._near(near) | {Instances.seed: seed, Instances.sort_keys: Uploaded(part.sort_keys())}
        structs = workers.searching(part, self._rows, near)

        def work(made: StructValues) -> StructArray:
            if seconds == math.inf:
                return self._work("search", code, structs, own | made | {Instances.iterations: iterations or 0})
            clock = _Clock(seconds, began, iterations, -(-self._rows // len(structs)), _START_PER_PLACE * part.places)
            trial: StructValues = {Instances.row_count: len(structs), Instances.iterations: 2**40}
            self._work("search", code, structs, own | made | trial, clock.on_trial)
            return self._work(
                "search", code, structs, own | made | {Instances.iterations: clock.planned()}, clock.on_turn
            )

        return self._making(work)


class _Clock:
    """Shares a time limit out over the rows that each worker has left. Time before the first turn ends is compiling."""

    def __init__(self, seconds: float, began: float, most: int | None, rows: int, start: int) -> None:
        self._seconds, self._most, self._rows, self._start = seconds, most, rows, start
        self._spent, self._end, self._since, self._work = time.perf_counter() - began, 0.0, 0.0, 0

    def on_trial(self, instances: StructArray, budget: int) -> None:
        if not self._end:
            self._since = time.perf_counter()
            self._end = self._since + self._seconds - min(self._spent, _TRIAL_SHARE * self._seconds)
        elif not instances.read(0, Instances.is_late)[0]:
            self._work += budget
            if time.perf_counter() - self._since > _TRIAL_SHARE * self._seconds:
                instances.write(0, Instances.is_late, [1])

    def planned(self, rows: int | None = None) -> int:
        now = time.perf_counter()
        affordable = _PLANNED_SHARE * (self._end - now) * self._work / (now - self._since + 1e-9)
        return int(
            min(max(0, affordable / (rows or self._rows) - self._start), math.inf if self._most is None else self._most)
        )

    def on_turn(self, instances: StructArray, budget: int) -> None:
        self._work += budget
        done = int(instances.read(0, Instances.workers, 1)["row"][0]) // instances.largest(Instances.worker_count)
        instances.write(0, Instances.iterations, [self.planned(max(1, self._rows - done))])
        instances.write(0, Instances.is_late, [time.perf_counter() > self._end])
