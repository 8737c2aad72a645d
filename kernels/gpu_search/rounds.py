"""What passes between the host and the blocks: the parameters before a round, and its result afterwards."""

from gpuvrp._translator.language import Array, inline, lanes
from kernels.gpu_search.structs import BlockSubproblem, Position, RoundParameters, RoundResult, SharedSolution
from kernels.search.structs import Search


def init_block(whole: Search, block: BlockSubproblem) -> None:
    for stop in lanes(whole.stop_count):
        block.local[stop] = 0


@inline
def start_round(whole: Search, shared: SharedSolution, given: RoundParameters) -> None:
    shared.steps_left, shared.iterations, shared.focus = given.steps, given.iterations, given.focus
    shared.adaptations, whole.schedule.temperature, shared.cooling = given.adaptations, given.temperature, given.cooling


@inline
def report(whole: Search, shared: SharedSolution, result: RoundResult) -> None:
    result.best_cost, result.commits = whole.best.cost, shared.commits


@inline
def report_stop(shared: SharedSolution, stop: int, best: Array[Position], current: Array[Position]) -> None:
    place = shared.places[stop]
    current[stop] = Position(place.head, place.position, place.profile)
    if shared.is_best:
        best[stop] = current[stop]
    else:
        best[stop] = shared.best_places[stop]
