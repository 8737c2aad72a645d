"""How many nodes the subproblems of an instance have. The host asks this too."""

from kernels.common.structs import WARP
from kernels.warp.structs import NARROW, ROUTES, TIERS, WIDER


def room_for(stops: int, tier: int) -> int:
    """It depends on the instance alone, so that a kernel with more nodes makes the same choices."""
    if tier >= TIERS - WIDER:
        return stops + ROUTES
    return min(NARROW << tier // WIDER, (stops + stops // 4 + 3 + WARP - 1) // WARP * WARP)
