"""The evaluator as pure functions, for use inside JAX programs."""

from collections.abc import Sequence

import numpy as np

from gpuvrp import _extras
from gpuvrp._foreign import Traced

_jax = _extras.load("jax", "jax", "gpuvrp.jax")

from gpuvrp._api.scoring import refuse_unscored
from gpuvrp._backends.jax.kernels import JaxKernels, Padded
from gpuvrp._backends.jax.placements import Placements
from gpuvrp._backends.memory import arrays
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._errors import InputError
from gpuvrp._model.checks import amount, whole
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import checked_move
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_for, plan_of, refuse_reloads, solution_of
from gpuvrp._structs import DECLARED, EXTRACT, PAD, SWAP_STAR, keys

__all__ = ["Padded", "PureEvaluator"]


class PureEvaluator:
    """`cost`, `deltas`, `places` and `apply` take one `Padded` solution, and work under `jit` and `vmap`.

    They compute in float64 whatever the caller's JAX settings are, and leave those settings alone.

    Args:
        problem: The problem.
        objective: The cost of one route. Default: the costs of the fleet.
        penalty: The price of a unit of excess over a limit.

    Raises:
        InputError: The problem has groups or a balance.
    """

    def __init__(self, problem: Problem, objective: RouteFunction | None = None, *, penalty: float = 100) -> None:
        refuse_unscored(data_of(problem), "jax")
        slots = Slots(costing_of(objective).program(data_of(problem)))
        crosscheck(slots.program)
        self.problem = problem
        self._kernels = JaxKernels(slots, arrays.equal_penalties(slots, amount("penalty", penalty, infinite=True)))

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
        refuse_reloads(plan := plan_for(self.problem, solution))
        routes = plan.routes.used()
        return self._kernels.pad(routes, whole("max_routes", max_routes, max(1, len(routes.sizes))))

    def unpad(self, solution: Padded) -> Solution:
        """The inverse of `pad`.

        Args:
            solution: One padded solution.

        Returns:
            The solution.
        """
        order, sizes, profiles = map(np.asarray, solution)
        if order.ndim != 1 or ((profiles < 0) | (profiles >= len(data_of(self.problem).profiles)))[sizes > 0].any():
            raise InputError("unpad takes one padded solution of the evaluator's problem")
        routes = Routes(order[: sizes.sum()], sizes, profiles).used()
        checked = plan_of(Solution(self.problem, routes.lists())).routes
        return solution_of(self.problem, checked._replace(profiles=routes.profiles))

    def cost(self, solution: Padded) -> Traced:
        """As `Evaluator.cost`."""
        with _jax.enable_x64(True):
            tables, prizes = self._kernels.tables(solution), np.nan_to_num(self.problem.column("prize"), posinf=0)
            left_out = (tables["slot_of"][:-1] < 0) & (self.problem.column("is_depot") == 0)
            return tables["route_values"].sum() + (left_out * prizes).sum()

    def deltas(self, solution: Padded, move: str | Declaration) -> Traced:
        """An array [slot a, variant, slot b] of deltas, with infinity wherever there is no move.

        A move of three stops has one more axis, slot c. For insert, extract, swap-star and relocate-pair, the first
        axis is the number of the stop. Extract has no slot b.

        Args:
            solution: One padded solution.
            move: A declared move, or the name of one such as relocate.

        Returns:
            The deltas.
        """
        with _jax.enable_x64(True):
            tables, move = self._kernels.tables(solution), checked_move(move)
            if move.placement == DECLARED:
                deltas = self._kernels.row(tables, move, _jax.numpy.arange(PAD, tables["stride"] - PAD))
                if move.stop_count == 3:
                    deltas = deltas.reshape(len(deltas), -1, *[tables["stride"]] * 2).swapaxes(2, 3)[:, :, PAD:-PAD]
            else:
                moves = Placements(self._kernels, tables, move, len(solution.order) + 1)
                deltas = _jax.vmap(moves.row)(_jax.numpy.arange(self.problem.size))[0]
            deltas = deltas if move.placement == EXTRACT else deltas[..., PAD:-PAD]
            return _jax.numpy.where(_jax.numpy.isnan(deltas), np.inf, deltas)

    def places(self, solution: Padded) -> Traced:
        """The stop or depot in each slot, or -1. Routes lie end to end, followed by an empty one per profile."""
        with _jax.enable_x64(True):
            tables = self._kernels.tables(solution)
            real = tables["inside"] & (tables["stop_at"] < self.problem.size)
            return _jax.numpy.where(real, tables["stop_at"], -1)[PAD:-PAD].astype(np.int32)

    def apply(self, solution: Padded, move: str | Declaration, index: Traced) -> Padded:
        """The solution after the move at an index into the flattened `deltas`.

        Where there is no move, it is as before.

        Args:
            solution: One padded solution.
            move: A declared move, or the name of one such as relocate.
            index: Into the flattened `deltas`.

        Returns:
            The new padded solution.
        """
        jnp = _jax.numpy
        with _jax.enable_x64(True):
            tables, index = self._kernels.tables(solution), jnp.asarray(index, dtype=np.int64)
            inner = tables["stride"] - 2 * PAD
            if (move := checked_move(move)).placement == DECLARED:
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
