"""The schedule as data, teams, insertions, and the reasons for unserved stops; in Python and from tables."""

import csv
import itertools
import json
import math

import networkx
import numpy as np
import openpyxl
import pandas
import pytest

import gpuvrp
from gpuvrp import Break, Problem, Solution, VehicleType
from tests import days
from tests.conftest import first

LINE = [[0, 0], [10, 0], [20, 0], [30, 0]]


def test_the_schedule_of_a_late_plan_is_a_table():
    fleet = [VehicleType(capacity=9, shift=(5, 70), breaks=[Break(4, (20, 21))])]
    problem = Problem(LINE, demand=[0, 1, 2, 3], service=2, windows=[(0, 99), (18, 30), (0, 30), (0, 99)], fleet=fleet)
    table = pandas.DataFrame(gpuvrp.schedule(Solution(problem, [[], [1, 2, 3]])))
    assert list(table) == ["route", "stop", "kind", "arrival", "start", "departure", "late", "load"]
    assert table.drop(columns=["route", "stop"]).values.tolist() == [
        ["start", 5, 5, 5, 0, 6],
        ["stop", 15, 18, 20, 0, 5],
        ["break", 20, 20, 24, 0, 5],
        ["stop", 34, 34, 36, 4, 3],
        ["stop", 46, 46, 48, 0, 0],
        ["end", 78, 78, 78, 8, 0],
    ]
    assert {*table.route} == {1}


def test_a_leg_that_spans_a_change_is_driven_at_both_speeds():
    fleet = [VehicleType(profile=name, driving_cost=1, distance_cost=0) for name in ("car", "bike")]
    problem = Problem(LINE, fleet=fleet, traffic={"car": [(0, 1), (10, 0.5), (60, 2)]})
    solution = Solution(problem, [[3], [2]], [0, 1])
    assert [row.arrival for row in gpuvrp.schedule(solution)] == [0, 50, 72.5, 0, 20, 40]
    assert gpuvrp.check(solution).route_costs == (72.5, 40)


def test_in_traffic_a_paid_route_leaves_later_to_cut_waiting():
    windows = [(0, 999), (300, 400), (0, 999), (0, 999)]
    problem = Problem(
        LINE, windows=windows, fleet=[VehicleType(duration_cost=1, distance_cost=0)], traffic=[(305, 0.5)]
    )
    assert [row.start for row in gpuvrp.schedule(Solution(problem, [[1]]))] == [290, 300, 315]
    assert gpuvrp.check(Solution(problem, [[1]])).route_costs == (25,)


@pytest.mark.parametrize(("opens", "service", "cost"), [(747, 90, 110), (600, 90, 110), (700, 90, 140)])
def test_only_a_route_that_works_through_lunch_is_paid_for_it(opens, service, cost):
    van = VehicleType(
        duration_cost=1, distance_cost=0, shift=(480, 999), breaks=[Break(30, (720, 795), if_working=True)]
    )
    solution = Solution(Problem(LINE[:2], windows=[(0, 999), (opens, opens)], service=service, fleet=[van]), [[1]])
    rows = gpuvrp.schedule(solution)
    assert gpuvrp.check(solution).cost == cost == rows[-1].departure - rows[0].arrival
    assert ("break" in [row.kind for row in rows]) == (cost == 140)


@pytest.mark.parametrize("ordered", [False, True])
def test_teams_of_three_reach_the_best_matching(ordered):
    points = np.random.default_rng(1).integers(0, 1000, (61, 2))
    teams, lengths = np.arange(1, 61).reshape(20, 3).tolist(), np.rint(np.linalg.norm(points[:, None] - points, axis=2))
    graph = networkx.Graph()
    for one, other in itertools.combinations(range(20), 2):
        orders = np.array(list(itertools.permutations(teams[one] + teams[other])))
        ranks = orders.argsort(axis=1)
        orders = orders[(np.diff(ranks.reshape(-1, 2, 3)) > 0).all(axis=(1, 2))] if ordered else orders
        paths = np.pad(orders, ((0, 0), (1, 1)))
        graph.add_edge(one, other, weight=lengths[paths[:, :-1], paths[:, 1:]].sum(axis=1).min())
    best = sum(graph.edges[edge]["weight"] for edge in networkx.min_weight_matching(graph))
    given = {"sequences" if ordered else "together": teams}
    problem = Problem(points, demand=[0] + [1] * 60, capacity=6, vehicles=10, rounding="nearest", **given)
    assert best <= gpuvrp.solve(problem, iterations=60_000, threads=1).cost <= 1.005 * best


@pytest.mark.slow(backend="jax")
def test_an_evaluator_prices_broken_teams_as_check_finds_them(backend):
    problem = Problem(np.arange(16).reshape(8, 2), together=[[1, 2]], sequences=[[3, 4, 5], [6, 4]], rounding="nearest")
    solution = Solution(problem, [[1, 2, 7], [3, 6, 4, 5]])
    moves = gpuvrp.Evaluator(problem, backend=backend, penalty=1e6).neighbourhood(solution, "relocate")
    kept = [gpuvrp.check(solution.apply(move)).feasible for move in moves]
    assert kept == [move.delta < 1e5 for move in moves] and 0 < sum(kept) < len(kept)


@pytest.mark.parametrize("device", first(1, ["cpu", "numba", "cuda"]))
def test_teams_with_pairs_are_served_whole_or_not_at_all(device, request):
    request.getfixturevalue("gpu") if device == "cuda" else None
    data = days.day(1, ["together", "sequences", "optional_pairs", "unserved"])
    result = gpuvrp.solve(Problem(**data), iterations=1500, allow_unserved=True, backend=device, threads=1)
    assert days.Referee(data).judge(result.solution, True) == pytest.approx(days.Referee(data).optimum(True))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sequences": [[1, 2], [2, 1]]}, "contradict each other"),
        ({"together": [1, 2]}, "list of lists"),
        ({"together": [[0, 1]]}, "0 is no stop"),
        ({"traffic": [(0, 50)]}, "shares of the free speed"),
        ({"traffic": {"bike": [(0, 0.5)]}}, "the profile 'bike'"),
        ({"late_cost": -1}, "late_cost"),
    ],
)
def test_bad_rules_are_refused(given, message):
    with pytest.raises(gpuvrp.InputError, match=message):
        Problem(LINE, **given)


@pytest.mark.parametrize(
    "rules",
    first(1, [["breaks", "reloads"], ["duration"], ["late", "traffic", "lunch"], ["optional_pairs", "windows"]]),
)
def test_insertions_are_those_that_check_accepts(rules):
    data, found = days.day(2, rules, 7), 0
    problem = Problem(**data)
    plan = gpuvrp.solve(problem, iterations=300, allow_unserved=True).solution
    for stop in (stop for stop in range(2, 9) if stop not in np.ravel([pair[:2] for pair in data.get("pairs", [])])):
        routes = [[each for each in route if each != stop] for route in plan.routes]
        without = Solution(problem, routes, plan.vehicle_types)
        wanted, before = {}, gpuvrp.check(without).route_costs
        for number, route in enumerate(routes):
            for at in range(len(route) + 1):
                one = Solution(problem, [[*route[:at], stop, *route[at:]]], [plan.vehicle_types[number]])
                if (verdict := gpuvrp.check(one, allow_unserved=True)).feasible:
                    start = next(row.start for row in gpuvrp.schedule(one) if row.stop == stop)
                    wanted[number, at] = pytest.approx((start, verdict.route_costs[0] - before[number]))
        places = gpuvrp.insertions(without, stop)
        assert {place[:2]: place[2:] for place in places if place.route < len(routes)} == wanted
        assert all(gpuvrp.check(place.solution, allow_unserved=True).feasible for place in places)
        found += len(places)
    assert found > 5


def test_insertions_of_a_pair_and_on_a_new_trip():
    problem = Problem(LINE, demand=[0, 5, 5, 0], fleet=[VehicleType(count=1, capacity=5, reloads=1)])
    assert gpuvrp.insertions(Solution(problem, [[1]]), 2) == []
    assert [each.solution.routes for each in gpuvrp.insertions(Solution(problem, [[1]]), 2, new_trips=True)] == [
        [[2, 0, 1]],
        [[1, 0, 2]],
    ]
    paired = Problem(LINE, pairs=[(3, 1, 1)], vehicles=1)
    assert [each.solution.routes for each in gpuvrp.insertions(Solution(paired, [[2]]), 3)] == [
        [[3, 2, 1]],
        [[2, 3, 1]],
    ]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"capacity": 2}, "no room left: in the nearest miss, Van is over its limit on capacity by 1"),
        ({"max_stops": 2}, "blocked by max_stops"),
        ({"shift": (0, 85)}, "blocked by shifts: in the nearest miss, Van ends at 90, 5 after its shift"),
        ({"shift": (0, 75), "breaks": [Break(50, (0, 99))]}, "blocked by shifts"),
    ],
)
def test_the_limit_that_blocks_the_nearest_miss_is_named(fields, reason):
    problem = Problem(LINE, demand=[0, 1, 1, 1], service=10, fleet=[VehicleType(count=1, name="Van", **fields)])
    assert gpuvrp.solve(problem, allow_unserved=True, iterations=2000).unserved[0].reason.startswith(reason)


ORDERS = """Name,x,y,Window,Late cost,Max late,Together,Sequence
Depot,0,0,08:00-18:00,,,,
A,30,0,08:00-08:10,2,,red,
B,0,30,,,,red,
C,-30,0,,,,,job-2
D,-10,0,,,,,job-1
"""


def test_the_new_rules_come_from_tables_and_show_in_every_output(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "orders.csv").write_text(ORDERS)
    (tmp_path / "traffic.csv").write_text("From,To,Speed\n08:00,08:20,50%\n")
    day, outputs = ["orders.csv", "--speed", 60, "--traffic", "traffic.csv"], ["p.csv", "p.json", "p.xlsx", "p.html"]
    code, out, _ = command("solve", *day, "--iterations", 500, *(x for each in outputs for x in ("-o", each)))
    assert code == 0 and "A (30 min late) > B" in out and "D > C" in out
    assert next(row["late"] for row in csv.DictReader(open("p.csv")) if row["name"] == "A") == "30"  # noqa: SIM115
    document = json.loads((tmp_path / "p.json").read_text())
    assert [(x["start"], x["late"]) for own in document["routes"] for x in own["schedule"] if x["stop"] == 1] == [
        (520, 30)
    ]
    assert all(command("check", *day, each)[1].count("late: route") == 1 for each in outputs[:3])

    (tmp_path / "mine.csv").write_text("route,name\n1,A\n2,B\n2,C\n2,D\n")
    code, out, _ = command("check", *day, "mine.csv", "-o", "mine.xlsx")
    assert code == 3 and "serves A without B" in out and "serves C without first serving D" in out
    rows = list(openpyxl.load_workbook("mine.xlsx").worksheets[1].values)
    assert rows[5][rows[3].index("Late (min)")] == 30 and "without B" in rows[2][1] and math.isfinite(document["cost"])


@pytest.mark.slow
def test_traffic_may_change_every_quarter_of_an_hour():
    """The speed is 0.5 and 1.5 in turn, so 60 minutes at free speed take four quarters."""
    traffic = [(15 * quarter, 0.5 + quarter % 2) for quarter in range(96)]
    problem = gpuvrp.Problem([[0, 0], [60, 0]], windows=[[1200, 1440], [0, 1260]], traffic=traffic)
    rows = gpuvrp.schedule(gpuvrp.solve(problem, iterations=10).solution)
    assert [row.arrival for row in rows] == pytest.approx([1200, 1260, 1320])
