"""The Evaluator's calls on JAX."""

from collections.abc import Callable, Hashable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from gpuvrp._backends.evaluate.decoding import Layout, effect, unpacked
from gpuvrp._backends.evaluate.listing import check_size
from gpuvrp._backends.evaluate.sweeper import Scored, Sweeper
from gpuvrp._backends.jax.kernels import JaxKernels, Padded, Tables
from gpuvrp._backends.jax.placements import Placements
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import Traced
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.mutable_solution import Changes
from gpuvrp._model.routes import Routes, replaced
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DECLARED, INSERT, RELOCATE_PAIR, keys

# Slots whose rows are held at once while the best of all pairs is sought.
_ROWS = 64
_NO_KEY = np.iinfo(np.int64).max


def _least(delta: Traced, packed: Traced) -> tuple[Traced, Traced]:
    """Along the last axis: the least delta, and the least key that has it."""
    least = jnp.min(jnp.where(jnp.isnan(delta), jnp.inf, delta), axis=-1, initial=jnp.inf)
    return least, jnp.min(jnp.where(delta == least[..., None], packed, _NO_KEY), axis=-1, initial=_NO_KEY)


def _longest(solutions: Sequence[Routes]) -> int:
    """A bound on the legs of a route. It is a power of two, so that few shapes are compiled."""
    return 1 << max(int(each.sizes.max(initial=0)) for each in solutions).bit_length()


class JaxSweeper(Sweeper):
    xp = jnp

    def __init__(self, slots: Slots, penalties: Floats, clock: CompileClock) -> None:
        super().__init__(slots, penalties)
        self._kernels, self._clock = JaxKernels(slots, penalties), clock
        self._compiled: dict[Hashable, Callable[..., Traced]] = {}

    def _pad(self, solutions: Sequence[Routes]) -> Padded:
        """Room for routes comes in powers of two, so that few shapes are compiled."""
        room = 1 << max(3, max(len(each.sizes) for each in solutions).bit_length())
        # The routes before and after a chain of operations come together, and can hold a stop twice.
        size = max(1, len(self._kernels.problem.stops))
        stops = size << max(0, (max(len(each.stops) for each in solutions) - 1) // size).bit_length()
        return Padded(*map(np.stack, zip(*(self._kernels.pad(each, room, stops) for each in solutions))))

    def _call(self, name: Hashable, function: Callable[..., Traced], batched: Traced, *shared: Traced) -> Traced:
        key = name, *(np.shape(leaf) for leaf in jax.tree.leaves((batched, shared)))
        with jax.enable_x64(True):
            if key not in self._compiled:
                with self._clock.compiling(announce=False):
                    mapped = jax.vmap(function, in_axes=(0, *[None] * len(shared)))
                    self._compiled[key] = jax.jit(mapped).lower(batched, *shared).compile()
            return self._compiled[key](batched, *shared)

    def _on_tables(self, name: Hashable, function: Callable[..., Traced], padded: Padded, *shared: Traced) -> Traced:
        """The tables are built by a function of their own, which all moves share."""
        kernels, stride = self._kernels, self._kernels.stride(padded)

        kernels.refresh()
        changing = {"lookups": kernels.lookups} if self.slots.program.trace.parameters else {}

        def varying(solution: Padded, given: Tables) -> Tables:
            built = kernels.tables(solution, given)
            return {name: value for name, value in built.items() if name not in kernels.fixed(stride)}

        def on_all(built: Tables, given: Tables, *rest: Traced) -> Traced:
            return function(built | kernels.fixed(stride) | given, *rest)

        return self._call(name, on_all, self._call("tables", varying, padded, changing), changing, *shared)

    def deltas(self, solutions: Sequence[Routes], move: Declaration, stops: Sequence[Integers]) -> list[Floats]:
        kernels, longest, found = self._kernels, _longest(solutions), []

        def named(tables: Tables, rows: Traced) -> Traced:
            if move.placement == DECLARED:
                return kernels.named(tables, move, rows)
            return jax.lax.map(Placements(kernels, tables, move, longest).named, rows, batch_size=_ROWS)

        for solution, rows in zip(solutions, stops):
            padded = np.pad(rows, ((0, (1 << len(rows).bit_length()) - len(rows)), (0, 0)))
            deltas = self._on_tables(("named", move, longest), named, self._pad([solution]), padded)
            found.append(np.array(deltas)[0, : len(rows)])
        return found

    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        values = np.asarray(self._on_tables("values", lambda tables: tables["route_values"], self._pad(solutions)))
        return [row[: len(each.sizes)] for row, each in zip(values, solutions)]

    def neighbourhood(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored]:
        kernels, padded = self._kernels, self._pad(solutions)
        stride, longest = kernels.stride(padded), _longest(solutions)
        size = self.candidates(move, stride, None if near is None or near.ndim == 1 else near.shape[1])
        rides = longest if move.placement in (INSERT, RELOCATE_PAIR) and kernels.problem.partners is not None else 1
        check_size(move, len(solutions) * size * rides, near is None or near.ndim == 1)
        near = None if move.stop_count == 3 and near is not None and near.ndim == 1 else near
        if move.placement != DECLARED:
            deltas, packed = self._placements(padded, move, near, longest, lambda delta, packed: (delta, packed))
        elif near is None:
            deltas = self._on_tables(
                ("all", move), lambda tables: kernels.row(tables, move, jnp.arange(stride)), padded
            )
        else:
            deltas, packed = self._on_tables(
                ("near", move), lambda tables, near: kernels.near(tables, move, near), padded, near
            )
        scored = []
        for item, delta in enumerate(np.asarray(deltas).reshape(len(solutions), -1)):
            found = listed = np.flatnonzero(~np.isnan(delta))
            if near is not None:
                listed, first = np.unique(np.asarray(packed)[item].ravel()[found], return_index=True)
                found = found[first]
            with jax.enable_x64(True):
                scored.append(Scored(jax.device_put(delta[found]), listed, stride, longest))
        return scored

    def columns(self, layout: Layout, move: Declaration, packed: Traced) -> list[Traced]:
        with jax.enable_x64(True):
            return [each.astype(jnp.int32) for each in super().columns(layout, move, jnp.asarray(packed))]

    def _placements(
        self, padded: Padded, move: Declaration, near: Integers | None, longest: int, kept: Callable[..., Traced]
    ) -> Traced:
        """What is `kept` of the deltas and keys of each place."""
        lists = () if near is None or near.ndim == 1 or not near.size else (near,)

        def rows(tables: Tables, *given: Traced) -> Traced:
            moves, places = Placements(self._kernels, tables, move, longest), jnp.arange(tables["place_count"])
            return jax.lax.map(
                lambda stop: kept(*map(jnp.ravel, moves.row(stop, *(each[stop] for each in given)))),
                places,
                batch_size=_ROWS,
            )

        return self._on_tables((move, longest, kept is _least), rows, padded, *lists)

    def _best_per_slot(self, padded: Padded, move: Declaration, near: Integers | None) -> tuple[np.ndarray, np.ndarray]:
        kernels, stride = self._kernels, self._kernels.stride(padded)

        def of_all(tables: Tables) -> Traced:
            count = move.variant_count(0, stride)
            variant, b = jnp.arange(count)[:, None], jnp.arange(stride)
            return jax.lax.map(
                lambda a: _least(kernels.row(tables, move, a).ravel(), keys.pack(a, variant, b, count, stride).ravel()),
                jnp.arange(stride),
                batch_size=_ROWS if move.is_pairwise else 1,
            )

        if near is None or near.ndim == 1:
            deltas, packed = self._on_tables(("best", move), of_all, padded)
        else:
            deltas, packed = self._on_tables(
                ("best near", move), lambda tables, near: _least(*kernels.near(tables, move, near)), padded, near
            )
        return np.asarray(deltas), np.asarray(packed)

    def best(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored | None]:
        padded, bests = self._pad(solutions), list[Scored | None]()
        stride, longest = self._kernels.stride(padded), _longest(solutions)
        if move.placement == DECLARED:
            rows = self._best_per_slot(padded, move, near)
        else:
            rows = self._placements(padded, move, near, longest, _least)
        for deltas, packed in zip(*map(np.asarray, rows)):
            key = int(packed[deltas == deltas.min()].min())
            bests.append(None if key == _NO_KEY else Scored(float(deltas.min()), key, stride, longest))
        return bests

    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[Declaration], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        """The sweeps run on JAX. The host chooses and applies the moves, by the rule of the other back ends."""
        current, rounds = list(solutions), 0
        thresholds = [-self.least_gain(values) for values in self.values(current)]
        while moves and go_on(rounds):
            padded = self._pad(current)
            deltas, packed = (
                np.stack(part, axis=1) for part in zip(*(self._best_per_slot(padded, move, near) for move in moves))
            )
            after = [
                self._apply_disjoint(*row, moves, self._kernels.stride(padded))
                for row in zip(current, deltas, packed, thresholds)
            ]
            if all(new is old for new, old in zip(after, current)):
                break
            current, rounds = after, rounds + 1
        return current

    def _apply_disjoint(
        self,
        routes: Routes,
        deltas: Floats,
        packed: Integers,
        threshold: float,
        moves: Sequence[Declaration],
        stride: int,
    ) -> Routes:
        table, count = self.slots.program.problem.profiles, len(routes.sizes)
        layout = Layout.end_to_end(self.slots.program.problem, routes, stride, 0)
        claims = np.append(np.arange(count), count + table.type)
        kinds, least = deltas.argmin(axis=0), deltas.min(axis=0)
        taken, changes = set[int](), Changes()
        for slot in np.argsort(least, kind="stable")[: np.sum(least < threshold)]:
            move, key = moves[kinds[slot]], int(packed[kinds[slot], slot])
            slots = unpacked(move, key, 0, stride)[: move.stop_count]
            rows = (np.searchsorted(layout.starts, slots, side="right") - 1).tolist()
            wanted = set(claims[rows].tolist())
            if not wanted & taken:
                made = list(effect(layout, move, key)[0].values())
                if move.whole_routes:  # Here it is the stops that move, as in the kernels.
                    made = made[::-1] if len(made) > 1 else [((), 0), *made]
                changes |= dict(zip(rows, made))
            taken |= wanted
        padded = Routes(routes.stops, np.pad(routes.sizes, (0, len(table))), np.pad(routes.profiles, (0, len(table))))
        return replaced(padded, changes).used() if changes else routes
