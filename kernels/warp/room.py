"""How many nodes the subproblems of an instance have. The host asks this too."""

from kernels.common.structs import WARP
from kernels.warp.structs import MOST_NODES, ROUTES


def room_for(stops: int, is_wide: bool) -> int:
    """It depends on the instance alone, so that a kernel with more nodes makes the same choices."""
    if is_wide:
        return stops + ROUTES
    return min(MOST_NODES, (stops + stops // 4 + 3 + WARP - 1) // WARP * WARP)
