"""What passes between the host and a team: its orders for a round, and its report after that."""

from gpuvrp._codegen.structs import KEPT_WIDTH, PLACE_WIDTH, Loan, Search, Team
from gpuvrp._translator.language import Array, inline, lanes


def enlist(whole: Search, loan: Loan) -> None:
    for stop in lanes(whole.stop_count):
        loan.local[stop] = 0


@inline
def brief(whole: Search, team: Team, orders: Array[float], at: int) -> None:
    """From the numbers of an `Orders`."""
    team.steps_left, team.iterations, team.focus = int(orders[at]), int(orders[at + 1]), int(orders[at + 2])
    team.adaptations, whole.temperature, team.cooling = orders[at + 3], orders[at + 4], orders[at + 5]


@inline
def report(whole: Search, team: Team, numbers: Array[float], at: int) -> None:
    numbers[at], numbers[at + 1] = whole.best_cost, team.commits


@inline
def report_stop(team: Team, stop: int, places: Array[int]) -> None:
    """Where a stop is in the best solution, and then where it is in the current one."""
    for column in range(KEPT_WIDTH):
        current = team.places[stop * PLACE_WIDTH + column]
        places[2 * stop * KEPT_WIDTH + column] = (
            current if team.is_best else team.best_places[stop * KEPT_WIDTH + column]
        )
        places[(2 * stop + 1) * KEPT_WIDTH + column] = current
