"""A dispatcher's rules against brute force, and VROOM's format against a referee."""

import json
import random
import re

import pytest

import gpuvrp
from bench import referee, roads
from tests import days
from tests.conftest import CASES, first

# Between them they have every rule. Each costs a compile.
MIXTURES = [
    ["shifts", "windows", "breaks", "shared", "profiles", "hourly", "skills", "limits", "optional_pairs", "unserved"],
    ["reloads", "release", "groups", "open_ends", "replanning"],
    ["rests", "rides", "shifts"],
    ["duration", "balance"],
    ["break_loads", "release"],
    ["late", "traffic", "lunch", "together", "sequences"],
]
MORE = [*([rule] for rule in days.RULES), *(days.mixture(seed, 5) for seed in range(12))]
MORE += [["late", "breaks"], ["traffic", "rests", "limits", "hourly"], ["together", "optional_pairs", "unserved"]]


def assert_is_optimal(data, may_leave_out, **options):
    judge = days.Referee(data)
    result = gpuvrp.solve(gpuvrp.Problem(**data), threads=1, allow_unserved=may_leave_out, **options)
    if (optimum := judge.optimum(may_leave_out)) is None:
        assert result.cost is None
    else:
        assert judge.judge(result.solution, may_leave_out) == pytest.approx(optimum)
        assert (result.cost, len(result.unserved) >= optimum[1]) == (pytest.approx(optimum[2]), True)
    return optimum is not None


@pytest.mark.parametrize("rules", MIXTURES, ids=lambda rules: rules[0])
def test_the_search_finds_the_optimum(rules):
    seeds, stops = (range(2), 4) if "balance" in rules else (range(4), 5)
    assert any(
        [assert_is_optimal(days.day(seed, rules, stops), "unserved" in rules, iterations=8000) for seed in seeds]
    )


@pytest.mark.slow
@pytest.mark.parametrize("rules", MORE, ids="+".join)
def test_each_rule_and_random_mixtures(rules):
    # A balance shares its iterations out over many searches.
    iterations, seeds = (60_000, 1) if "balance" in rules else (16_000, 3)
    for seed in range(seeds):
        assert_is_optimal(days.day(seed, rules), "unserved" in rules, iterations=iterations)


@pytest.mark.slow
def test_a_gpu_finds_the_optimum(gpu):
    data = days.day(1, ["reloads", "groups", "optional_pairs", "breaks", "unserved"])
    assert assert_is_optimal(data, True, iterations=1500, backend="cuda")


@pytest.mark.parametrize("rules", [*MIXTURES, *MORE], ids="+".join)
def test_check_agrees_with_the_referee(rules):
    data, rng = days.day(0, [rule for rule in rules if rule != "groups"]), random.Random(0)
    problem, judge = gpuvrp.Problem(**data), days.Referee(data)
    for kind, vehicle in enumerate(data["fleet"]):
        routes = [stops for stops in judge.routes(vehicle) if {*vehicle.begun} <= {*stops}]
        for stops in rng.sample(routes, 12):
            verdict, found = (
                gpuvrp.check(gpuvrp.Solution(problem, [stops], [kind])),
                judge.cost_and_length(stops, vehicle),
            )
            assert (found is None) == any(line.startswith("route") for line in verdict.violations)
            assert found is None or verdict.route_costs[0] == pytest.approx(found[0])


def test_each_unserved_stop_has_its_reason():
    problem = gpuvrp.Problem(
        [[0, 0], [1, 0], [2, 0], [90, 0], [3, 0], [4, 0], [5, 0]],
        demand=[0, 99, 1, 1, 6, 6, 8],
        skills=[None, None, "crane", None, None, None, "cold"],
        windows=[[0, 500], *[[0, 50]] * 6],
        priority=[0, 0, 0, 0, 0, 1, 0],
        fleet=[gpuvrp.VehicleType(count=1, capacity=10), gpuvrp.VehicleType(count=1, capacity=2, skills=["cold"])],
    )
    assert [each.stop for each in gpuvrp.solve(problem).unserved] == [1, 2, 3, 6]
    reasons = {each.stop: each.reason for each in gpuvrp.solve(problem, allow_unserved=True, iterations=500).unserved}
    wanted = {
        1: "too heavy",
        2: "no vehicle with the skill",
        3: "unreachable in its window",
        4: "no room left",
        6: "no one vehicle",
    }
    assert reasons.keys() == wanted.keys() and all(wanted[stop] in reasons[stop] for stop in wanted)


def test_exact_methods_decline_a_rule_by_name():
    with pytest.raises(gpuvrp.InputError, match="no exact method covers breaks"):
        gpuvrp.solve(gpuvrp.Problem(**days.day(0, ["breaks"])), exact=True)


def test_sections_for_reloads_release_times_and_groups(tmp_path):
    head = "DIMENSION: 4\nVEHICLES: 1\nCAPACITY: 5\nEDGE_WEIGHT_TYPE: EUC_2D\n"
    head += "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 8\n4 1 1\n"
    (tmp_path / "day.vrp").write_text(
        f"{head}DEMAND_SECTION\n1 0\n2 5\n3 5\n4 5\nTIME_WINDOW_SECTION\n1 0 99\n2 0 30\n3 0 99\n4 0 99\n"
        "RELEASE_TIME_SECTION\n1 0\n2 0\n3 40\n4 40\nVEHICLES_RELOAD_DEPOT_SECTION\n1 1\n"
        "MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 3 4\n"
    )
    problem = gpuvrp.read(tmp_path / "day.vrp")
    verdicts = [gpuvrp.check(gpuvrp.Solution(problem, [stops])) for stops in ([1, 0, 2], [2, 0, 1], [1, 2], [1])]
    assert [each.feasible for each in verdicts] == [True, False, False, False] and verdicts[0].cost == 30
    solution = gpuvrp.Solution(problem, [[1, 0, 2]])
    for extension in ("sol", "json", "csv", "xlsx"):
        gpuvrp.Result(status="feasible", cost=30, solution=solution, route_costs=(30,)).write(
            path := tmp_path / f"plan.{extension}"
        )
        assert gpuvrp.read_solution(path, problem) == solution
    (tmp_path / "sum.vrp").write_text(f"TYPE: CCVRP\nSCALE: 100\n{head}DEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\n")
    assert gpuvrp.check(gpuvrp.Solution(gpuvrp.read(tmp_path / "sum.vrp"), [[1, 2], [3]])).cost == pytest.approx(
        15 + 2**0.5
    )


@pytest.mark.parametrize("is_odd", [False, True])
def test_our_answer_passes_the_referee_and_checks(command, tmp_path, is_odd):
    day, path, answer = roads.day(4, 24, 3, is_odd), tmp_path / "day.json", tmp_path / "answer.json"
    path.write_text(json.dumps(day))
    assert command("solve", path, "--format", "vroom", "--iterations", 300, "-o", answer)[0] == 0
    _, tasks, cost = referee.rank(day, json.loads(answer.read_text()))
    code, out, _ = command("check", path, answer, "--json")
    assert (code, json.loads(out)["cost"]) == (0, pytest.approx(-cost, abs=5)) and tasks > 24


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda day: day["jobs"][2].update(location_index=99), r"jobs\[2\].location_index: 99 is unknown"),
        (lambda day: day["jobs"][2].update(id=0), r"jobs\[2\].id: the id 0 is repeated"),
        (lambda day: day["matrices"]["van"]["durations"][3].pop(), r"matrices.van.durations\[3\]: .* 7 entries"),
        (lambda day: day["vehicles"][1].update(speed_factor=1e-320), r"vehicles\[1\].speed_factor: expected"),
        (lambda day: day["vehicles"][0].update(steps=[{"type": "job", "id": 999}]), r"steps\[0\]: job 999 is unknown"),
        (lambda day: day.pop("matrices"), r"vehicles\[0\].start: this key is missing"),
    ],
    ids=range(6),
)
def test_bad_json_names_the_path_to_the_value(command, tmp_path, change, message):
    change(day := roads.day(0, 8, 2))
    (tmp_path / "day.json").write_text(json.dumps(day))
    code, out, err = command("solve", tmp_path / "day.json", "--format", "vroom")
    assert (code, json.loads(out)["code"], err.count("\n")) == (2, 2, 1) and re.search(message, err)


VROOM_COSTS = {"breaks-late-first": 1800, "speed-factor": 2049, "same-vehicle-id": 2800, "amount-and-delivery": 1800}
VROOM_COSTS |= {"options": 900, "empty-profile": 1800, "eleven-breaks": 240}


@pytest.mark.parametrize("name", first(3, VROOM_COSTS))
def test_small_requests_cost_what_they_do_in_vroom(command, tmp_path, name):
    path, answer = CASES / "vroom" / f"{name}.json", tmp_path / "answer.json"
    assert command("solve", path, "--format", "vroom", "--iterations", 99, "-o", answer)[0] == 0
    summary = json.loads(answer.read_text())["summary"]
    assert (summary["cost"], summary["unassigned"], command("check", path, answer)[0]) == (VROOM_COSTS[name], 0, 0)


def test_an_unknown_key_gets_a_warning_and_a_file_that_is_no_json_says_so(tmp_path, caplog):
    (day := roads.day(0, 8, 2))["jobs"][1]["time_window"] = []
    (path := tmp_path / "day.json").write_text(json.dumps(day))
    gpuvrp.read(path)
    assert re.search(r"jobs\[1\].time_window: .*did you mean time_windows", caplog.text)
    path.write_text("<html>502 Bad Gateway</html>")
    with pytest.raises(gpuvrp.InputError, match="this is not JSON"):
        gpuvrp.read(path)
