"""The steps of kernels/gpu_search on a CPU, block after block: to check a GPU against, and to tune its search."""

from gpuvrp._translator.language import Array
from kernels.gpu_search.rounds import report, report_stop, start_round
from kernels.gpu_search.steps import propose
from kernels.gpu_search.structs import BlockSubproblem, Position, RoundParameters, RoundResult, SharedSolution
from kernels.gpu_search.subproblems import choose_routes, copy_routes
from kernels.search.structs import Search


def work(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem) -> None:
    choose_routes(whole, shared, search, block)
    copy_routes(whole, search, block)
    propose(whole, shared, search, block)


def begin_round(whole: Search, shared: SharedSolution, parameters: Array[RoundParameters]) -> None:
    start_round(whole, shared, parameters[0])


def report_all(
    whole: Search, shared: SharedSolution, results: Array[RoundResult], best: Array[Position], current: Array[Position]
) -> None:
    report(whole, shared, results[0])
    for stop in range(whole.stop_count):
        report_stop(shared, stop, best, current)
