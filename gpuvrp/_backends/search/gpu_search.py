"""Blocks that improve one solution together: their data on a back end, and what the host asks of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from gpuvrp._backends.memory.struct_array import (
    Buffer,
    Memory,
    StructArray,
    StructValues,
    number,
    records,
    size_of,
    uploaded,
)
from gpuvrp._codegen.render_cuda import Generated
from gpuvrp._errors import BackendError
from gpuvrp._model.routes import Routes
from gpuvrp._structs import (
    BLOCK_BITS,
    WARP,
    BlockSubproblem,
    Place,
    Position,
    RoundParameters,
    RoundResult,
    Search,
    SharedSolution,
)
from gpuvrp._translator.layout import layout

PARAMETERS, RESULT, POSITION = (layout(record, np.float64) for record in (RoundParameters, RoundResult, Position))


class GpuSearchData(NamedTuple):
    """What a search on a GPU starts from. Every block starts with a copy of `search` and of `block`."""

    common: StructValues
    whole: StructValues
    shared: StructValues
    search: StructValues
    block: StructValues
    limit_count: int
    # The type in which costs are exact, and the routines for it.
    real: type
    generated: Generated


def parameter_array(rounds: Sequence[RoundParameters]) -> np.ndarray:
    return np.array([tuple(vars(each).values()) for each in rounds], dtype=PARAMETERS)


class RoundReport(NamedTuple):
    """`best` and `current` hold the `Position` of each stop."""

    steps: int
    best_cost: float
    commits: int
    best: np.ndarray
    current: np.ndarray

    @classmethod
    def of(cls, steps: int, result: np.void, positions: np.ndarray) -> Self:
        return cls(steps, float(result["best_cost"]), int(result["commits"]), *positions.reshape(2, -1))

    def routes(self, best: bool) -> Routes:
        heads, positions, profiles = ((self.best if best else self.current)[each.name] for each in Position.members)
        stops = np.flatnonzero(profiles >= 0).astype(np.int32)
        counts = np.bincount(heads[stops], minlength=len(heads))
        order, firsts = np.empty_like(stops), np.flatnonzero(counts)
        order[(np.cumsum(counts) - counts)[heads[stops]] + positions[stops]] = stops
        return Routes(order, counts[firsts].astype(np.int32), profiles[firsts])


def places_of(routes: Routes, stops: int) -> np.ndarray:
    """The `Place` of each stop."""
    places, starts = records(Place, np.arange(stops), 0, -1, 1, -1), np.repeat(routes.starts(), routes.sizes)
    positions, sizes = np.arange(len(starts)) - starts, np.repeat(routes.sizes, routes.sizes)
    following = np.where(positions + 1 < sizes, np.roll(routes.stops, -1), -1)
    profiles = np.repeat(routes.profiles, routes.sizes)
    places[routes.stops] = records(Place, routes.stops[starts], positions, profiles, sizes, following)
    return places


class BlockStructs:
    """One search in a device's memory.

    For each block, `addresses` has the whole problem, the shared solution, the block's search and its subproblem.
    """

    def __init__(self, memory: Memory, data: GpuSearchData, blocks: int, free_bytes: float, sharers: int = 1) -> None:
        fixed = sum(size_of(memory, item) for item in (data.common, data.whole, data.shared))
        each = size_of(memory, data.search) + size_of(memory, data.block)
        if fixed + each > free_bytes:
            raise BackendError(
                f"the GPU is out of memory: the search needs {(fixed + each) / 2**20:,.1f} MiB, "
                f"and may take {free_bytes / 2**20:,.1f} MiB"
            )
        self.blocks = int(min(blocks, max(1, (free_bytes / sharers - fixed) / each), 2**BLOCK_BITS))
        self.stops, common = int(number(data.whole, Search.stop_count)), uploaded(memory, data.common)
        own: StructValues = {
            SharedSolution.block_count: self.blocks,
            SharedSolution.tallies: Buffer(self.blocks + WARP),
            SharedSolution.limit_tallies: Buffer((self.blocks + WARP) * data.limit_count),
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


class DeviceRunner(ABC):
    """Runs the blocks of one solve."""

    # The solves that share its device.
    jobs: int

    @abstractmethod
    def load(self, data: GpuSearchData) -> int:
        """Put a search on the device, in place of any earlier one. Gives its number of blocks."""

    @abstractmethod
    def run(self, parameters: RoundParameters, stop: Callable[[], bool]) -> RoundReport:
        """One round, which ends early once `stop` is true."""
