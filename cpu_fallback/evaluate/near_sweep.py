"""A sweep of one move, stop by stop."""

import math

from gpuvrp._translator.language import Long, Real
from kernels.evaluate.rows import keep_best, sweep_row
from kernels.evaluate.structs import PAD, Tables
from kernels.generated import BY_WARP


def sweep_near(tables: Tables, part: int, parts: int, lists: bool, kind: int) -> tuple[Real, Long]:
    """One of several parts of the rows. Gives its best move. `kind` is that of `keep_best`."""
    rows = tables.place_count if BY_WARP else tables.route_start[tables.route_count] - PAD
    best, key, descends = Real(math.inf), Long(-1), kind >= 0
    for row in range(PAD + rows * part // parts, PAD + rows * (part + 1) // parts):
        if descends and not tables.descent.awake[tables.stop_at[row]]:
            continue
        best, key = sweep_row(tables, row, lists, tables.best.delta[row] if descends else best, -1 if descends else key)
        if descends:
            keep_best(tables, row, best, key, kind)
    return best, key
