"""The placements on JAX, with the keys of kernels/evaluate/placements.py."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from gpuvrp._backends.jax.formula import Struct
from gpuvrp._backends.jax.kernels import JaxKernels, Padded, Tables
from gpuvrp._foreign import Traced
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DELIVERY, EXTRACT, INSERT, PICKUP, RELOCATE_PAIR, SINGLE, SWAP_STAR, keys


class Placements(NamedTuple):
    """One kind of move, on routes of up to `longest` legs."""

    kernels: JaxKernels
    tables: Tables
    move: Declaration
    longest: int

    def row(self, stop: Traced, near: Traced = None) -> tuple[Traced, Traced]:
        """Deltas and keys of the moves from one place, as [variant, target]. NaN marks those that are no move.

        The targets are all slots, or those by the stop's `near` ones. An extraction has only one.
        """
        view = Struct(self.tables)
        targets = jnp.arange(view.stride) if near is None else view.slot_of[near]
        score = {EXTRACT: self._extract, SWAP_STAR: self._swap_star}.get(self.move.placement, self._insert)
        delta, a, variant, b, is_move = score(self.kernels.code(self.move), view, stop, targets, near is None)
        delta = jnp.atleast_2d(jnp.where(is_move, jnp.where(jnp.isnan(delta), jnp.inf, delta), jnp.nan))
        packed = keys.pack(a.astype(jnp.int64), variant, b, self.move.variant_count(self.longest, 0), view.stride)
        return delta, jnp.broadcast_to(packed, delta.shape)

    def named(self, stops: Traced) -> Traced:
        """As kernels/evaluate/direct.py, for one row of stops."""
        delta = self.row(stops[0], stops[-1:])[0][:, 0]
        return jnp.where(jnp.isnan(delta), jnp.inf, delta).min()

    def _insert(self, code: Traced, view: Struct, stop: Traced, b: Traced, is_all: bool) -> tuple[Traced, ...]:
        if not is_all:
            b = jnp.concatenate([b, b - 1, view.route_start[view.route_count + jnp.arange(view.profile_count)]])
        b, mate, role = jnp.maximum(b, 0), view.mate[stop], view.role[stop]
        route, ride = view.route_at[b], jnp.arange(self.longest if code.PAIRED else 1)[:, None]
        is_out = (view.slot_of[stop] < 0) & (view.slot_of[mate] < 0) & ((role == SINGLE) | (role == PICKUP))
        last = view.route_start[route] + view.route_size[route]
        is_move = view.inside[b] & code.is_usable(view, b) & (b + ride <= last)
        value = code.with_stop(view, stop, b) - view.prize[stop]
        if code.PAIRED:
            c = jnp.minimum(b + ride, jnp.maximum(last, b))
            paired = code.with_pair(view, stop, mate, b, c) - view.prize[stop] - view.prize[mate]
            value, is_move = jnp.where(role == PICKUP, paired, value), is_move & ((role == PICKUP) | (ride == 0))
        if code.LIFO:
            passed = view.role[view.stop_at[c]]
            loads = jnp.cumsum(((passed == PICKUP) * 1 - (passed == DELIVERY)) * (ride > 0), axis=0)
            is_move &= (loads == 0) & (jax.lax.cummin(loads, axis=0) == 0)
        if self.move.placement == INSERT:
            return value - view.route_values[route], stop, ride, b, is_move & is_out
        rest, a, _, other, _ = self._extract(code, view, stop, b, is_all)
        is_move &= (role == PICKUP) & (a >= 0) & (other > a) & (route != view.route_at[a])
        return value - view.route_values[route] + rest, a, ride, b, is_move

    def _extract(self, code: Traced, view: Struct, stop: Traced, _: Traced, is_all: bool) -> tuple[Traced, ...]:
        a, mate = view.slot_of[stop], view.mate[stop]
        other = view.slot_of[mate]
        is_pair = (view.role[stop] != SINGLE) & (other >= 0) & (view.route_at[other] == view.route_at[a])
        b, lost = jnp.where(is_pair, other, a), view.prize[stop] + jnp.where(is_pair, view.prize[mate], 0)
        return code.without(view, a, b) - view.route_values[view.route_at[a]] + lost, a, 0, b, (a >= 0) & (b >= a)

    def _swap_star(self, code: Traced, view: Struct, stop: Traced, there: Traced, is_all: bool) -> tuple[Traced, ...]:
        here = view.slot_of[stop]
        both = jnp.stack([jnp.minimum(here, there), jnp.maximum(here, there)]).clip(0)
        routes, comes = view.route_at[both], view.stop_at[both[::-1]]
        starts, sizes = view.route_start[routes], view.route_size[routes]

        def tried(position: Traced, best: tuple[Traced, Traced]) -> tuple[Traced, Traced]:
            b, is_behind = starts + jnp.minimum(position, sizes), starts + position < both - 1
            behind, ahead = code.exchanged_behind(view, both, comes, b), code.exchanged_ahead(view, both, comes, b + 1)
            value = jnp.where(is_behind, behind, ahead)
            is_better = (position < sizes) & (value < best[0])
            return jnp.where(is_better, value, best[0]), jnp.where(is_better, position, best[1])

        first = jnp.full(both.shape, jnp.inf), jnp.zeros(both.shape, dtype=jnp.int64)
        values, positions = jax.lax.fori_loop(0, jnp.max(self.tables["route_size"]), tried, first)
        are_single = (view.is_stop[both] & (view.role[comes] == SINGLE)).all(axis=0)
        is_move = are_single & (routes[0] != routes[1]) & (there > here if is_all else True)
        variant = keys.positions_variant(positions[0], positions[1], self.longest)
        return (values - view.route_values[routes]).sum(axis=0), both[0], variant, both[1], is_move

    def apply(self, solution: Padded, key: Traced) -> Padded:
        """Each stop gets a rank, which is four times its slot, or lies between two such."""
        view, slots = Struct(self.tables), jnp.arange(self.tables["stride"])
        a, variant, b = keys.unpack(key, self.move.variant_count(self.longest, 0), view.stride)
        if self.move.placement in (INSERT, RELOCATE_PAIR):
            stop, gone, after = a, jnp.array([0]), jnp.stack([b, b + variant])
            if self.move.placement == RELOCATE_PAIR:
                stop, gone = view.stop_at[a], jnp.stack([a, view.slot_of[view.mate[view.stop_at[a]]]])
            come = jnp.stack([stop, jnp.where(view.role[stop] == PICKUP, view.mate[stop], -1)])
        elif self.move.placement == EXTRACT:
            gone, after, come = jnp.stack([a, b]), jnp.zeros(2, dtype=int), jnp.array([-1, -1])
        else:
            positions = keys.positions_of(variant, self.longest)
            gone = jnp.stack([a, b])
            after, come = view.route_start[view.route_at[gone]] + jnp.stack(positions), view.stop_at[gone[::-1]]
            after += after >= gone
        stays = jnp.concatenate([self.tables["is_stop"].at[gone].set(False), come >= 0])
        ranks = jnp.where(stays, jnp.concatenate([4 * slots, 4 * after + jnp.array([1, 2])]), 4 * view.stride)
        order = jnp.where(stays, jnp.concatenate([view.stop_at[slots], come]), 0)[jnp.argsort(ranks)]
        routes = view.route_at[jnp.concatenate([slots, after])]
        sizes = jnp.zeros_like(self.tables["route_size"]).at[routes].add(stays.astype(jnp.int32))
        kept = jnp.argsort(sizes == 0, stable=True)[: len(solution.sizes)]
        return Padded(order[: len(solution.order)], sizes[kept], view.route_profile[kept])
