"""The stages of kernels/gpu_search/steps.py, for a CPU that does as a GPU does: to check the GPU, and to tune its search."""

from gpuvrp._codegen.structs import BlockSubproblem, Search, SharedSolution
from gpuvrp._translator.language import Array
from kernels.gpu_search.rounds import report, report_stop
from kernels.gpu_search.steps import propose
from kernels.gpu_search.subproblems import choose_routes, copy_routes


def work(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem) -> None:
    choose_routes(whole, shared, search, block)
    copy_routes(whole, search, block)
    propose(whole, shared, search, block)


def report_all(whole: Search, shared: SharedSolution, numbers: Array[float], places: Array[int]) -> None:
    report(whole, shared, numbers, 0)
    for stop in range(whole.stop_count):
        report_stop(shared, stop, places)
