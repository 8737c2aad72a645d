"""Blocks that improve one solution together: their data on a back end, and what the host asks of them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gpuvrp._backends.cuda.device import WARP
from gpuvrp._backends.cuda.source import Generated
from gpuvrp._backends.memory.struct_array import Buffer, Memory, StructArray, StructValues, element, number, uploaded
from gpuvrp._codegen.structs import (
    BLOCK_BITS,
    KEPT_WIDTH,
    PLACE_WIDTH,
    PROFILE,
    BlockSubproblem,
    Search,
    SharedSolution,
)
from gpuvrp._errors import BackendError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes


class GpuSearchData(NamedTuple):
    """What a team is made from. Every block starts with a copy of `search` and of `block`."""

    common: StructValues
    whole: StructValues
    shared: StructValues
    search: StructValues
    block: StructValues
    tally_width: int
    # The type in which costs are exact, and the routines for it.
    real: type
    generated: Generated


class RoundParameters(NamedTuple):
    """For one round. `SharedSolution` says what these mean."""

    steps: int
    iterations: int
    focus: int
    adaptations: float
    temperature: float
    cooling: float


class RoundReport(NamedTuple):
    """`places` is [stop, 0 for the best solution and 1 for the current one, column]."""

    steps: int
    best_cost: float
    commits: int
    places: Integers

    @staticmethod
    def of(steps: int, numbers: Floats, places: Integers) -> "RoundReport":
        return RoundReport(steps, float(numbers[0]), int(numbers[1]), places.reshape(-1, 2, KEPT_WIDTH))

    def routes(self, best: bool) -> Routes:
        heads, positions, profiles = self.places[:, int(not best)].T
        stops = np.flatnonzero(profiles >= 0).astype(np.int32)
        counts = np.bincount(heads[stops], minlength=len(heads))
        order, firsts = np.empty_like(stops), np.flatnonzero(counts)
        order[(np.cumsum(counts) - counts)[heads[stops]] + positions[stops]] = stops
        return Routes(order, counts[firsts].astype(np.int32), profiles[firsts])


def places_of(routes: Routes, stops: int) -> Integers:
    places = np.tile(np.array([0, 0, -1, 1, -1], dtype=np.int32), (stops, 1))
    places[:, 0], starts = np.arange(stops), np.repeat(routes.starts(), routes.sizes)
    positions, sizes = np.arange(len(starts)) - starts, np.repeat(routes.sizes, routes.sizes)
    following = np.where(positions + 1 < sizes, np.roll(routes.stops, -1), -1)
    columns = routes.stops[starts], positions, np.repeat(routes.profiles, routes.sizes), sizes, following
    assert len(columns) == PLACE_WIDTH and PROFILE == 2
    places[routes.stops] = np.column_stack(columns)
    return places


class BlockStructs:
    """A team in memory. `addresses` has a row per block: its whole, its team, its own search, and its loan."""

    def __init__(self, memory: Memory, data: GpuSearchData, blocks: int, free_bytes: float, sharers: int = 1) -> None:
        fixed = sum(_bytes(memory, item) for item in (data.common, data.whole, data.shared))
        each = _bytes(memory, data.search) + _bytes(memory, data.block)
        if fixed + each > free_bytes:
            raise BackendError(
                f"the GPU is out of memory: the search needs {(fixed + each) / 2**20:,.1f} MiB, "
                f"and may take {free_bytes / 2**20:,.1f} MiB"
            )
        self.blocks = int(min(blocks, max(1, (free_bytes / sharers - fixed) / each), 2**BLOCK_BITS))
        self.stops, common = int(number(data.whole, Search.stop_count)), uploaded(memory, data.common)
        own: StructValues = {
            SharedSolution.block_count: self.blocks,
            SharedSolution.tallies: Buffer((self.blocks + WARP) * data.tally_width),
        }
        numbers, search = np.arange(self.blocks), common | uploaded(memory, data.search)
        self._batches = (
            StructArray(memory, Search, [common | data.whole]),
            StructArray(memory, SharedSolution, [data.shared | own]),
            StructArray(
                memory, Search, [search], {Search.random: int(number(search, Search.random)) + (numbers << 44)}
            ),
            StructArray(memory, BlockSubproblem, [data.block], {BlockSubproblem.number: numbers}),
        )
        columns = [np.array(batch.addresses, dtype=np.int64) for batch in self._batches]
        self.addresses = np.column_stack(np.broadcast_arrays(*columns))


class DeviceRunner(Protocol):
    """Where the team of one solve works."""

    # The solves that share its device.
    jobs: int

    def load(self, data: GpuSearchData) -> int:
        """Make a team, in place of any earlier one. Gives its number of blocks."""

    def run(self, parameters: RoundParameters, stop: Callable[[], bool]) -> RoundReport:
        """One round, which ends early once `stop` is true."""


def _bytes(memory: Memory, item: StructValues) -> int:
    arrays = {field: value.size for field, value in item.items() if isinstance(value, Buffer | np.ndarray)}
    return 1024 + sum(128 + size * element(field, memory.real).itemsize for field, size in arrays.items())
