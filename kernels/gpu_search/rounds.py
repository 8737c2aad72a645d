"""What passes between the host and a team: its orders for a round, and its report after that."""

from gpuvrp._codegen.structs import KEPT_WIDTH, PLACE_WIDTH, BlockSubproblem, Search, SharedSolution
from gpuvrp._translator.language import Array, inline, lanes


def init_block(whole: Search, block: BlockSubproblem) -> None:
    for stop in lanes(whole.stop_count):
        block.local[stop] = 0


@inline
def start_round(whole: Search, shared: SharedSolution, parameters: Array[float], at: int) -> None:
    """From the numbers of an `RoundParameters`."""
    shared.steps_left, shared.iterations, shared.focus = (
        int(parameters[at]),
        int(parameters[at + 1]),
        int(parameters[at + 2]),
    )
    shared.adaptations, whole.temperature, shared.cooling = parameters[at + 3], parameters[at + 4], parameters[at + 5]


@inline
def report(whole: Search, shared: SharedSolution, numbers: Array[float], at: int) -> None:
    numbers[at], numbers[at + 1] = whole.best_cost, shared.commits


@inline
def report_stop(shared: SharedSolution, stop: int, places: Array[int]) -> None:
    """Where a stop is in the best solution, and then where it is in the current one."""
    for column in range(KEPT_WIDTH):
        current = shared.places[stop * PLACE_WIDTH + column]
        places[2 * stop * KEPT_WIDTH + column] = (
            current if shared.is_best else shared.best_places[stop * KEPT_WIDTH + column]
        )
        places[(2 * stop + 1) * KEPT_WIDTH + column] = current
