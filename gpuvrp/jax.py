"""The evaluator as pure functions, for use inside JAX programs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from gpuvrp import _extras
from gpuvrp._foreign import Traced

_jax = _extras.load("jax", "jax", "gpuvrp.jax")

from gpuvrp._api.scoring import refuse_unscored
from gpuvrp._backends.evaluate.decoding import unpacked
from gpuvrp._backends.jax.kernels import JaxKernels, Padded
from gpuvrp._backends.jax.placements import Placements
from gpuvrp._backends.memory import arrays
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._errors import InputError
from gpuvrp._model.checks import amount, whole
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import checked_move
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_for, plan_of, refuse_reloads, solution_of
from gpuvrp._structs import DECLARED, EXTRACT, PAD, SWAP_STAR, keys

__all__ = ["Padded", "PureEvaluator"]


Instance = dict[str, Traced]
# float32 holds every whole number below this.
_EXACT_IN_FLOAT32 = 2**24


class PureEvaluator:
    """`cost`, `deltas`, `places`, `partners` and `apply` take one `Padded` solution, and work under `jit` and `vmap`.

    Each may also take an `instance`, so that one compiled function serves all problems of a kind and size. They compute
    in float64 whatever the caller's JAX settings are, and leave those settings alone.

    Args:
        problem: The problem, which is also the default instance.
        objective: The cost of one route. Default: the costs of the fleet.
        penalty: The price of a unit of excess over a limit.
        dtype: Of the costs and deltas that are returned. By default costs are float64. Deltas are in JAX's own default
            type, unless legs are so long that float32 would lose whole units.
        neighbours: If given, declared moves are scored only between a stop and so many near ones.

    Raises:
        InputError: The problem has groups or a balance.
    """

    def __init__(
        self,
        problem: Problem,
        objective: RouteFunction | None = None,
        *,
        penalty: float = 100,
        dtype: DTypeLike | None = None,
        neighbours: int | None = None,
    ) -> None:
        self.problem, self._costing = problem, costing_of(objective)
        self._penalty = amount("penalty", penalty, infinite=True)
        self._neighbours = neighbours if neighbours is None else whole("neighbours", neighbours, 1)
        if dtype is not None and not _jax.numpy.issubdtype(dtype, np.floating):
            raise InputError(f"dtype must be a type of real numbers, such as float32, not {dtype!r}")
        self._kernels, self._dtype = self._kernels_of(problem), dtype
        crosscheck(self._kernels.slots.program)
        self._own = self._arrays(self._kernels)

    def _kernels_of(self, problem: Problem) -> JaxKernels:
        refuse_unscored(data_of(problem), "jax")
        slots = Slots(self._costing.program(data_of(problem)))
        return JaxKernels(slots, arrays.equal_penalties(slots, self._penalty))

    def _arrays(self, kernels: JaxKernels) -> Instance:
        return kernels.arrays | ({"near": nearest(kernels.problem, self._neighbours)} if self._neighbours else {})

    def instance(self, problem: Problem | Sequence[Problem]) -> Instance:
        """The numbers of a problem, as a pytree. A list gives arrays with a leading batch axis.

        Args:
            problem: It has the rules, the size and the kind of fleet of the evaluator's own problem.

        Returns:
            What the other functions take as `instance`.

        Raises:
            InputError: The problem is of another kind or size.
        """
        if isinstance(problem, Sequence):
            if not problem:
                raise InputError("instance needs at least one problem")
            return _jax.tree.map(lambda *each: np.stack(each), *map(self.instance, problem))
        found = self._arrays(kernels := self._kernels_of(problem))
        has_same_code = kernels.slots.program.signature == self._kernels.slots.program.signature
        if not has_same_code or any(each.shape != self._own[name].shape for name, each in found.items()):
            raise InputError(f"{problem!r} differs from {self.problem!r} in its size, its rules or its kind of fleet")
        return found

    def _tables(self, solution: Padded, instance: Instance | None) -> Instance:
        """Under `jit`, JAX may have narrowed the instance's arrays to 32 bits."""
        given = self._own if instance is None else instance
        if not isinstance(given, dict) or any(
            np.shape(given.get(name, ())) != own.shape for name, own in self._own.items()
        ):
            raise InputError("instance must be what `instance` gives for one problem; use vmap for a batch of them")
        return self._kernels.tables(
            solution, {name: _jax.numpy.asarray(given[name], own.dtype) for name, own in self._own.items()}
        )

    def pad(self, solution: Solution | Sequence[Solution], max_routes: int) -> Padded:
        """A solution with room for `max_routes` routes. A list gives arrays with a leading batch axis.

        Args:
            solution: One solution, or a list to run as a batch.
            max_routes: The most routes that it may come to have.

        Returns:
            Arrays of fixed shape.
        """
        if isinstance(solution, Sequence):
            return Padded(*map(np.stack, zip(*(self.pad(each, max_routes) for each in solution))))
        refuse_reloads(plan := plan_for(self._problem_of(solution), solution))
        routes = plan.routes.used()
        return self._kernels.pad(routes, whole("max_routes", max_routes, max(1, len(routes.sizes))))

    def _problem_of(self, solution: Solution) -> Problem:
        """A solution may be of any instance."""
        own, other = data_of(self.problem), plan_of(solution).problem
        is_alike = (own.size, own.depots, own.profiles.number) == (other.size, other.depots, other.profiles.number)
        return solution.problem if is_alike else self.problem

    def unpad(self, solution: Padded, problem: Problem | None = None) -> Solution:
        """The inverse of `pad`.

        Args:
            solution: One padded solution.
            problem: That of its instance. Default: the evaluator's own.

        Returns:
            The solution.
        """
        problem = self.problem if problem is None else problem
        order, sizes, profiles = map(np.asarray, solution)
        if order.ndim != 1 or ((profiles < 0) | (profiles >= len(data_of(problem).profiles)))[sizes > 0].any():
            raise InputError("unpad takes one padded solution of the evaluator's problem")
        routes = Routes(order[: sizes.sum()], sizes, profiles).used()
        checked = plan_of(Solution(problem, routes.lists())).routes
        return solution_of(problem, checked._replace(profiles=routes.profiles))

    def cost(self, solution: Padded, instance: Instance | None = None) -> Traced:
        """As `Evaluator.cost`."""
        with _jax.enable_x64(True):
            tables, size = self._tables(solution, instance), self.problem.size
            lost = ((tables["slot_of"][:size] < 0) * tables["prize"][:size]).sum()
            return (tables["route_values"].sum() + lost).astype(self._dtype or np.float64)

    def deltas(self, solution: Padded, move: str | Declaration, instance: Instance | None = None) -> Traced:
        """An array [slot a, variant, slot b] of deltas, with infinity wherever there is no move.

        A move of three stops has one more axis, slot c. For insert, extract, swap-star and relocate-pair, the first
        axis is the number of the stop. Extract has no slot b. With `neighbours`, a declared move gives
        [slot, candidate]: see `partners`.

        Args:
            solution: One padded solution.
            move: A declared move, or the name of one such as relocate.
            instance: Default: the evaluator's own problem.

        Returns:
            The deltas.
        """
        is_large = 4 * data_of(self.problem).longest_leg >= _EXACT_IN_FLOAT32
        dtype = self._dtype or (np.float64 if is_large else _jax.dtypes.canonicalize_dtype(np.float64))
        with _jax.enable_x64(True):
            tables, move = self._tables(solution, instance), checked_move(move)
            if move.placement == DECLARED and self._neighbours:
                deltas = self._kernels.near(tables, move, tables["near"])[0][PAD:-PAD]
                return _jax.numpy.where(_jax.numpy.isnan(deltas), np.inf, deltas).astype(dtype)
            if move.placement == DECLARED:
                deltas = self._kernels.row(tables, move, _jax.numpy.arange(PAD, tables["stride"] - PAD))
                if move.stop_count == 3:
                    deltas = deltas.reshape(len(deltas), -1, *[tables["stride"]] * 2).swapaxes(2, 3)[:, :, PAD:-PAD]
            else:
                moves = Placements(self._kernels, tables, move, len(solution.order) + 1)
                deltas = _jax.vmap(moves.row)(_jax.numpy.arange(self.problem.size))[0]
            deltas = deltas if move.placement == EXTRACT else deltas[..., PAD:-PAD]
            return _jax.numpy.where(_jax.numpy.isnan(deltas), np.inf, deltas).astype(dtype)

    def partners(
        self, solution: Padded, move: str | Declaration, instance: Instance | None = None
    ) -> tuple[Traced, ...]:
        """With `neighbours`, the slots a, b and perhaps c of each entry of `deltas`, for looking up features.

        Args:
            solution: One padded solution.
            move: A declared move, or the name of one such as relocate.
            instance: Default: the evaluator's own problem.

        Returns:
            For each stop of the move, an array of indices into `places`. They mean nothing where there is no move.
        """
        if (move := checked_move(move)).placement != DECLARED or not self._neighbours:
            raise InputError("partners are those of a declared move, in an evaluator that was given neighbours")
        with _jax.enable_x64(True):
            tables = self._tables(solution, instance)
            slots = unpacked(move, self._kernels.near(tables, move, tables["near"])[1][PAD:-PAD], 0, tables["stride"])
            return tuple((each - PAD).astype(np.int32) for each in slots[: move.stop_count])

    def places(self, solution: Padded, instance: Instance | None = None) -> Traced:
        """The stop or depot in each slot, or -1. Routes lie end to end, followed by an empty one per profile."""
        with _jax.enable_x64(True):
            tables = self._tables(solution, instance)
            real = tables["inside"] & (tables["stop_at"] < self.problem.size)
            return _jax.numpy.where(real, tables["stop_at"], -1)[PAD:-PAD].astype(np.int32)

    def apply(
        self, solution: Padded, move: str | Declaration, index: Traced, instance: Instance | None = None
    ) -> Padded:
        """The solution after the move at an index into the flattened `deltas`.

        Where there is no move, it is as before.

        Args:
            solution: One padded solution.
            move: A declared move, or the name of one such as relocate.
            index: Into the flattened `deltas`.
            instance: Default: the evaluator's own problem.

        Returns:
            The new padded solution.
        """
        jnp = _jax.numpy
        with _jax.enable_x64(True):
            tables, index = self._tables(solution, instance), jnp.asarray(index, dtype=np.int64)
            inner = tables["stride"] - 2 * PAD
            if (move := checked_move(move)).placement == DECLARED and self._neighbours:
                delta, key = (
                    each[PAD:-PAD].ravel()[index] for each in self._kernels.near(tables, move, tables["near"])
                )
                after = self._kernels.apply(solution, tables, move, key)
            elif move.placement == DECLARED:
                a, variant, *others = jnp.unravel_index(
                    index, (inner, len(move.variants), *[inner] * (move.stop_count - 1))
                )
                a, b, c, stride = a + PAD, others[0] + PAD, others[-1] + PAD, tables["stride"]
                counted = keys.with_third(variant, c, stride) if move.stop_count == 3 else variant
                key = keys.pack(a, counted, b, move.variant_count(0, stride), stride)
                delta = self._kernels.score(tables, self._kernels.code(move), a, b, c, variant)
                after = self._kernels.apply(solution, tables, move, key)
            else:
                moves = Placements(self._kernels, tables, move, len(solution.order) + 1)
                rides = (
                    moves.longest
                    if move.placement not in (EXTRACT, SWAP_STAR) and data_of(self.problem).partners is not None
                    else 1
                )
                stop, ride, b = jnp.unravel_index(
                    index, (self.problem.size, rides, 1 if move.placement == EXTRACT else inner)
                )
                delta, key = (each[ride, 0 if move.placement == EXTRACT else b + PAD] for each in moves.row(stop))
                after = moves.apply(solution, key)
            return Padded(*(jnp.where(jnp.isnan(delta), *both).astype(np.int32) for both in zip(solution, after)))
