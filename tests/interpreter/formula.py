"""Takes the place of cpu_fallback/formula.py."""

import operator

import numpy as np

from .native import larger, select, smaller  # noqa: F401

maximum, minimum, logical_not, to_real, to_index, bit_length = (
    larger,
    smaller,
    operator.not_,
    float,
    int,
    int.bit_length,
)


def routine(*results, narrow=False):
    return lambda function: function


def call(name, *arguments):
    with np.errstate(all="ignore"):
        return float(getattr(np, {"floordiv": "floor_divide"}.get(name, name))(*arguments))


def while_loop(condition, body, carried, vectors=None):
    while condition(*carried):
        carried = body(*carried)
    return carried
