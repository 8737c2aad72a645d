"""The host's side of the runs of kernels/warp.

Runs begin in float32, with subproblems on the chip. One that needs more precision or more room moves to another tier
by itself, and that tier's kernel is compiled only then.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.batch.engine import Advance, Pace, WarpEngine
from gpuvrp._backends.memory.struct_array import StructArray, StructValues, Uploaded, element, uploaded
from gpuvrp._codegen.lanes import Lanes
from gpuvrp._compiler.program import Program
from gpuvrp._foreign import DeviceArray
from gpuvrp._structs import ANNEALING, MEASURING, NARROW, PRECISE, TIERS, WARP, WIDER, Runs, room_for
from gpuvrp._translator.language import Field

# The aim for one turn of all runs: how soon Ctrl-C is noticed, against coming back to Python.
_TURN_SECONDS = 0.05
# Under a time limit, the fewest turns, each of which lowers the temperature; and the share that they may use.
_LEAST_TURNS, _PLANNED_SHARE = 50, 0.97
# The factor on a limit's tolerance that covers the rounding of float32, if the tolerance is that of float64.
LEEWAY = 5e5
# The iterations in which a run may mend a tour that has failed the check in full precision.
_MENDING = 4096
# Iterations that stand for no bound.
ENDLESS = 2**60


class Tables(NamedTuple):
    """Some instances of one `program`, each with room for so many `places`, and up to so many `stops`.

    `reals` are the arrays of `Runs` whose type depends on the tier, and `values` are its other members.
    """

    program: Program
    instances: int
    places: int
    stops: int
    types: int
    orders: int
    reals: dict[Field, DeviceArray]
    values: StructValues


class _Tier(NamedTuple):
    advance: Advance
    struct: StructArray
    pace: Pace


class WarpRuns:
    """`made` holds the tour of each run, as [instance, run, position]. `tours` are those to start from, or None."""

    def __init__(self, engine: WarpEngine, tables: Tables, tours: DeviceArray) -> None:
        self._engine, self._tables, self._tiers = engine, tables, dict[int, _Tier]()
        # Those of the search so far.
        self.seconds = 0.0
        each = 1 if tours is None else tours.shape[1]
        self._rows = rows = tables.instances * each
        self.made = engine.empty((tables.instances, each, 2 * tables.places), np.int64)
        self._counts = engine.taken(np.array([rows, *[0] * TIERS]), np.int32)
        self._runs = engine.taken(np.zeros(rows * element(Runs.runs, float).itemsize), np.uint8)
        sizes: dict[Field, int] = {
            Runs.penalties: len(tables.program.limits),
            Runs.spots: tables.places,
            Runs.units: tables.places,
            Runs.free: tables.types,
        }
        arrays: dict[Field, DeviceArray] = {
            x: engine.empty((rows * size * element(x, float).itemsize,), np.uint8) for x, size in sizes.items()
        }
        arrays |= {Runs.made: self.made, Runs.counts: self._counts, Runs.runs: self._runs}
        self._values = uploaded(engine.memory, tables.values)
        self._values |= {field: Uploaded(array) for field, array in arrays.items()}
        self._values |= {Runs.type_count: tables.types}
        self._values |= {Runs.place_count: tables.places, Runs.rows_each: each, Runs.made_width: 2 * tables.places}
        if tours is not None:
            self._values |= {Runs.tours: Uploaded(engine.taken(tours, np.int64)), Runs.tour_width: tours.shape[2]}

    def _tier(self, tier: int, seconds: float) -> _Tier:
        tables, engine = self._tables, self._engine
        # The kernel of the last tiers has more nodes than any other, since that shortens its visits.
        nodes = max(-(-room_for(tables.stops, tier) // WARP) * WARP, (2 * NARROW + WARP) * (tier >= TIERS - WIDER))
        advance, real = engine.warps(Lanes(tables.program, nodes, tables.orders), bool(tier & PRECISE), self._rows)
        reals: StructValues = {field: Uploaded(engine.taken(array, real)) for field, array in tables.reals.items()}
        return _Tier(advance, StructArray(engine.memory, Runs, [self._values | reals]), Pace(seconds, 1))

    def search(
        self, seconds: float, are_feasible: Callable[[], np.ndarray], must_stop: Callable[[], bool] = lambda: False
    ) -> int:
        """Run to the end, and give the most positions that a tour uses. Compiling does not count towards `seconds`.

        `are_feasible` checks the tours in `made` in full precision. A run whose tour fails goes on with no leeway,
        and after a second failure in float64.
        """
        self._run(seconds, must_stop)
        for doubts in range(3):
            if (is_feasible := are_feasible()).all() or doubts == 2 or not self._doubt(~is_feasible.ravel()):
                break
            self._run(0, must_stop)
        return max(0, int(self._engine.memory.read(self._counts)[TIERS]))

    def _run(self, seconds: float, must_stop: Callable[[], bool]) -> None:
        counts = self._engine.memory.read(self._counts)

        def turn(tier: int, visits: int) -> bool:
            nonlocal counts
            began, own = time.perf_counter(), self._tiers[tier]
            is_late = must_stop() or self.seconds >= _PLANNED_SHARE * seconds
            for _ in range(visits):
                own.advance(own.struct, tier, 1.0 if is_late else self.seconds / (_PLANNED_SHARE * seconds))
            counts = self._engine.memory.read(self._counts)
            self.seconds += time.perf_counter() - began
            return True

        while counts[:TIERS].any():
            for tier in np.flatnonzero(counts[:TIERS]).tolist():
                if tier not in self._tiers:
                    self._tiers[tier] = self._tier(tier, min(_TURN_SECONDS, (seconds or math.inf) / _LEAST_TURNS))
                self._tiers[tier].pace.timed(partial(turn, tier))

    def _records(self) -> np.ndarray:
        return self._engine.memory.read(self._runs).view(element(Runs.runs, float))

    def iterations(self) -> np.ndarray:
        """Those of each run."""
        return self._records()["done"]

    def _doubt(self, is_infeasible: np.ndarray) -> bool:
        """Open the runs again that took such a tour to be feasible. Gives whether there are any."""
        memory = self._engine.memory
        runs, counts = self._records(), memory.read(self._counts)
        if not (is_doubted := is_infeasible & (runs["best"] < math.inf)).any():
            return False
        doubted = runs[is_doubted]
        doubted["tier"] |= PRECISE * (doubted["doubts"] > 0)
        doubted["doubts"] += 1
        doubted["best"], doubted["settling"] = math.inf, _MENDING
        doubted["stage"] = np.where(doubted["scale"] > 0, ANNEALING, MEASURING)
        runs[is_doubted], counts[:TIERS] = doubted, np.bincount(doubted["tier"], minlength=TIERS)
        memory.write(self._runs, runs.view(np.uint8))
        memory.write(self._counts, counts)
        return True
