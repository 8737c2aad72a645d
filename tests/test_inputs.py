"""Python values are read as their owner means them, or refused with the cause."""

import datetime

import numpy as np
import pandas as pd
import pytest

import gpuvrp
from gpuvrp import InputError, Problem, VehicleType

NAMES = ["depot", "mill", "farm"]
LEGS = pd.DataFrame([[0, 1, 20], [300, 0, 4000], [50_000, 600_000, 0]], NAMES, NAMES)
POINTS = [[0, 0], [1, 0], [2, 0], [3, 0]]


def tour_cost(problem):
    return gpuvrp.check(gpuvrp.Solution(problem, [[1, 2]])).cost


def test_a_labelled_matrix_and_its_columns_go_by_label():
    assert tour_cost(Problem(distance=LEGS[NAMES[::-1]])) == tour_cost(Problem(distance=LEGS.to_numpy())) == 54_001
    problem = Problem(distance=LEGS.loc[NAMES[::-1]], names=NAMES, demand=pd.Series({"farm": 7, "depot": 0, "mill": 2}))
    assert tour_cost(problem) == 54_001 and problem.column("demand").tolist() == [0, 2, 7]


def test_float32_decimals_are_read_as_written():
    problem = Problem(POINTS, demand=np.float32([0, 0.1, 0.1, 0.1]), capacity=np.float32(0.3))
    assert gpuvrp.check(gpuvrp.Solution(problem, [[1, 2, 3]])).feasible


def test_a_mask_of_allowed_stops():
    problem = Problem(POINTS, fleet=[VehicleType(allowed=np.array([False, False, True, True]))])
    assert "allowed to serve stop 1" in gpuvrp.check(gpuvrp.Solution(problem, [[1, 2, 3]])).violations[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"distance": LEGS.rename(columns={"farm": "quay"})}, "'farm' among its rows or its columns"),
        ({"coords": POINTS, "service": pd.to_timedelta([0, 5, 5, 5], "m")}, "service holds dates or durations"),
        ({"coords": POINTS, "max_duration": datetime.timedelta(hours=8)}, "max_duration is a date or a duration"),
        ({"distance": np.ma.masked_greater(LEGS.to_numpy(), 999)}, "distance has masked entries"),
        ({"coords": POINTS, "fleet": [VehicleType(open="no")]}, "open must be True or False, not 'no'"),
    ],
)
def test_what_could_be_misread_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**arguments)


def test_assigning_a_fleet_is_refused():
    with pytest.raises(InputError, match="fleet cannot be changed"):
        Problem(POINTS).fleet = [VehicleType(count=1)]
