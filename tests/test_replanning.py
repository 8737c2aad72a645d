"""Planning the rest of a day. A simulation that knows only the inputs checks what the vans would do."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import gpuvrp
from gpuvrp import Break, Problem, Solution, VehicleType
from tests import days
from tests.conftest import ROOT, first

PLACES = {"Depot": 0, "A": 10, "B": 20, "C": 30, "D": -10, "E": -20, "F": -30, "N": 25}
VAN = VehicleType(count=1, capacity=10)


def day(names="ABCDEF", vans=(VAN, VAN), demand=None, **given):
    """Places on a line. Each stop takes 10."""
    names = ["Depot", *names]
    fleet = [replace(van, name=f"Van {at + 1}") for at, van in enumerate(vans)]
    loads = [(demand or {}).get(name, int(name != "Depot")) for name in names]
    return Problem([[PLACES[x], 0] for x in names], names=names, demand=loads, service=10, fleet=fleet, **given)


MORNING = Solution(day(), [[1, 2, 3], [4, 5, 6]], [0, 1])


def again(noon, now=25, initial=MORNING, **options):
    result = gpuvrp.solve(noon, initial=initial, now=now, iterations=3000, threads=1, **options)
    assert result.cost == gpuvrp.check(result.solution).cost and gpuvrp.check(result.solution).feasible
    names = result.solution.problem.names
    return result, ["".join(names[stop][0] if stop else "|" for stop in route) for route in result.solution.routes]


def test_what_is_begun_stays_and_goods_stay_on_their_van():
    result, routes = again(day("FEDCBA"))
    assert routes == ["ABC", "DEF"] and result.changes == ("Van 1: no change", "Van 2: no change")


def test_a_new_delivery_needs_the_depot_first_and_a_new_visit_does_not():
    result, routes = again(day("ABCDEFN"))
    assert routes == ["ABC", "DEF"] and "at the depot" in result.unserved[0].reason
    assert again(day("ABCDEFN", demand={"N": 0}))[1][0] in ("ABNC", "ABCN")
    result, routes = again(day("ABCDEN", [replace(VAN, reloads=1, reload_time=7), VAN]), now=200)
    assert routes == ["ABC|N", "DE"]
    assert result.changes == ("Van 1: takes N (new)", "Van 2: gives up F (no longer an order)")
    assert [row.start for row in gpuvrp.schedule(result.solution)][:6] == [0, 10, 30, 50, 200, 232]


def test_a_van_that_has_not_left_leaves_no_earlier_than_now():
    result, routes = again(day("ABCDEFN", [VAN] * 3))
    assert routes[2] == "N" and [row.start for row in gpuvrp.schedule(result.solution) if row.route == 2] == [
        25,
        50,
        85,
    ]


def test_lateness_never_costs_the_plan():
    windows = [(0, 999), (0, 10), (0, 30), (0, 50), *[(0, 999)] * 3]
    slow = {"traffic": [(0, 0.5)], "windows": windows, "vans": [VAN, replace(VAN, shift=(0, 60))]}
    result, routes = again(day(**slow))
    assert routes == ["AB", "DE"] and [each.name for each in result.unserved] == ["C", "F"]
    assert [row.late for row in gpuvrp.schedule(result.solution)] == [0, 10, 20, 0, 0, 0, 0, 40]
    assert again(day(**slow, late_cost=1))[1][0] == "ABC"


def test_a_broken_van_ends_where_it_stands_and_its_goods_are_listed_or_fetched():
    noon = day(vans=[VAN, replace(VAN, count=0)])
    result, routes = again(noon)
    assert (
        routes == ["ABC", "D"] and result.solution.depots[1] == (0, None) and "Van 2: has broken" in result.changes[1]
    )
    assert all("on Van 2, which has broken down" in each.reason for each in result.unserved) and result.unserved[1:]
    result, _ = again(noon, fetch=True)
    served = [result.solution.problem.names[stop] for stop in result.solution.routes[0]]
    assert not result.unserved and all(served.index(f"{x} (pickup from Van 2)") < served.index(x) for x in "EF")
    assert result.cost == 120 + 10


def test_a_stop_that_was_served_on_time_is_not_made_late_by_a_break():
    van = replace(VAN, breaks=[Break(30, windows=(20, 90))])
    windows = [(0, 999), (0, 999), (0, 35), *[(0, 999)] * 4]
    morning = Solution(day(vans=(van, VAN), windows=windows), [[1, 2, 3], [4, 5, 6]], [0, 1])
    for count in (0, 1):
        result, _ = again(day(vans=(replace(van, count=count), VAN), windows=windows), now=45, initial=morning)
        assert [(row.start, row.late) for row in gpuvrp.schedule(result.solution) if row.stop == 2] == [(30, 0)]


def test_a_van_is_where_the_fleet_says():
    result, routes = again(
        day("ABCDEFN", [replace(VAN, at=7, since=70), VAN], {"N": 0}), now=75, initial=Solution(day(), [[1], [4, 5, 6]])
    )
    assert routes[0] == "AN" and gpuvrp.schedule(result.solution)[2].start == 70


@pytest.mark.parametrize("price", [0, 3, 15, 99])
def test_change_cost_against_brute_force(price):
    points, vans = np.random.default_rng(3).integers(0, 50, (6, 2)), VehicleType(count=2, capacity=3)
    problem = Problem(points, demand=[0] + [1] * 5, fleet=[vans], rounding="nearest")
    before, costs = [[1, 4], [2, 3, 5]], []
    for order, cut in itertools.product(itertools.permutations(range(1, 6)), (2, 3)):
        routes = [order[:cut], order[cut:]]
        moved = sum(stop not in old for route, old in zip(routes, before) for stop in route)
        costs.append(gpuvrp.check(Solution(problem, routes)).cost + price * moved)
    result = gpuvrp.solve(problem, initial=Solution(problem, before), change_cost=price or 1e-9, iterations=3000)
    assert result.cost == pytest.approx(min(costs)) and result.solution.vehicle_types == [0, 0]


MIXTURES = [["reloads", "breaks", "shifts"], ["rides", "skills", "open_ends"], ["late", "traffic", "together", "lunch"]]
MIXTURES += [
    ["replanning", "limits", "release"],
    ["duration", "groups", "profiles"],
    ["sequences", "balance", "shared"],
]


@pytest.mark.parametrize("rules", first(1, MIXTURES), ids="+".join)
def test_the_past_stays_under_every_rule(rules):
    for seed, is_broken in itertools.product(range(2), (False, True)):
        data = days.day(seed, rules, 9)
        data["fleet"] = [replace(each, count=1, capacity=30 - 18 * ("reloads" in rules)) for each in data["fleet"]]
        morning = gpuvrp.solve(Problem(**data), iterations=2000, allow_unserved=True)
        data["fleet"][1] = replace(data["fleet"][1], count=int(not is_broken))
        old = gpuvrp.schedule(morning.solution)
        for now in (60, 110) if morning.cost is not None else ():
            options = {
                "initial": morning.solution,
                "now": now,
                "change_cost": 2,
                "iterations": 2000,
                "fetch": bool(seed),
            }
            result = gpuvrp.solve(Problem(**data), **options)
            assert result.cost == pytest.approx(gpuvrp.check(result.solution).cost), result.violations
            assert gpuvrp.check(result.solution).feasible
            past, still = (
                {(plan.vehicle_types[row.route], row.stop) for row in rows if row.kind == "stop" and row.start < now}
                for plan, rows in ((morning.solution, old), (result.solution, gpuvrp.schedule(result.solution)))
            )
            assert past == still and (is_broken or len(result.unserved) <= len(morning.unserved))


@pytest.mark.parametrize("plan", first(1, ["plan.xlsx", "plan.csv", "plan.json", "plan.sol"]))
def test_a_breakdown_at_noon_from_tables(plan, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options, examples = ["--speed", 25, "--iterations", 20_000], ROOT / "examples"
    assert not command(
        "solve", examples / "orders.csv", "--fleet", examples / "vans.csv", *options, "-o", plan, "-o", "old.json"
    )[0]
    noon = [examples / "orders-noon.csv", "--fleet", examples / "vans-noon.csv", *options, "--initial", plan]
    code, out, _ = command(
        "solve", *noon, "--now", "12:30", "--change-cost", 1, "--fetch", "-o", "new.json", "-o", "new.xlsx"
    )
    assert code == 0 and "VN-102: has broken down" in out and "Corner Florist (new)" in out
    old, new = (json.loads((tmp_path / name).read_text()) for name in ("old.json", "new.json"))

    def begun(document):
        rows = [(route["vehicle"], row) for route in document["routes"] for row in route["schedule"]]
        return {
            (van, document["places"][str(x["stop"])]["name"], round(x["start"]))
            for van, x in rows
            if x["kind"] == "stop" and x["start"] < 750
        }

    assert begun(old) == {each for each in begun(new) if not each[1].startswith("Position")} and len(begun(old)) > 9


def test_a_column_says_what_is_really_done(tmp_path):
    rows = [
        "Name,x,y,Demand,Service,Done",
        "Depot,0,0,,,",
        *(f"{x},{PLACES[x]},0,1,10,{'yes' * (x in 'ADE')}" for x in "ABCDEF"),
    ]
    (tmp_path / "noon.csv").write_text("\n".join(rows))
    (tmp_path / "vans.csv").write_text("Plate,Capacity\nVan 1,10\nVan 2,10\n")
    noon = gpuvrp.read(tmp_path / "noon.csv", fleet=tmp_path / "vans.csv")
    result, routes = again(noon, now=100)
    assert len(noon.stops) == 3 and routes[0] in ("ABC", "ACB") and routes[1] == "DEF"
    starts = {row.stop: row.start for row in gpuvrp.schedule(result.solution)}
    assert (starts[1], starts[6]) == (10, 110) and min(starts[2], starts[3]) >= 110


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"now": 5, "initial": None}, "need the earlier plan"),
        ({"now": "noonish"}, "must be a time"),
        ({"now": math.nan}, "must be a time"),
        ({"now": "12:30"}, "on no clock"),
        ({"fetch": True}, "needs now"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(gpuvrp.InputError, match=message):
        gpuvrp.solve(day(), **{"initial": MORNING} | options)


def test_a_van_that_is_gone_is_not_passed_over():
    with pytest.raises(gpuvrp.InputError, match="no longer has 'Van 2'"):
        gpuvrp.solve(day(vans=[replace(VAN, breaks=[Break(1)])]), initial=MORNING, now=25)


@pytest.mark.parametrize("name", ["'t Busje", "=Van"])
def test_a_vehicle_with_an_odd_first_letter_is_found_again(name, tmp_path):
    fleet = [gpuvrp.VehicleType(count=1, name="Truck", fixed_cost=9), gpuvrp.VehicleType(count=1, name=name)]
    problem = gpuvrp.Problem([[0, 0], [1, 0]], fleet=fleet, names=["Depot", "A"])
    for path in (tmp_path / "plan.csv", tmp_path / "plan.json"):
        gpuvrp.solve(problem, iterations=10).write(path)
        assert list(gpuvrp.read_solution(path, problem).vehicle_types) == [1]
