"""The operations of generated routines, on JAX arrays. A routine given arrays of slots works on all of them at once."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from gpuvrp._compiler.library import SPECIAL
from gpuvrp._foreign import Traced

select, maximum, minimum, logical_not = jnp.where, jnp.maximum, jnp.minimum, jnp.logical_not
_NAMES = {"floordiv": "floor_divide", "pow": "power"}


class Struct:
    """Gives a dict of arrays the look of a struct. A store replaces the array in the dict."""

    def __init__(self, fields: dict[str, Traced]) -> None:
        self.fields = dict(fields)

    def __getattr__(self, name: str) -> Traced:
        return _Array(self.fields, name) if jnp.ndim(self.fields[name]) else self.fields[name]


class _Array:
    def __init__(self, fields: dict[str, Traced], name: str) -> None:
        self._fields, self._name = fields, name

    def __getitem__(self, at: Traced) -> Traced:
        return self._fields[self._name][at]

    def __setitem__(self, at: Traced, value: Traced) -> None:
        self._fields[self._name] = self._fields[self._name].at[at].set(value)


def call(name: str, *arguments: Traced) -> Traced:
    return (getattr(jax.scipy.special, SPECIAL[name]) if name in SPECIAL else getattr(jnp, _NAMES.get(name, name)))(
        *arguments
    )


def to_real(value: Traced) -> Traced:
    return jnp.asarray(value, dtype=jnp.float64)


def to_index(value: Traced) -> Traced:
    return jnp.asarray(value).astype(jnp.int32)


def bit_length(value: Traced) -> Traced:
    return 32 - jax.lax.clz(to_index(value))


def while_loop(condition: Callable[..., Traced], body: Callable[..., tuple], first: tuple) -> tuple:
    """Every element loops until its own condition fails."""
    shape = jnp.broadcast_shapes(jnp.shape(condition(*first)), *map(jnp.shape, (*first, *body(*first))))
    carried = tuple(jnp.broadcast_to(value, shape).astype(jnp.result_type(value)) for value in first)

    def step(old: tuple) -> tuple:
        return tuple(jnp.where(condition(*old), new, kept).astype(kept.dtype) for new, kept in zip(body(*old), old))

    return jax.lax.while_loop(lambda values: jnp.any(condition(*values)), step, carried)
