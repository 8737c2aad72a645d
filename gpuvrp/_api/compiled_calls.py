"""The table of functions through which a user's compiled code reaches a tracker.

Each function takes one array of 8-byte words, as the CPU's kernels do, and leaves its results at the start of it. Where
a back end has no machine code to offer, the function calls back into Python.
"""

import ctypes
import struct
from collections.abc import Callable
from functools import partial

import numpy as np

from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._errors import InputError
from gpuvrp._moves.tracing import KNOWN
from gpuvrp._structs import Tracking

# The entries of the table. Those of the moves follow, each with its number, function, kind and count of stops.
TABLES, FIND_MOVE, ADVANCE, UNDO, ADD_UP, MOVE_COUNT, FIRST_MOVE = range(7)
PER_MOVE = 4
# A call's words. The last is set if Python raised an exception.
WORDS = 6
_MOST_MOVES = 1024
_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64 * WORDS))


class CompiledCalls:
    def __init__(self, tracked: Tracked, is_stop: np.ndarray) -> None:
        self._tracked, self._is_stop, self._callbacks = tracked, is_stop, list[object]()
        self._table, self._copies = np.zeros(FIRST_MOVE + PER_MOVE * _MOST_MOVES, dtype=np.int64), list[np.ndarray]()
        self._table[FIND_MOVE] = self._callback(self._add_move, 1, "")
        for entry, step, count, codes in (
            (ADVANCE, "advance", 3, ""),
            (UNDO, "undo", 1, "q"),
            (ADD_UP, "add_up", 0, "dq"),
        ):
            self._table[entry] = tracked.native(step) or self._callback(partial(self._run, step), count, codes)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """The table, whether each place is a stop, and its route and position. Compiled code asks as it is called."""
        self._tracked.refresh()
        self._table[TABLES] = self._tracked.batch.address
        self._copies = self._by_place()
        return self._table, self._is_stop, *self._copies

    def _by_place(self) -> list[np.ndarray]:
        return [self._tracked.view(0, each)[: len(self._is_stop)] for each in (Tracking.route_of, Tracking.position_of)]

    def _run(self, step: str, *arguments: int) -> tuple[float, ...]:
        results = self._tracked.run(step, [arguments] if arguments else None)
        for copy, now in zip(self._copies, self._by_place()) if step != "add_up" else ():
            copy[:] = now
        return results[0] if results else ()

    def _add_move(self, number: int) -> tuple[float, ...]:
        tracked, move, count = self._tracked, KNOWN[number], int(self._table[MOVE_COUNT])
        if count == _MOST_MOVES:
            raise InputError(f"compiled code can use {_MOST_MOVES} kinds of move on one tracker")
        tracked.check_keys(move, for_good=True)
        score = tracked.native(move) or self._callback(lambda *stops: tracked.score(0, move, stops), 3, "dq")
        self._table[FIRST_MOVE + PER_MOVE * count :][:PER_MOVE] = number, score, tracked.kind(move), move.given_stops
        self._table[MOVE_COUNT] += 1
        return ()

    def _callback(self, function: Callable[..., tuple[float, ...]], count: int, codes: str) -> int:
        def call(words: "ctypes._Pointer[ctypes.Array[ctypes.c_int64]]") -> None:
            try:
                struct.pack_into(codes, words.contents, 0, *function(*words.contents[1 : 1 + count]))
            except BaseException as error:
                FAILURES.append(error)
                words.contents[WORDS - 1] = 1

        self._callbacks.append(made := _FUNCTION(call))
        return ctypes.cast(made, ctypes.c_void_p).value or 0


# What callbacks have raised. No exception can pass through machine code, so the caller raises it afterwards.
FAILURES: list[BaseException] = []


def raise_failure() -> None:
    raise FAILURES.pop()
