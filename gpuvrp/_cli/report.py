"""A result on the terminal."""

from gpuvrp._model.checks import show
from gpuvrp._search.result import Result


def failure(result: Result) -> str:
    opening = "no feasible solution exists" if result.status == "infeasible" else "no feasible solution was found; in the nearest,"
    more = f" (and {len(result.violations) - 3} more)" if len(result.violations) > 3 else ""
    return f"{opening}{':' * (result.status == 'infeasible')} {'; '.join(result.violations[:3])}{more}"


def print_result(result: Result) -> None:
    print(f"{result.status}: cost {show(result.cost or 0)}")
