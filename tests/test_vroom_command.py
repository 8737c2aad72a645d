"""VROOM's exit codes, its plan mode, and `solve_vroom`."""

import copy
import json

import numpy as np
import pytest

import gpuvrp
from tests.conftest import CASES

REQUEST = {
    "vehicles": [{"id": 7, "start_index": 0, "end_index": 0, "capacity": [3], "time_window": [100, 1000]}],
    "jobs": [
        {"id": 1, "location_index": 1, "delivery": [2], "service": 10, "time_windows": [[300, 400]]},
        {"id": 2, "location_index": 2, "delivery": [2], "skills": [5], "time_windows": [[0, 320]]},
    ],
    "matrices": {"car": {"durations": [[0, 50, 60], [50, 0, 40], [60, 40, 0]]}},
}


def planned(steps, **vehicle):
    request = copy.deepcopy(REQUEST)
    request["vehicles"][0] |= {"steps": steps, **vehicle}
    return gpuvrp.solve_vroom(request, plan=True)


def test_a_dict_is_answered_and_left_as_it_was():
    request = copy.deepcopy(REQUEST)
    answer = gpuvrp.solve_vroom(request)
    assert request == REQUEST and (answer["code"], answer["summary"]["cost"], answer["unassigned"][0]["id"]) == (
        0,
        100,
        2,
    )
    request["matrices"]["car"]["durations"] = np.array(request["matrices"]["car"]["durations"])
    assert gpuvrp.solve(gpuvrp.read(request), iterations=9).cost == 100
    assert gpuvrp.solve_vroom({"vehicles": []}) == {"code": 2, "error": "the request: vehicles: there is no vehicle"}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["{"], 2, "not JSON"),
        (["-i", CASES / "vroom" / "tiny-speed-factor.json"], 2, "speed_factor"),
        (["-i", "missing.json"], 2, "missing.json"),
        (["-x", "much", "{}"], 2, "--explore"),
        (["-g", json.dumps(REQUEST)], 3, "no road server is named"),
        (["-g", "-r", "valhalla", json.dumps(REQUEST)], 2, "valhalla is not supported"),
    ],
)
def test_errors_are_answers(arguments, code, words, command):
    exit_code, out, _ = command("vroom", *arguments)
    assert exit_code == code == json.loads(out)["code"] and words in json.loads(out)["error"]


def test_files_and_a_limit(command, tmp_path):
    code, out, _ = command("vroom", "-i", CASES / "vroom" / "options.json", "-o", tmp_path / "out.json", "-l", 0.5)
    assert (code, out, json.loads((tmp_path / "out.json").read_text())["summary"]["cost"]) == (0, "", 900)


def test_plan_mode_keeps_the_steps_and_lists_what_they_break():
    steps = [{"type": "job", "id": 1, "service_after": 300}, {"type": "job", "id": 2}]
    (route,) = planned(steps, max_tasks=1, max_travel_time=100, breaks=[{"id": 1, "service": 5}])["routes"]
    assert [step["arrival"] for step in route["steps"]] == [250, 300, 350, 410]
    assert [[each["cause"] for each in step["violations"]] for step in route["steps"]] == [
        ["load"],
        [],
        ["delay", "max_tasks", "skills"],
        ["max_travel_time"],
    ]
    assert (
        route["violations"][0] == {"cause": "delay", "duration": 30}
        and {"cause": "missing_break"} in route["violations"]
    )


def test_plan_mode_keeps_service_keys_or_says_that_it_cannot():
    steps = [{"type": "start", "service_at": 90}, {"type": "break", "id": 1}, {"type": "job", "id": 1}]
    answer = planned(steps, breaks=[{"id": 1, "service": 200, "time_windows": [[110, 110]]}])
    found = [(step["arrival"], step["duration"], step["violations"]) for step in answer["routes"][0]["steps"]]
    assert found == [(90, 0, [{"cause": "lead_time", "duration": 10}]), (110, 20, []), (340, 50, []), (400, 100, [])]
    assert answer["unassigned"][0]["id"] == 2 and answer["summary"]["violations"] == found[0][2]
    assert planned([steps[0], {"type": "job", "id": 1, "service_before": 100}])["code"] == 2
