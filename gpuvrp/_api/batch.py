"""`gpuvrp.Batch`: thousands of small instances of one kind, as arrays."""

import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NoReturn

import numpy as np

from gpuvrp._backends.batch.engine import Engine, WarpEngine
from gpuvrp._backends.cpu.batch import CpuEngine
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.cuda.batch import MOST_PLACES, CudaEngine
from gpuvrp._backends.cuda.device import gpu_number
from gpuvrp._backends.selection import devices
from gpuvrp._clock import CompileClock
from gpuvrp._errors import BackendError, InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._instances.calls import Call
from gpuvrp._instances.check import of_tours
from gpuvrp._instances.exchange import Form, on_host, taken
from gpuvrp._instances.fields import LEG, Fields
from gpuvrp._instances.kinds import Kind as BatchKind
from gpuvrp._instances.parts import Part, Sources
from gpuvrp._model.checks import amount, whole
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._moves.declarations import Kind, checked_move, checked_moves
from gpuvrp._objects.objective import costing_of
from gpuvrp._search.parameters import RACE_SECONDS

DESCENT = ("relocate", "swap", "two-opt", "swap-tails", "cross")
_DEFAULT_PER_PLACE = 200
# Kernels index the arrays of one part by 32 bits, and a float32 must hold the number of each of its places.
_MOST_ENTRIES, _MOST_PLACES = 2**31 - 1, 2**24
# What a place takes in a call, besides its columns: near lists, tours and keys.
_BYTES_PER_PLACE = 200
# A near list may be longer than an instance has places, as for a network of a fixed width; but not beyond this.
_LONGEST_PADDED = 4096
# The numbers in which a warp's run keeps each place.
_PER_RUN = 7
# The instances of a race under `auto`: enough to fill a GPU, and for each thread enough for a steady mean.
_MOST_RACING, _RACING_PER_THREAD = 4096, 8


class Batch:
    """Instances that have the same rules, each with its own numbers. No call does Python work for each instance.

    Arrays may be of NumPy, CuPy, JAX or PyTorch, and results come back in the same form. With B instances of N places,
    place 0 is the depot. An array that is the same for all instances may leave out its first axis.

    Tours are [B, L], or [B, S, L] for S tours of each instance. In a tour, 0 separates routes and pads the end.

    Args:
        coords: [B, N, 2].
        distance: [B, N, N], in place of coordinates.
        duration: [B, N, N]. Default: the distances.
        demand: [B, N], or [B, N, D] for several dimensions.
        pickup: The same, for what is collected.
        capacity: A number, or [B].
        windows: [B, N, 2].
        service: A number, or [B, N].
        prize: [B, N]. A stop with a finite prize may be left out, at that cost.
        vehicles: The most routes: a number, or [B]. With 1, each tour is one route.
        max_distance: Of a route: a number, or [B].
        max_duration: Of a route: a number, or [B].
        sizes: [B]: how many places each instance has, the depot included. The rest is padding, and may hold anything.
        columns: For the objective: [B] is read as `route.vehicle.name`, [B, N] as `leg.stop.name`, and [B, N, N] as
            `leg.name`.
        metric: As for a `Problem`.
        rounding: As for a `Problem`.
        objective: The cost of one route. Default: its length.
        backend: cpu, numba, cuda, or one GPU, as cuda:1. With auto, it is the device that the arrays are on; but
            a long `solve` of arrays on the host takes a GPU where that has been measured to win.
        threads: How many share the work on the CPU.

    Raises:
        InputError: An array has the wrong shape, or a value is out of range. The message names its instance.
        ObjectiveError: The objective cannot be compiled.
        BackendError: The back end cannot be used.
    """

    def __init__(
        self,
        coords: DeviceArray = None,
        *,
        distance: DeviceArray = None,
        duration: DeviceArray = None,
        demand: DeviceArray = None,
        pickup: DeviceArray = None,
        capacity: DeviceArray = None,
        windows: DeviceArray = None,
        service: DeviceArray = None,
        prize: DeviceArray = None,
        vehicles: DeviceArray = None,
        max_distance: DeviceArray = None,
        max_duration: DeviceArray = None,
        sizes: DeviceArray = None,
        columns: Mapping[str, DeviceArray] | None = None,
        metric: str = "euclidean",
        rounding: str = "none",
        objective: RouteFunction | None = None,
        backend: str = "auto",
        threads: int = 1,
    ) -> None:
        given = {"coords": coords, "distance": distance, "duration": duration, "demand": demand, "pickup": pickup}
        given |= {"capacity": capacity, "windows": windows, "service": service, "prize": prize, "vehicles": vehicles}
        self._form, self._lock = Form.of(distance if coords is None else coords), threading.Lock()
        self._fields = fields = Fields(
            given | {"max_distance": max_distance, "max_duration": max_duration}, columns or {}, sizes
        )
        self._threads, self._on_gpu = whole("threads", threads, 1), dict[str, Batch]()
        self._engine = self._engine_for(devices.checked_name(backend), self._threads)
        self._may_move = backend == "auto" and self._form.gpu is None
        matrices = sum(each.about == LEG for each in fields)
        self._entries = fields.places * (sum(each.values.shape[2] for each in fields) + matrices + 8)
        if fields.places > _MOST_PLACES or self._entries > _MOST_ENTRIES:
            raise InputError(f"an instance of {fields.places} places is too large for a Batch; solve it as a Problem")
        with self._engine.guarded():
            self._room = self._engine.free_bytes()
            for first, end in (spans := self._spans(0)):
                sources = Sources(self._engine, fields, first, end)
            self._kind = BatchKind.of(fields, costing_of(objective), metric, rounding)
            self._whole = Part(self._kind, fields, sources, 0) if len(spans) == 1 else None

    def _engine_for(self, backend: str, threads: int) -> Engine:
        if backend == "jax":
            raise BackendError("a Batch takes JAX's arrays, but runs on cpu, numba or cuda; inside jit, use gpuvrp.jax")
        if backend in ("auto", "cuda") and self._form.gpu is not None:
            backend = f"cuda:{self._form.gpu}"
        if not backend.startswith("cuda"):
            return CpuEngine(KernelLoader(backend, CompileClock()), threads)
        backend = devices.resolve(f"cuda:{gpu_number(backend)}", of_tours, clock := CompileClock())
        return CudaEngine(backend, np.float32 if self._fields.is_narrow else np.float64, clock)

    def __len__(self) -> int:
        return self._fields.count

    def __repr__(self) -> str:
        return f"Batch({len(self)} instances of up to {self._fields.places} places)"

    def __reduce__(self) -> NoReturn:
        raise InputError("a Batch holds compiled code, and cannot be pickled; pickle its arrays")

    def _spans(self, more: int) -> list[tuple[int, int]]:
        """The parts in which to run a call that needs so many `more` numbers for each instance."""
        places, count = self._fields.places, len(self)
        fitting = self._room / (16 * self._entries + 8 * more + _BYTES_PER_PLACE * places)
        size = max(1, int(min(fitting, _MOST_ENTRIES / max(self._entries, more, 64 * places), _MOST_PLACES / places)))
        return [(first, min(count, first + size)) for first in range(0, count, size)]

    def _parts(self, more: int) -> Iterator[Part]:
        if len(spans := self._spans(more)) == 1 and self._whole is not None:
            yield self._whole
            return
        for first, end in spans:
            yield Part(self._kind, self._fields, Sources(self._engine, self._fields, first, end), first)

    def _tours(self, given: DeviceArray, name: str = "tours") -> tuple[DeviceArray, tuple[int, ...]]:
        """As [B, S, L]; and the shape of a result with one number for each."""
        tours = taken(name, given)
        if tours.ndim not in (2, 3) or len(tours) != len(self) or tours.dtype.kind not in "iu" or not tours.size:
            cause = f"must be whole numbers of shape [{len(self)}, L] or [{len(self)}, S, L]"
            raise InputError(f"{name} {cause}, not {tours.dtype} of shape {list(tours.shape)}")
        return tours.reshape(len(self), -1, tours.shape[-1]), tours.shape[:-1]

    def _each_part(
        self, tours: DeviceArray, more: int, form: Form, run: Callable[[Part, DeviceArray], DeviceArray]
    ) -> DeviceArray:
        """What `run` gives, joined over the parts. Unless it is wanted on a GPU, it leaves the GPU at once."""
        rows, found = 1 if tours is None else tours.shape[1], []
        with self._lock, self._engine.guarded():
            for part in self._parts(rows * (more + (0 if tours is None else tours.shape[2]) + 4)):
                own = run(part, None if tours is None else tours[part.first : part.first + part.count])
                found.append(on_host(own) if form.gpu is None else own)
            xp = np if isinstance(found[0], np.ndarray) else self._engine.xp
            return found[0] if len(found) == 1 else xp.concatenate(found)

    def _as_given(self, values: DeviceArray, shape: tuple[int, ...], form: Form) -> DeviceArray:
        with self._engine.guarded():
            values = (
                values.astype(np.float32, copy=False) if self._fields.is_narrow and values.dtype.kind == "f" else values
            )
            return form.give(values.reshape(*shape, *values.shape[2:]))

    def _new_tours(
        self, given: DeviceArray, make: Callable[[Part, DeviceArray], tuple[DeviceArray, int]], more: int = 0
    ) -> DeviceArray:
        """Making them needs so many `more` numbers for each place of each tour."""
        tours, shape = (None, (len(self),)) if given is None else self._tours(given)
        form, widths = self._form if given is None else Form.of(given), [1 if tours is None else tours.shape[2]]

        def run(part: Part, own: DeviceArray) -> DeviceArray:
            made, widest = make(part, own)
            widths.append(widest)
            return made

        made = self._each_part(tours, (2 + more) * self._fields.places, form, run)
        with self._engine.guarded():
            xp, width = np if isinstance(made, np.ndarray) else self._engine.xp, max(widths)
            made = (
                xp.pad(made, ((0, 0), (0, 0), (0, width - made.shape[2])))
                if width > made.shape[2]
                else made[:, :, :width]
            )
            dtype = np.int64 if tours is None else tours.dtype
            made = xp.ascontiguousarray(made, dtype if np.iinfo(dtype).max >= self._fields.places - 1 else np.int64)
        return self._as_given(made, shape, form)

    def cost(self, tours: DeviceArray) -> DeviceArray:
        """The sum of the objective over each tour's routes, plus the prizes that it leaves. No excess is counted.

        Args:
            tours: [B, L] or [B, S, L].

        Returns:
            [B] or [B, S].

        Raises:
            InputError: A tour repeats a stop, misses one that is required, or has an unknown one.
        """
        (own, shape), form = self._tours(tours), Form.of(tours)
        return self._as_given(self._each_part(own, 0, form, lambda *both: Call(*both).costs), shape, form)

    def feasible(self, tours: DeviceArray) -> DeviceArray:
        """Whether each tour keeps every limit, and has a vehicle for each route.

        Args:
            tours: [B, L] or [B, S, L].

        Returns:
            Bools, as [B] or [B, S].

        Raises:
            InputError: A tour repeats a stop, misses one that is required, or has an unknown one.
        """
        (own, shape), form = self._tours(tours), Form.of(tours)
        return self._as_given(self._each_part(own, 0, form, lambda *both: Call(*both).feasible.view(bool)), shape, form)

    def descend(self, tours: DeviceArray, moves: Kind | Sequence[Kind] = DESCENT, neighbours: int = 11) -> DeviceArray:
        """Tours that none of these moves between near pairs improves. A feasible tour stays feasible.

        Args:
            tours: [B, L] or [B, S, L].
            moves: Declared moves of two stops, or names such as relocate.
            neighbours: Each stop is paired with so many near ones.

        Returns:
            Tours of the same shape, or longer if they need more routes.

        Raises:
            InputError: A tour or a move cannot be used.
        """
        kinds, near = checked_moves(moves), min(whole("neighbours", neighbours, 1), self._fields.places)
        for move in (move for move in kinds if not move.is_pairwise or move.whole_routes):
            raise InputError(f"a Batch descends by moves of two stops, and not by {move.name}; see its neighbourhood")
        if not kinds:
            raise InputError("descend needs at least one move")
        return self._new_tours(tours, lambda *both: Call(*both).descend(kinds, near))

    def solve(
        self,
        *,
        iterations: int | None = None,
        time_limit: float | None = None,
        initial: DeviceArray = None,
        seed: int = 0,
    ) -> DeviceArray:
        """Search each instance by ruin and recreate. It warns of those for which it finds no feasible tour.

        With one seed and count of iterations, an instance gets the same tour in any batch, on any number of threads.
        A GPU searches in its own way, so its tours differ from those of the CPU.

        Args:
            iterations: For each tour. Default: 200 for each place, unless there is a time limit.
            time_limit: Seconds, for the whole batch.
            initial: Tours to start from, as [B, L] or [B, S, L]. They need not be feasible or complete.
            seed: Of the random numbers.

        Returns:
            Tours, as [B, L] or [B, S, L].

        Raises:
            InputError: An argument is out of range.
        """
        seconds = math.inf if time_limit is None else amount("time_limit", time_limit, infinite=iterations is not None)
        count = None if iterations is None else min(whole("iterations", iterations), 2**60)
        count = _DEFAULT_PER_PLACE * self._fields.places if count is None and time_limit is None else count
        tours, failed = self._solved_where_quicker(count, seconds, initial, whole("seed", seed))
        if failed:
            listed = ", ".join(map(str, failed[:10])) + ", ..." * (len(failed) > 10)
            cause = f"no feasible tour was found for {len(failed)} of the {len(self)} instances ({listed})"
            warnings.warn(f"{cause}; they have their nearest misses", RuntimeWarning, stacklevel=2)
        return tours

    def _solved_where_quicker(
        self, count: int | None, seconds: float, initial: DeviceArray, seed: int
    ) -> tuple[DeviceArray, list[int]]:
        rows = len(self) * (1 if initial is None else self._tours(initial)[0].shape[1])
        is_long = seconds >= devices.LEAST_SECONDS and (count is None or count * rows >= devices.LEAST_ITERATIONS)
        if self._may_move and is_long and len(self) >= devices.LEAST_JOBS and self._fields.places <= MOST_PLACES:
            sizes = self._fields.places.bit_length(), min(len(self), _MOST_RACING).bit_length(), self._threads
            work = "batch", devices.kind_of(self._kind.program)[:-1], sizes
            if (gpu := devices.measured(work, of_tours, self._gpu_wins, CompileClock())) != "cpu":
                try:
                    return self._moved_to(gpu)._solved(count, seconds, initial, seed)
                except BackendError as error:
                    devices.warn_of(error)
        return self._solved(count, seconds, initial, seed)

    def _moved_to(self, gpu: str) -> "Batch":
        if gpu not in self._on_gpu:
            vars(moved := object.__new__(Batch)).update(vars(self))
            moved._engine = engine = self._engine_for(gpu, self._threads)
            moved._room, moved._whole = engine.free_bytes(), None
            self._on_gpu[gpu] = moved
        return self._on_gpu[gpu]

    def _gpu_wins(self, gpu: str) -> bool:
        """Whether its tours are as cheap in the same time. The CPU takes a few instances, in their share of that."""
        moved = self._moved_to(gpu)
        many = min(moved._spans(2 * self._fields.places)[0][1], _MOST_RACING)
        few, means = min(many, _RACING_PER_THREAD * self._threads), []
        for engine, count in ((moved._engine, many), (self._engine, few)):
            with engine.guarded():
                part = Part(self._kind, self._fields, Sources(engine, self._fields, 0, count), 0)
                call = Call(part, Call(part, None).solve(None, RACE_SECONDS * count / many, 0)[0], may_miss=True)
                means.append((-on_host(call.feasible)[:few].sum(), float(on_host(call.costs)[:few].mean())))
        (misses, cost), on_cpu = means
        return (misses, cost - 1e-6 * abs(cost)) <= on_cpu

    def _solved(
        self, count: int | None, seconds: float, initial: DeviceArray, seed: int
    ) -> tuple[DeviceArray, list[int]]:
        """Also gives the instances that have an infeasible tour."""
        failed = list[int]()

        def solved(part: Part, tours: DeviceArray) -> tuple[DeviceArray, int]:
            made, widest = Call(part, tours, may_miss=True).solve(count, seconds * part.count / len(self), seed % 2**39)
            is_feasible = on_host(Call(part, made, may_miss=True).feasible)
            failed.extend((part.first + np.flatnonzero(~is_feasible.all(axis=1))).tolist())
            return made, widest

        return self._new_tours(initial, solved, _PER_RUN * isinstance(self._engine, WarpEngine)), failed

    def _list_length(self, neighbours: int) -> int:
        count = whole("neighbours", neighbours, 1)
        if count > (most := max(self._fields.places, _LONGEST_PADDED)):
            raise InputError(f"neighbours must be at most {most:,} for instances of {self._fields.places} places")
        return count

    def near(self, neighbours: int) -> DeviceArray:
        """The near lists, as [B, N, neighbours]. Where there is no such stop, they hold 0.

        Args:
            neighbours: The length of each list.

        Returns:
            The stops, nearest first.
        """
        count = self._list_length(neighbours)
        lists = self._each_part(None, count * self._fields.places, self._form, lambda part, _: part.near(count).copy())
        return self._as_given(lists, lists.shape[:2], self._form)

    def neighbourhood(
        self, tours: DeviceArray, move: Kind, neighbours: int | None = None, penalty: float = 100
    ) -> DeviceArray:
        """The delta of every move of a kind, by its stops, as `Tracker.delta` gives it.

        Args:
            tours: [B, L] or [B, S, L].
            move: A declared move, or the name of one such as relocate.
            neighbours: If given, each later stop is counted by its rank in the `near` list of the one before.
            penalty: The cost of a unit of excess over a limit.

        Returns:
            For a move of two stops, [B, N, N] or [B, N, neighbours], with S after B if the tours have it. It is
            infinite where there is no move.

        Raises:
            InputError: A tour or the move cannot be used.
        """
        (own, shape), form, kind, places = self._tours(tours), Form.of(tours), checked_move(move), self._fields.places
        near = 0 if neighbours is None else self._list_length(neighbours)
        price = amount("penalty", penalty, infinite=True)
        if (entries := places * (near or places) ** (kind.given_stops - 1)) * own.shape[1] > _MOST_ENTRIES:
            raise InputError(f"each tour has {entries:,} {kind.name} moves; pass fewer neighbours")
        deltas = self._each_part(
            own, entries, form, lambda part, rows: Call(part, rows, may_miss=True).deltas(kind, near, price)
        )
        return self._as_given(deltas, shape, form)

    def apply(self, tours: DeviceArray, move: Kind, stops: DeviceArray, penalty: float = 100) -> DeviceArray:
        """The tours after one move on each, as `Tracker.make` makes it.

        Args:
            tours: [B, L] or [B, S, L].
            move: A declared move, or the name of one such as relocate.
            stops: For each tour, the stops of its move, as [B, 2] or [B, S, 2]. Zeros leave a tour as it is.
            penalty: By which the best of a move's variants is chosen.

        Returns:
            Tours of the same shape, or longer if they need more routes.

        Raises:
            InputError: A tour cannot be used, or has no such move.
        """
        kind, price = checked_move(move), amount("penalty", penalty, infinite=True)
        named, shape = self._tours(stops, "stops")
        if (*shape, named.shape[2]) != (wanted := (*self._tours(tours)[1], kind.given_stops)):
            raise InputError(f"stops must have shape {list(wanted)}, not {[*shape, named.shape[2]]}")

        def made(part: Part, own: DeviceArray) -> tuple[DeviceArray, int]:
            return Call(part, own, may_miss=True).apply(kind, named[part.first : part.first + part.count], price)

        return self._new_tours(tours, made)


def solve_quietly(batch: Batch, iterations: int, seed: int) -> DeviceArray:
    """For a caller that checks the tours itself."""
    return batch._solved(min(iterations, 2**60), math.inf, None, seed)[0]
