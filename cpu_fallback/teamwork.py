"""The stages of kernels/teamwork.py, for a CPU that does as a card does: to check the card, and to tune its search."""

from gpuvrp._codegen.structs import Loan, Search, Team
from gpuvrp._translator.language import Array
from kernels.borrowing import borrow, choose_loan
from kernels.briefing import report, report_stop
from kernels.teamwork import propose


def work(whole: Search, team: Team, search: Search, loan: Loan) -> None:
    choose_loan(whole, team, search, loan)
    borrow(whole, search, loan)
    propose(whole, team, search, loan)


def report_all(whole: Search, team: Team, numbers: Array[float], places: Array[int]) -> None:
    report(whole, team, numbers, 0)
    for stop in range(whole.stop_count):
        report_stop(team, stop, places)
