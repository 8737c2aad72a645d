"""The command, on the tiny cases with known answers and on bad input."""

import csv
import json
import re
import signal
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import vrplib

import gpuvrp
from tests.conftest import CASES, ROOT

FREIGHT = [CASES / "freight" / name for name in ("stops.csv", "distances.csv", "fleet.csv")]


def solved(command, file, *options):
    code, out, _ = command("solve", file, "--iterations", 3000, "--json", *options)
    assert code == 0
    return json.loads(out)


@pytest.mark.parametrize(
    ("file", "options", "cost", "routes"),
    [
        ("three-stops.vrp", [], 9, 2),
        ("tsptw-a.txt", ["--exact"], 55, [[6, 3, 5, 2, 1, 4]]),
        ("tsptw-b.txt", ["--exact"], 40, [[3, 5, 1, 4, 2, 6]]),
        ("vrptw.vrp", ["--exact"], 1020, [[1], [3, 2, 4]]),
        ("split.vrp", [], 604, 3),
        ("split.vrp", ["--split"], 422, 2),
        ("half-rounds-up.vrp", [], 6, 1),
        ("decimal-demands.vrp", [], 120, 1),
        ("large-costs.vrp", [], 3_400_000_004, 2),
        ("endless-window.vrp", [], 120, [[2, 1]]),
        ("matrix-first.vrp", [], 10, [[0, 1]]),
    ],
)
def test_cases(command, file, options, cost, routes):
    result = solved(command, CASES / file, *options)
    found = sorted(route["stops"] for route in result["routes"])
    assert (result["cost"], len(found) if isinstance(routes, int) else found) == (cost, routes)
    assert result["status"] == ("optimal" if "--exact" in options else "feasible")


def test_the_neighbours_of_three_stops():
    problem = gpuvrp.read(CASES / "three-stops.vrp")
    evaluator, solution = gpuvrp.Evaluator(problem, penalty=100), gpuvrp.Solution(problem, [[1, 2], [3]])
    assert evaluator.cost(solution) == 211
    assert sorted(211 + evaluator.neighbourhood(solution, "relocate").delta) == [9, 9, 14, 14, 211, 308, 311, 313]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("too-few-vehicles.vrp", "18, but the fleet carries 10"),
        ("unreachable-window.vrp", "stop 2 is 50 away.*closes at 20"),
        ("island.dat", r"edge \(3, 4\)"),
    ],
)
def test_impossible_cases(command, file, cause):
    code, out, err = command("solve", CASES / file)
    assert (code, out, err.count("\n")) == (3, "", 1) and re.search(cause, err)


def resaved(text, delimiter=",", numbers=str, case=str, pad="", title="", gap="", end="\n"):
    rows = [
        [pad + (numbers(cell) if cell.isdigit() else case(cell)) + pad for cell in line.split(",")]
        for line in text.splitlines()
    ]
    return title + "".join(delimiter.join(row) + end + gap for row in rows)


FORMS = {
    "clean": ({}, "utf-8"),
    "marked": ({"end": "\r\n"}, "utf-8-sig"),
    "utf-16": ({"delimiter": "\t"}, "utf-16"),
    "windows": ({"delimiter": ";", "numbers": "{},0".format}, "cp1252"),
    "typed": ({"case": str.upper, "pad": " ", "end": "\r"}, "utf-8"),
    "titled": ({"title": "Plan for March, by truck\n\n", "gap": ",,\n"}, "utf-8"),
    "workbook": ({}, None),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_freight_case_as_people_save_it(command, tmp_path, form):
    (changes, encoding), paths = FORMS[form], []
    for source in FREIGHT:
        text = resaved(source.read_text(encoding="utf-8"), **changes)
        paths.append(tmp_path / (source.stem + (".csv" if encoding else ".xlsx")))
        if encoding:
            paths[-1].write_bytes(text.encode(encoding))
        else:
            book = openpyxl.Workbook()
            for row in csv.reader(text.splitlines()):
                book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
            book.save(paths[-1])
    code, out, _ = command("solve", paths[0], "--matrix", paths[1], "--fleet", paths[2], "--iterations", 500)
    routes = [set(line.lower().strip().split(" > ")[1:-1]) for line in out.splitlines() if " > " in line]
    assert code == 0 and sorted(routes, key=min) == [{"cúcuta", "bogotá"}, {"buenaventura", "cartagena"}]
    assert all(figure in out for figure in ("15,070,000", "4,800,000", "10,270,000", "2,347", "1,761", "100%"))


def test_data_frames():
    problem = gpuvrp.read(
        pd.read_csv(FREIGHT[0]), matrix=pd.read_csv(FREIGHT[1], index_col=0), fleet=pd.read_csv(FREIGHT[2])
    )
    assert gpuvrp.solve(problem, iterations=500).cost == 15_070_000


@pytest.mark.parametrize("extension", ["sol", "json", "csv"])
@pytest.mark.parametrize(
    "problem",
    [[FREIGHT[0], "--matrix", FREIGHT[1], "--fleet", FREIGHT[2]], [CASES / "split.vrp"]],
    ids=["names", "split"],
)
def test_what_is_written_checks_and_restarts(command, tmp_path, problem, extension):
    out, split = tmp_path / f"plan.{extension}", ["--split"] * (len(problem) == 1)
    result = solved(command, *problem, *split, "-o", out)
    code, printed, _ = command("check", problem[0], out, *problem[1:], "--json")
    assert (code, json.loads(printed)["cost"]) == (0, result["cost"])
    assert solved(command, *problem, *split, "--initial", out, "--iterations", 0)["cost"] == result["cost"]
    if extension == "sol":
        assert vrplib.read_solution(out)["routes"] == [route["stops"] for route in result["routes"]]


def test_names_stay_text_and_times_read_as_on_a_clock(command, tmp_path):
    stops, plan = tmp_path / "stops.csv", tmp_path / "plan.csv"
    stops.write_text("name,lat,lon,window,service\n[bold]Depot,0,0,8:00-18:00,\n=1+1,0,1,10:30-11:00,15\n")
    code, out, _ = command(
        "solve", stops, "--speed", 111.195080, "--iterations", 9, "-o", plan, "--plot", tmp_path / "plan.png"
    )
    visit = list(csv.DictReader(plan.read_text().splitlines()))[1]
    assert code == 0 and "[bold]Depot > =1+1" in out and "222.39" in out
    assert (visit["name"], visit["arrival"], round(float(visit["waiting"])), visit["departure"]) == (
        "'=1+1",
        "09:00",
        90,
        "10:45",
    )
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG") and command(
        "check", stops, plan, "--speed", 111
    )[0] == 0
    command("solve", stops, "--speed", 111, "--iterations", 9, "-o", tmp_path / "plan.geojson")
    assert json.loads((tmp_path / "plan.geojson").read_text())["features"][0]["geometry"]["coordinates"] == [
        [0, 0],
        [1, 0],
        [0, 0],
    ]


def test_check_lists_every_fault(command, tmp_path):
    (tmp_path / "plan.sol").write_text("Route #1: 1 2 2 9\n")
    code, out, _ = command("check", CASES / "three-stops.vrp", tmp_path / "plan.sol")
    assert code == 3 and all(
        fault in out for fault in ("stop 2 is repeated", "9 is an unknown stop", "capacity by 2", "on no route: stop 3")
    )


def test_rounding_that_matters_is_pointed_out(command):
    assert "changes the cost by 20.0%" in command("solve", CASES / "half-rounds-up.vrp", "--iterations", 1)[2]


def test_generate_and_an_objective_from_a_file(command, tmp_path):
    assert command("generate", "--stops", 30, "-o", tmp_path / "made.vrp")[0] == 0
    assert vrplib.read_instance(tmp_path / "made.vrp")["dimension"] == 31
    objective = f"{ROOT / 'examples' / 'objectives.py'}:fuel"
    by_fuel = solved(command, tmp_path / "made.vrp", "--objective", objective)["cost"]
    solved(command, tmp_path / "made.vrp", "-o", tmp_path / "short.sol")
    assert (
        by_fuel
        < json.loads(
            command("check", tmp_path / "made.vrp", tmp_path / "short.sol", "--objective", objective, "--json")[1]
        )["cost"]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["nowhere.vrp"],
        [CASES],
        [CASES / "split.vrp", "-o", "/no/such/plan.sol"],
        [CASES / "split.vrp", "--time-limit", "nan"],
        [CASES / "split.vrp", "--seed", "x"],
        [CASES / "split.vrp", "--objective", "no.py:f"],
    ],
)
def test_bad_usage_gets_one_line(command, arguments):
    code, out, err = command("solve", *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    "line",
    [
        "vroom -i day.json -o day.json",
        "vroom -i day.json -o link.json",
        "batch town.vrp --iterations 1 --best-known summary.csv --out .",
        "check town.vrp plan.sol -o plan.sol",
        "solve town.vrp --objective cost.json:cost -o cost.json",
    ],
)
def test_no_command_writes_over_an_input(line, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "day.json": (ROOT / "tests" / "cases" / "vroom" / "options.json").read_text(),
        "town.vrp": (ROOT / "examples" / "town.vrp").read_text(),
        "summary.csv": "file,best_known\ntown,1\n",
        "plan.sol": "Route #1: 1\n",
        "cost.json": "def cost(route):\n    return 1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.json").symlink_to("day.json")
    code, *said = command(*line.split())
    assert code == 2 and "this is an input file" in "".join(said)
    assert {name: (tmp_path / name).read_text() for name in files} == files


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_an_output_that_fails_does_not_stop_the_others(command, tmp_path):
    (tmp_path / "full.sol").symlink_to("/dev/full")
    outputs = ["-o", tmp_path / "full.sol", "-o", tmp_path / "plan.sol"]
    code, _, error = command("solve", ROOT / "examples" / "town.vrp", "--iterations", 1, *outputs)
    assert code == 2 and "full.sol: cannot write" in error and "Route #1" in (tmp_path / "plan.sol").read_text()


def test_the_vroom_command_does_not_exit_0_after_a_signal(command, monkeypatch):
    solve = gpuvrp.solve
    monkeypatch.setattr(
        "gpuvrp._api.vroom.solve",
        lambda *given, **options: solve(*given, **options, callback=lambda _: signal.raise_signal(signal.SIGINT)),
    )
    request = {"vehicles": [{"id": 1, "start_index": 0}], "jobs": [{"id": 1, "location_index": 1}]}
    code, out, _ = command("vroom", json.dumps(request | {"matrices": {"car": {"durations": [[0, 6], [6, 0]]}}}))
    assert (code, json.loads(out)["summary"]["cost"]) == (130, 6)
