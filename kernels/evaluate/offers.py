"""What every sweep from a stop does with a move that it has scored, and what it may pass over."""

from gpuvrp._translator.language import Long, Real, fetch_add, inline
from kernels.evaluate.structs import Tables


@inline
def offer(tables: Tables, delta: Real, key: Long, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    """For a delta that is no worse than `best`. Of equal ones, the lower key wins."""
    if lists:
        entry = fetch_add(tables.listed.count, 1)
        if entry < tables.listed.room:
            tables.listed.delta[entry], tables.listed.key[entry] = delta, key
    elif delta < best or best_key < 0 or key < best_key:
        return delta, key
    return best, best_key


@inline
def is_fresh(tables: Tables, stop: int, reach: int, since: Long) -> bool:
    return since < 0 or tables.tracking.touched[reach * tables.place_count + stop] > since


@inline
def is_fleet_fresh(tables: Tables, since: Long) -> bool:
    """Whether a vehicle type has run out or come back."""
    return since < 0 or tables.tracking.fleet_touched > since
