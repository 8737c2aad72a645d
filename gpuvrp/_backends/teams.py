"""Blocks that improve one solution together: their data on a back end, and what the host asks of them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gpuvrp._backends.batch import Batch, Item, Memory, Room, element, number, shared
from gpuvrp._backends.cuda import WARP
from gpuvrp._backends.cuda_source import Generated
from gpuvrp._codegen.structs import BLOCK_BITS, KEPT_WIDTH, PLACE_WIDTH, PROFILE, Loan, Search, Team
from gpuvrp._errors import BackendError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes


class Charter(NamedTuple):
    """What a team is made from. Every block starts with a copy of `search` and of `loan`."""

    common: Item
    whole: Item
    team: Item
    search: Item
    loan: Item
    tally_width: int
    # The type in which costs are exact, and the routines for it.
    real: type
    generated: Generated


class Orders(NamedTuple):
    """For one round. `Team` says what these mean."""

    steps: int
    iterations: int
    focus: int
    adaptations: float
    temperature: float
    cooling: float


class Report(NamedTuple):
    """`places` is [stop, 0 for the best solution and 1 for the current one, column]."""

    steps: int
    best_cost: float
    commits: int
    places: Integers

    @staticmethod
    def of(steps: int, numbers: Floats, places: Integers) -> "Report":
        return Report(steps, float(numbers[0]), int(numbers[1]), places.reshape(-1, 2, KEPT_WIDTH))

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


class Crew:
    """A team in memory. `addresses` has a row per block: its whole, its team, its own search, and its loan."""

    def __init__(self, memory: Memory, charter: Charter, blocks: int, free_bytes: float, sharers: int = 1) -> None:
        fixed = sum(_bytes(memory, item) for item in (charter.common, charter.whole, charter.team))
        each = _bytes(memory, charter.search) + _bytes(memory, charter.loan)
        if fixed + each > free_bytes:
            raise BackendError(
                f"the GPU is out of memory: the search needs {(fixed + each) / 2**20:,.1f} MiB, "
                f"and may take {free_bytes / 2**20:,.1f} MiB"
            )
        self.blocks = int(min(blocks, max(1, (free_bytes / sharers - fixed) / each), 2**BLOCK_BITS))
        self.stops, common = int(number(charter.whole, Search.stop_count)), shared(memory, charter.common)
        own: Item = {Team.block_count: self.blocks, Team.tallies: Room((self.blocks + WARP) * charter.tally_width)}
        numbers, search = np.arange(self.blocks), common | shared(memory, charter.search)
        self._batches = (
            Batch(memory, Search, [common | charter.whole]),
            Batch(memory, Team, [charter.team | own]),
            Batch(memory, Search, [search], {Search.random: int(number(search, Search.random)) + (numbers << 44)}),
            Batch(memory, Loan, [charter.loan], {Loan.block: numbers}),
        )
        columns = [np.array(batch.addresses, dtype=np.int64) for batch in self._batches]
        self.addresses = np.column_stack(np.broadcast_arrays(*columns))


class Venue(Protocol):
    """Where the team of one solve works."""

    # The solves that share its device.
    jobs: int

    def gather(self, charter: Charter) -> int:
        """Make a team, in place of any earlier one. Gives its number of blocks."""

    def run(self, orders: Orders, stop: Callable[[], bool]) -> Report:
        """One round, which ends early once `stop` is true."""


def _bytes(memory: Memory, item: Item) -> int:
    arrays = {field: value.size for field, value in item.items() if isinstance(value, Room | np.ndarray)}
    return 1024 + sum(128 + size * element(field, memory.real).itemsize for field, size in arrays.items())
