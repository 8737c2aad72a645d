"""Choosing float32 or float64 for each call on a CUDA device."""

from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._backends.cuda.device import Device, load_cupy
from gpuvrp._backends.cuda.sweeper import CudaSweeper
from gpuvrp._backends.evaluate.decoding import Layout
from gpuvrp._backends.evaluate.sweeper import Scored, Sweeper
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.ranges import fits_float32
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes
from gpuvrp._moves.segments import Declaration
from gpuvrp._rules import Prizes
from gpuvrp._structs import DECLARED


class NarrowestSweeper(Sweeper):
    """Uses float32 whenever the routes are short enough for it to be exact. On most GPUs it is many times faster."""

    def __init__(self, slots: Slots, penalties: Floats, backend: str, clock: CompileClock) -> None:
        super().__init__(slots, penalties)
        self.xp, self._backend = load_cupy(), backend
        self._clock, self._sweepers, self._fits = clock, dict[type, CudaSweeper](), dict[int, bool]()

    def _for(self, stops: int, move: Declaration | None = None) -> CudaSweeper:
        """For routes of up to this many stops."""
        legs = 1 << stops.bit_length()
        counts_prizes = move is not None and move.placement != DECLARED and Prizes.applies(self.slots.program.problem)
        if legs not in self._fits:
            self._fits[legs] = fits_float32(self.slots, legs, self.penalties)
        real = np.float32 if self._fits[legs] and not counts_prizes else np.float64
        if real not in self._sweepers:
            self._sweepers[real] = CudaSweeper(self.slots, self.penalties, self._backend, real, self._clock)
        return self._sweepers[real]

    def _after_one_move(self, solutions: Sequence[Routes], move: Declaration | None = None) -> CudaSweeper:
        return self._for(
            (move.stop_count if move else 2) * max(int(each.sizes.max(initial=1)) for each in solutions), move
        )

    def columns(self, layout: Layout, move: Declaration, keys: DeviceArray) -> list[DeviceArray]:
        with Device(self._backend, np.float64, self._clock).guarded():
            return super().columns(layout, move, keys)

    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        return self._after_one_move(solutions).values(solutions)

    def neighbourhood(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored]:
        return self._after_one_move(solutions, move).neighbourhood(solutions, move, near)

    def best(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored | None]:
        return self._after_one_move(solutions, move).best(solutions, move, near)

    def deltas(self, solutions: Sequence[Routes], move: Declaration, stops: Sequence[Integers]) -> list[Floats]:
        return self._after_one_move(solutions, move).deltas(solutions, move, stops)

    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[Declaration], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        return self._for(max(len(each.stops) for each in solutions)).descend(solutions, moves, near, go_on)
