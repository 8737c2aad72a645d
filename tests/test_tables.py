"""Tables as planners write them, and the plans that drivers get."""

import csv
import datetime
import json
import math
import re

import numpy as np
import openpyxl
import pytest

import gpuvrp
from gpuvrp._objects.problem import data_of
from gpuvrp._rules.several_windows import windows_of
from tests.conftest import CASES, ROOT

TABLES = CASES / "tables"
DAY = [ROOT / "examples" / "orders.csv", "--fleet", ROOT / "examples" / "vans.csv", "--speed", 25]


@pytest.fixture
def read(tmp_path):
    def from_text(stops, **options):
        for name in {"fleet", "matrix", "durations"} & {*options}:
            (path := tmp_path / name).write_text(options[name], encoding="utf-8")
            options[name] = path
        (tmp_path / "stops").write_text(stops, encoding="utf-8")
        return gpuvrp.read(tmp_path / "stops", **options)

    return from_text


def with_column(heading, *cells):
    places = ["Depot,40,-3", "Mill,40.1,-3", "Quay,40,-3.1"]
    return f"name,lat,lon,{heading}\n" + "".join(f"{place},{cell}\n" for place, cell in zip(places, cells))


def book(path, **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(path)
    return path


@pytest.mark.parametrize(
    ("stops", "options", "routes"),
    [
        *((name, ["--capacity", 1000], 3) for name in ("weight", "ids")),
        ("unknown-load", ["--capacity", 1000, "--column", "demand=Bultos"], 3),
        ("two-loads", ["--fleet", TABLES / "two-loads-fleet.csv"], 3),
        ("tonnes", ["--fleet", TABLES / "payload-fleet.csv"], 3),
        ("plain", ["--fleet", TABLES / "plates-fleet.csv"], 2),
        *((name, [], [["Mill", "Farm", "Quay"]]) for name in ("from-to", "night")),
        ("from-to", ["--fleet", TABLES / "late-shift-fleet.csv", "--allow-unserved"], [["Quay"]]),
        ("no-depot", ["--depot", "40.4168,-3.7038"], 1),
    ],
)
def test_cases_give_their_routes(command, stops, options, routes):
    code, out, _ = command("solve", TABLES / f"{stops}.csv", *options, "--speed", 40, "--iterations", 500, "--json")
    found = [route["names"] for route in json.loads(out)["routes"]]
    assert (code, len(found) if isinstance(routes, int) else found) == (0, routes)


@pytest.mark.parametrize(
    ("stops", "options", "code", "words"),
    [
        ("unknown-load", ["--capacity", 1000], 2, "--column demand=Bultos"),
        ("two-loads", ["--capacity", 1000], 2, "volume .m3.. has no capacity"),
        ("no-depot", [], 2, "--depot"),
        ("from-to", ["--fleet", TABLES / "late-shift-fleet.csv"], 3, "Mill closes at 09:00.*Farm.*--allow-unserved"),
        ("swapped", [], 0, "swapped at Quay.*0, 0 at Farm"),
    ],
)
def test_cases_that_need_a_word(command, stops, options, code, words):
    found, _, err = command("solve", TABLES / f"{stops}.csv", *options, "--speed", 40, "--iterations", 9)
    assert found == code and re.search(words, err, re.DOTALL)


def test_cases_are_understood():
    def read(name, **options):
        return gpuvrp.read(TABLES / f"{name}.csv", speed=40, **options)

    assert read("tonnes").column("service").tolist() == [0, 30, 60, 60]
    assert [each.name for each in read("plain", fleet=TABLES / "total-fleet.csv").fleet] == ["Van", "Truck"]
    assert read("clocks").column("earliest").tolist() == [480, 570, 780, 540]
    assert windows_of(data_of(read("clocks")), 3) == [(540, 600), (960, 1020)]
    assert read("depot-last").depots == (2,)
    assert read("two-orders").names == ("Depot", "Mill (1)", "Mill (2)", "Quay")
    assert "demand = 'Weight (kg)' (in kg)" in read("weight").understood


@pytest.mark.parametrize(
    ("heading", "cells", "window"),
    [
        *(
            ("Time Window", ["", cell, ""], (570, 840))
            for cell in ("9:30 AM to 2 PM", "0930-1400", "9h30 - 14h", "9.30-14.00", "9.5-14", "9:30-2")
        ),
        ("open,close", [",", "2026-03-31 09:30,2026-04-01T02:00:00", ","], (570, 1560)),
        ("tw_start,tw_end", [",", "31/03/2026 09:30,01/04/2026 02:00", ","], (570, 1560)),
        ("From,To", ["0.25,0.75", "0.395833,0.583333", ","], (570, 840)),
        ("earliest,latest", ["6,18", "8,12", ","], (480, 720)),
        ("earliest,latest", ["600,1800", "930,1400", ","], (570, 840)),
        ("earliest,latest", ["0,1000", "480,720", ","], (480, 720)),
        ("Opens (h),Closes (h)", ["6,18", "9.5,14", ","], (570, 840)),
        ("DeliveryWindow", ["", "before noon", ""], (0, 720)),
        ("slot", ["22:00-06:00", "after 23:00", ""], (1380, math.inf)),
    ],
)
def test_times_as_people_write_them(read, heading, cells, window):
    assert windows_of(data_of(read(with_column(heading, *cells), speed=40)), 1) == [window]


@pytest.mark.parametrize(
    ("heading", "cell", "capacity", "share"),
    [
        ("Gross weight [lbs]", "1000", "Max load (t)\n1", 0.45359237),
        ("demand_kg", "0.5 t", "capacity\n1000", 0.5),
        ("Volume (m³)", "2", "capacity_litres\n8000", 0.25),
        ("Pallets", "3", "Pallet spaces\n12", 0.25),
        ("No. of pallets", "3", "max pallets\n12", 0.25),
        ("Qty", "3", "capacity\n12", 0.25),
        ("totalWeightKg", '"1,250.0"', "Payload (kg)\n2500", 0.5),
    ],
)
def test_loads_meet_their_capacities_in_one_unit(read, heading, cell, capacity, share):
    problem = read(with_column(heading, "", cell, ""), fleet=capacity)
    assert problem.column("demand")[1] / problem.fleet[0].capacity == pytest.approx(share)


def test_times_that_would_go_unused_stop_the_reading(read):
    text = with_column("Termin", "", "09:00", "10:30")
    with pytest.raises(gpuvrp.InputError, match="--column earliest=Termin"):
        read(text, speed=40)
    assert read(text, speed=40, columns={"latest": "Termin"}).column("latest")[2] == 630
    assert "Termin" in read(text, columns=["ignore=Termin"]).understood


def test_a_fleet_with_rules_and_its_own_depots(read):
    problem = read(
        "id,customer,lat,lon,kg,priority,skills\n1,Mill,40.1,-3,5,high,Cold; lift\n2,Quay,40,-3.1,7,,\n,Total,,,12,,\n",
        fleet="plate,capacity,start lat,start lon,start,end,break,break from,break to,skills,max hours\n"
        "A,10,40,-3,7am,3pm,30,11:00,13:00,lift+cold,8\nB,10,40.2,-3,22:00,06:00,,,,,\n",
        speed=40,
    )
    first, second = problem.fleet
    assert (problem.names, problem.depots) == (("Mill", "Quay", "Depot 1", "Depot 2"), (2, 3))
    assert (first.count, first.start, first.shift, first.max_duration, second.shift) == (
        1,
        2,
        (420, 900),
        480,
        (1320, 1800),
    )
    assert (first.breaks, set(first.skills)) == ([gpuvrp.Break(30, [(660, 750)])], {"cold", "lift"})
    assert problem.column("priority")[:2].tolist() == [10, 0]


@pytest.mark.parametrize(
    "matrix",
    [
        "from,to,distance_m,time (s)\nA,B,1000,120\nB,A,2000,180\nA,C,3000,240\nC,A,3000,240\nB,C,1500,60\n",
        '{"code": "Ok", "durations": [[0, 120, 240], [180, 0, 60], [240, null, 0]],'
        ' "distances": [[0, 1000, 3000], [2000, 0, 1500], [3000, null, 0]]}',
    ],
    ids=["long", "osrm"],
)
def test_matrices_in_other_forms(read, matrix):
    problem = read("name\nA\nB\nC\n", matrix=matrix)
    assert problem.distance([0, 1, 1, 2], [1, 0, 2, 1]).tolist() == [1, 2, 1.5, math.inf]
    assert problem.duration([0, 1], [1, 2]).tolist() == [2, 1]


def test_orders_at_one_place_share_its_row(read):
    problem = read("name,demand\nA,0\nB,1\nB,2\n", matrix=",B,A\nB,0,4\nA,3,0\n")
    assert problem.distance([0, 1, 2], [1, 2, 0]).tolist() == [3, 0, 4]


def test_a_workbook_holds_it_all(tmp_path):
    path = book(
        tmp_path / "day.xlsx",
        Notes=[["Ask Ana"]],
        Orders=[
            ["order id", "customer id", "weight (t)", "latest"],
            [1, 12, 0.5, datetime.datetime(2026, 3, 31, 10, 30)],
            [2, 12, 0.2, None],
        ],
        Customers=[
            ["customer id", "name", "lat", "lon"],
            [10, "Depot", 40, -3],
            [11, "Idle", 41, -3],
            [12, "Mill", 40.1, -3],
        ],
        Vehicles=[["type", "count", "payload (kg)"], ["Van", 2, 600]],
        Times=[["minutes", "Depot", "Mill"], ["Depot", 0, 20], ["Mill", 25, 0]],
    )
    problem = gpuvrp.read(path)
    assert (problem.names, problem.depots, problem.fleet[0].capacity) == (("Mill (1)", "Mill (2)", "Depot"), (2,), 0.6)
    assert (problem.column("latest")[0], problem.duration(1, 2)) == (630, 25)


def test_cells_of_a_workbook_that_only_seem_blank_are_not_taken_for_it(tmp_path):
    for cell in ("=1+1", "#N/A"):
        with pytest.raises(gpuvrp.InputError, match=re.escape(cell)):
            gpuvrp.read(book(tmp_path / "day.xlsx", Stops=[["x", "y", "demand"], [0, 0, 0], [1, 1, cell]]))


def test_far_off_cells_take_no_room(tmp_path):
    made = openpyxl.load_workbook(path := book(tmp_path / "day.xlsx", Stops=[["x", "y"], [0, 0], [1, 1]]))
    made.active["XFD1"].number_format = made.active["A40000"].number_format = "0.00"
    made.save(path)
    assert gpuvrp.read(path).size == 2
    made.active["XFD900000"] = 1
    made.save(path)
    with pytest.raises(gpuvrp.InputError, match="as far out as row 900000"):
        gpuvrp.read(path)


def test_a_workbook_is_read_back_after_rows_have_moved(command, tmp_path):
    path = tmp_path / "plan.xlsx"
    code, out, _ = command("solve", *DAY, "--iterations", 1500, "-o", path, "--json")
    routes, made = [route["names"] for route in json.loads(out)["routes"]], openpyxl.load_workbook(path)
    assert code == command("check", DAY[0], path, *DAY[1:])[0] == 0
    first, second = made.worksheets[1:3]
    header, *rows = list(first.values)[3:]
    assert [row[2] for row in rows if row[1] == "stop"] == routes[0] and [row[1] for row in rows].count("break") == 1
    assert "Address" in header and isinstance(rows[1][header.index("Arrival")], datetime.time)
    at = next(at for at, row in enumerate(rows) if row[1] == "stop")
    second.append(rows[at])
    first.delete_rows(5 + at)
    made.save(path)
    problem = gpuvrp.read(DAY[0], fleet=DAY[2], speed=25)
    moved = [[problem.names[stop] for stop in stops] for stops in gpuvrp.read_solution(path, problem).routes]
    assert moved == [routes[0][1:], routes[1] + routes[0][:1], *routes[2:]]


def test_the_users_text_stays_text(command, tmp_path):
    stops, names = tmp_path / "stops.csv", ["=1+1", "</script><b>x", "007"]
    stops.write_text(
        "name,x,y,note\nDepot,0,0,\n" + "".join(f'{name},1,{at},"@a\nb"\n' for at, name in enumerate(names))
    )
    for extension in ("xlsx", "csv", "html"):
        assert command("solve", stops, "--iterations", 9, "-o", tmp_path / f"plan.{extension}")[0] == 0
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[1] for cell in row]
    assert {*names, "@a\nb"} <= {cell.value for cell in cells if cell.data_type == "s"}
    with (tmp_path / "plan.csv").open(newline="") as file:
        assert list(csv.DictReader(file))[1]["note"] == "'@a\nb"
    assert (tmp_path / "plan.html").read_text().count("</script>") == 2


def test_labels_stay_within_the_plot():
    names = [f"A long name for the place number {place}" for place in range(6)]
    problem = gpuvrp.Problem(np.random.default_rng(0).random((6, 2)), names=names)
    axes = gpuvrp.solve(problem, iterations=9).plot().axes[0]
    assert len(axes.texts) > 3
    assert all(axes.bbox.contains(*corner) for text in axes.texts for corner in text.get_window_extent().corners())


def test_times_that_may_be_seconds_get_a_warning(read, caplog):
    assert "read as minutes" in str(read(with_column("latest", 86400, 36000, 54000), speed=30).understood)
    assert "if they are seconds" in caplog.text
    caplog.clear()
    assert "(in s)" in str(read(with_column("latest (s)", 86400, 36000, 54000), speed=30).understood)
    assert not caplog.text


@pytest.mark.parametrize(
    ("stops", "fleet", "counts"),
    [
        ("x,y,demand\n0,0,0\n10,0,2\n20,0,3\n35,0,5", "Payload\n500\n1000\n1500", (3, 3)),
        ("x,y,demand\n0,0,0\n10,1,2\n20,4,3\n,,5", "capacity,count\n10,1\n20,1\n40,2", (2, 3)),
        ("name,x,y,demand\nDepot,0,0,0\nA,1,1,2\nB,2,4,3\n,,,5", "name,capacity\nVan,10\nTruck,20\n,30", (2, 2)),
    ],
)
def test_a_last_row_is_a_total_only_if_it_also_lacks_a_name_or_a_place(stops, fleet, counts, tmp_path):
    (tmp_path / "stops.csv").write_text(stops)
    (tmp_path / "fleet.csv").write_text(fleet)
    problem = gpuvrp.read(tmp_path / "stops.csv", fleet=tmp_path / "fleet.csv")
    assert (len(problem.stops), len(problem.fleet)) == counts


def test_a_last_row_of_nothing_but_sums_is_asked_about(command, tmp_path):
    (tmp_path / "stops.csv").write_text("x,y,demand\n0,0,0\n10,1,2\n20,4,3\n30,5,5")
    code, _, error = command("solve", tmp_path / "stops.csv", "--capacity", 9)
    assert code == 2 and "line 5 is the sum of those above" in error


@pytest.mark.filterwarnings("error")
def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    rows = [["Monday"], ["name", "x", "y", "window"], ["depot", 0, 0, "08:00-18:00"], ["a", 3, 0, "09:00-09:10"]]
    for row in [*rows, ["b", 0, 3], ["c", 3, 3], ["d", 4, 4]]:
        book.active.append(row)
    book.active.merge_cells("A1:D1")
    book.active.merge_cells("D4:D6")
    book.save(tmp_path / "stops.xlsx")
    closes = gpuvrp.read(tmp_path / "stops.xlsx", speed=60).column("latest")
    assert closes[1:4].tolist() == [550] * 3 and closes[4] > 550
