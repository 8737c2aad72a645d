"""A column that would change the plan is used or asked about; and a saved plan binds to ids and plates."""

import json
import re
import shlex

import openpyxl
import pytest

from tests.conftest import CASES

PLACES = "name,x,y,weight_kg,{}\nDepot,0,0,,\nAsh,10,0,5,{}\nBirch,20,0,5,{}\n"
VANS = "plate,capacity_kg,cost_per_km,{}\nV1,100,2,{}\nV2,100,1,{}\n"


@pytest.fixture
def solve(command, tmp_path, monkeypatch):
    """Gives the exit code, the cost or None, and all that was said. Files are cases, or are given as keywords."""

    def call(line, action="solve", **files):
        monkeypatch.chdir(tmp_path)
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        words = [
            CASES / "misread" / word if (CASES / "misread" / word).is_file() else word for word in shlex.split(line)
        ]
        code, out, err = command(action, *words, *["--iterations", 300] * (action == "solve"), "--json")
        return code, json.loads(out)["cost"] if out else None, err + out

    return call


@pytest.mark.parametrize(
    ("line", "code", "cost", "words"),
    [
        ("vehicle-number.csv --fleet vehicle-number-fleet.csv", 3, None, "fleet carries 20"),
        ("vehicle-number.csv --fleet range-hint-fleet.csv", 3, None, "capacity = 'capacidade_kg'"),
        ("orders-by-place.csv --matrix orders-by-place-legs.csv", 0, 24, "Depot: DEPOT"),
        ("pickup-and-drop.csv --depot 50,8 --capacity 10", 0, 133.43, "Pairs: 2"),
        ("kind-pickup.csv --capacity 10 --vehicles 1", 0, 4.45, "kind = 'type'"),
        ("priority-words.csv --capacity 10 --vehicles 1 --allow-unserved", 0, 66.72, "Cedar"),
        ("van-off-stops.csv --fleet van-off-fleet.csv", 0, 88.96, "not in service"),
        ("order-date.csv --fleet order-date-fleet.csv --speed 50", 0, 44.48, "Not used.*order_date"),
        ("days.csv --fleet days-fleet.csv --speed 60", 0, 66, r"V1 \(2026-04-01\)"),
        ("depot-demand.csv --depot 'Town Depot'", 0, 22.24, "warning.*the depot's demand is not used"),
        ("location-xy.csv --depot 50.0,8.0", 2, None, "--column latitude=location_y --column longitude=location_x"),
        ("location-xy.csv --depot 50.0,8.0 --column lat=location_y --column lon=location_x", 0, 53.69, ""),
        ("degrees.vrp", 0, 0, "--rounding none"),
        ("speed-stops.csv --fleet speed-fleet.csv --matrix speed-osrm.json", 3, None, "before 08:20"),
        ("neg.csv --matrix neg-osrm.json", 0, 0.64, ""),
    ],
)
def test_cases(solve, line, code, cost, words):
    found = solve(line)
    assert found[:2] == (code, cost and pytest.approx(cost, abs=0.01)) and re.search(words, found[2])


def test_with_no_hours_a_vehicle_leaves_when_it_must(solve, tmp_path):
    assert solve("midnight-start.csv --speed 50 -o plan.csv")[0] == 0
    assert ",13:46:" in (tmp_path / "plan.csv").read_text().splitlines()[1]


@pytest.mark.parametrize(
    ("column", "options", "outcome"),
    [
        (("Status", "Open", "CANCELLED"), "", 20),
        (("Estado", "pendiente", "entregado"), "", 20),
        (("Remark", "", "cancelled"), "", 20),
        (("Cancelled?", "no", "yes"), "", 20),
        (("is_active", 1, 0), "", 20),
        (("Status", "Open", "Query"), "", "--rows"),
        (("Status", "Open", "Query"), "--rows Status=Open", 20),
        (("Status", "Open", "Query"), "--column ignore=Status", 40),
        (("Status", "Delivered", "Delivered"), "", "no row is left.*--column ignore=Status"),
        (("Freigabe", "ja", "nein"), "", "--column active=Freigabe"),
        (("Freigabe", "ja", "nein"), "--column active=Freigabe", 20),
        (("Fragile", "yes", "no"), "", 40),
        (("Zone", "North", "South"), "", 40),
        (("Tag", "Mon", "Tue"), "", "--rows"),
        (("Tag", "Mon", "Tue"), "--rows Tag!=Tue", 20),
        (("Delivery date", "2026-03-02", "2026-03-03"), "", "several days"),
        (("Created", "2026-03-02", "2026-03-03"), "", 40),
        (("Job", "Drop-off", "Collection"), "--capacity 5 --vehicles 1", 40),
        (("is_return", "no", "yes"), "--capacity 5 --vehicles 1", 40),
        (("Service level", "Standard", "Express"), "--capacity 5 --vehicles 1 --allow-unserved", 40),
        (("Priority", "P2", "P1"), "--capacity 5 --vehicles 1 --allow-unserved", 40),
        (("Priority", "silver", "gold"), "--capacity 5 --vehicles 1 --allow-unserved", "rank of 'silver'"),
        (("Priority", "silver", "gold"), "", 40),
    ],
)
def test_columns_of_the_stops(solve, column, options, outcome):
    code, cost, said = solve(f"stops {options}", stops=PLACES.format(*column))
    assert (code, cost) == (0, outcome) if isinstance(outcome, int) else code == 2 and re.search(outcome, said)


@pytest.mark.parametrize(
    ("of_stops", "of_fleet", "outcome"),
    [
        (("Note", "", ""), ("Status", "Active", "In repair"), 80),
        (("Note", "", ""), ("Available", "yes", "no"), 80),
        (("Note", "", ""), ("In workshop", "no", "yes"), 80),
        (("Note", "", ""), ("Status", "Active", "Lent"), "--rows"),
        (("Note", "", ""), ("Einsetzbar", "ja", "nein"), "--column active=Einsetzbar"),
        (("Note", "", ""), ("Tail lift", "yes", "no"), 40),
        (("Needs tail lift", "no", "yes"), ("Tail lift", "yes", "no"), 80),
        (("Driver", "V1", ""), ("Note", "", ""), "--column vehicle=Driver"),
        (("Zone", "North", "South"), ("Zone", "North", "South"), "--column skills=Zone"),
        (("Note", "", ""), ("Dojezd (km)", 500, 30), "max_distance"),
        (("Note", "", ""), ("Number", 1, 2), 40),
    ],
)
def test_columns_of_the_fleet(solve, of_stops, of_fleet, outcome):
    code, cost, said = solve("stops --fleet vans", stops=PLACES.format(*of_stops), vans=VANS.format(*of_fleet))
    assert (code, cost) == (0, outcome) if isinstance(outcome, int) else code == 2 and re.search(outcome, said)


@pytest.mark.parametrize(
    "stops",
    [
        "order_id,x,y\nA1,1,0\nA2,2,0\nA3,3,0\n",
        "order_id,x,y,kg\nA1,1,0,\nA2,2,0,4\nA3,3,0,4\n",
        "Customer,x,y\nAsh,1,0\nBirch,2,0\n",
        "name,x,y,service\nAsh,1,0,5\nBirch,2,0,5\n",
        "name,x,y,earliest,latest\nAsh,1,0,10,20\nBirch,2,0,5,30\n",
    ],
)
def test_an_order_is_not_the_depot_for_coming_first(solve, stops):
    code, _, said = solve("stops", stops=stops)
    assert code == 2 and "--depot" in said


@pytest.mark.parametrize(
    ("stops", "options", "cost"),
    [
        ("order,from_x,from_y,to_x,to_y,kg\nA,20,0,10,0,5\nB,,,5,0,5\n", "--depot 0,0", 40),
        ("order,origin x,origin y,x,y,pickup window,window\nA,20,0,10,0,50-60,0-59\n", "--depot 0,0", None),
        ("order,kind,x,y,kg\n,depot,0,0,\nA,delivery,-10,0,5\nA,pickup,10,0,5\n", "--capacity 5", 40),
        ("order,pickup_location,delivery_location,kg\nA,Q,P,5\n", "--matrix legs", 8),
        ("order,x,y,warehouse x,warehouse y\nA,10,0,1,0\nB,20,0,1,0\n", "", 38),
    ],
)
def test_a_second_place_on_a_row(solve, stops, options, cost):
    legs = "from,to,distance\nDepot,P,1\nP,Q,1\nQ,Depot,1\nDepot,Q,3\nQ,P,4\nP,Depot,1\n"
    assert solve(f"stops {options}", stops=stops, legs=legs)[:2] == (0 if cost else 3, cost)


def test_a_second_place_with_an_unknown_heading_is_asked_about(solve):
    stops = "name,lat,lon,breite2,laenge2\nDepot,50,8,,\nAsh,50.1,8.1,50.31,8.22\nElm,50.2,8.1,50.12,8.31\n"
    code, _, said = solve("stops", stops=stops)
    assert code == 2 and "--column pickup_latitude=breite2" in said
    assert "Pairs: 2" in solve("stops --column pickup_latitude=breite2 --column pickup_longitude=laenge2")[2]


@pytest.mark.parametrize("extension", ["xlsx", "csv", "json", "sol"])
def test_a_plan_binds_to_plates_and_order_ids(solve, extension, caplog):
    plan = f"plan.{extension}"
    assert solve(f"type-stops.csv --fleet type-fleet.csv -o {plan}")[:2] == (0, 40)
    sorted_stops = "Name,X,Y,Weight (kg)\nB,0,10,90\nA,10,0,900\nDepot,0,0,\n"
    assert solve(f"stops {plan} --fleet type-fleet-sorted.csv", "check", stops=sorted_stops)[:2] == (0, 40)
    code, _, said = solve(
        f"type-stops.csv {plan} --fleet vans", "check", vans="Plate,Payload (kg)\nBIG-2,950\nSMALL-1,100\n"
    )
    assert code == 3 and "no vehicle 'BIG-1'" in said
    assert solve(f"repeat-1.csv --capacity 50 -o {plan}")[0] == 0
    assert solve(f"repeat-2.csv --capacity 50 --initial {plan} -o {plan}")[0] == 0
    assert solve(f"repeat-1.csv --capacity 50 --initial {plan}")[0] == 0
    assert re.search(r"added.*: Acme \(3\)\n.*dropped.*: Acme \(3\)", caplog.text)


def test_an_edited_vehicle_counts(solve, tmp_path):
    solve("type-stops.csv --fleet type-fleet.csv -o plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    book["BIG-1"]["B1"], book["SMALL-1"]["B1"] = "SMALL-1", "big-1"
    book.save(tmp_path / "plan.xlsx")
    code, _, said = solve("type-stops.csv plan.xlsx --fleet type-fleet.csv", "check")
    assert code == 3 and "capacity by 800" in said
