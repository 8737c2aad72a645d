"""What an evaluator and its trackers share: the compiled objective, near lists, and what no kernel counts."""

import math
import time
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.evaluate.tenths import InTenths, in_tenths
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.selection import choice, devices
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import Costing
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Integers, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import MutableSolution, Tour, routes_of
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.operations import Operation
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._rules import Prizes
from gpuvrp._rules.rule import Rule
from gpuvrp._search.parallel import self_check

Chain = Operation | Sequence[Operation]
# Routes whose faults are remembered.
_JUDGED = 2**16
# The most stops on which `auto` times a sweep.
_TIMED_STOPS = 8000


def refuse_unscored(problem: ProblemData, backend: str) -> None:
    if "balance" in problem.declared:
        raise InputError("an evaluator scores routes one by one, so it does not take a balance between them")
    if "groups" in problem.declared and backend == "jax":
        raise InputError("the jax back end does not take groups; use cpu or cuda")


class Scoring:
    def __init__(self, problem: Problem, costing: Costing, backend: str, threads: int, penalty: float) -> None:
        self.problem, self.data, self.threads, self.clock = problem, data_of(problem), threads, CompileClock()
        refuse_unscored(self.data, backend)
        self.slots = Slots(costing.program(self.data))
        self.limits, self.penalties = list(self.slots.program.limits), arrays.equal_penalties(self.slots, penalty)
        self.is_auto, self.backend = backend == "auto", devices.checked_name(backend)
        self.loader = KernelLoader(backend, self.clock)
        if self.is_auto and problem.size >= devices.LEAST_STOPS:
            work = "sweeps", devices.kind_of(self.slots.program), threads
            self.backend = devices.measured(work, self_check.of_sweeps, self._gpu_wins, self.clock)
        else:
            self.backend = "cpu" if self.is_auto else devices.resolve(backend, self_check.of_sweeps, self.clock)
        self._judges = [rule for rule in self.slots.program.rules if type(rule).faults is not Rule.faults]
        self._has_prizes, self._near, self._faults = (
            Prizes.applies(self.data),
            dict[int, Integers](),
            dict[Tour, bool](),
        )

    def sweeper(self, backend: str) -> Sweeper:
        make = partial(choice.sweeper, backend, threads=self.threads, loader=self.loader)
        scaled = None if backend == "jax" else in_tenths(self.slots.program)
        return InTenths(scaled, self.penalties, make) if scaled else make(self.slots, self.penalties)

    def _gpu_wins(self, gpu: str) -> bool:
        """At the best relocation among some stops, with its tables built anew, as in a step of a search."""
        stops, seconds = self.data.stops[:_TIMED_STOPS], []
        for sweeper in (self.sweeper(gpu), self.sweeper("cpu")):
            seconds.append(math.inf)
            for turn in range(3):
                lists = np.array_split(np.roll(stops, turn), 1 + len(stops) // 20)
                routes, began = Routes.of([each.tolist() for each in lists], [0] * len(lists)), time.perf_counter()
                sweeper.best([routes], "relocate", None)
                seconds[-1] = min(seconds[-1], time.perf_counter() - began)
        return seconds[0] < seconds[1]

    def tracked(self, logs: list[TrackerLog]) -> Tracked:
        penalties = np.tile(self.penalties, (len(logs), 1))
        # A step of a tracker is a few microseconds of work, which no launch can match.
        return choice.tracked(
            "cpu" if self.is_auto else self.backend, self.slots, logs, penalties, self.threads, self.loader
        )

    def partners(self, move: str, neighbours: int | None) -> Integers:
        """The stops that a move pairs each stop with: a row per place, or one list of all."""
        count = None if neighbours is None else whole("neighbours", neighbours, 1)
        if move == "extract" or (move in MOVES and MOVES[move].change):  # These need no second stop.
            count = 0
        if count is not None and count not in self._near:
            self._near[count] = nearest(self.data, count, threads=self.threads)
        return self.data.stops if count is None else self._near[count]

    def has_faults(self, tours: Iterable[Tour]) -> bool:
        """Whether a pair is broken."""
        if len(self._faults) > _JUDGED:
            self._faults.clear()
        for tour in tours if self._judges else ():
            if tour not in self._faults:
                self._faults[tour] = any(rule.faults(routes_of([tour])) for rule in self._judges)
            if self._faults[tour]:
                return True
        return False

    def prizes(self, stops: Sequence[int] | Integers) -> float:
        if not self._has_prizes:
            return 0.0
        prizes = self.data.column("prize")[np.array(stops, dtype=int)]
        return float(prizes.sum(where=prizes < math.inf))

    def _unassigned(self, mutable: MutableSolution) -> list[int]:
        twins = self.data.twins
        if twins is None:
            return list(mutable.off_route)
        return [stop for stop in mutable.off_route if stop <= twins[stop] and mutable.is_unassigned(stop)]

    def total(self, mutable: MutableSolution, of_routes: float) -> float:
        lost = self.prizes(sorted(self._unassigned(mutable))) if self._has_prizes else 0
        return math.inf if self.has_faults(mutable.tours) else of_routes + lost

    def is_whole(self, mutable: MutableSolution) -> bool:
        """Whether it has none of the faults that are no excess over a limit."""
        left_out = self._unassigned(mutable)
        lacks_stops = bool(left_out) and bool(np.isinf(self.data.column("prize")[left_out]).any())
        return not lacks_stops and min(mutable.free) >= 0 and not self.has_faults(mutable.tours)
