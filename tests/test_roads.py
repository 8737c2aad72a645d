"""Roads from the real osrm-routed, on the loopback address and on a town that is drawn here."""

import io
import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

import gpuvrp
from gpuvrp._roads import maps, roads, server
from tests import town
from tests.town import corner


@pytest.fixture(scope="module")
def town_map(tmp_path_factory):
    return town.draw(tmp_path_factory.mktemp("town") / "town.osm")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def url(town_map):
    """It takes tables of 7 by 7 and routes through 4 points at most."""
    port, limits = free_port(), ["--max-table-size", "7", "--max-viaroute-size", "4"]
    line = [maps._program("osrm-routed"), "-i", "127.0.0.1", "-p", str(port), *limits, maps.prepared(town_map, "car")]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        assert any("waiting for requests" in each for each in process.stdout)
        threading.Thread(target=process.stdout.read, daemon=True).start()
        yield f"http://127.0.0.1:{port}"
        process.kill()


def orders(folder, corners):
    rows = [f"{f'S{at}' if at else 'Depot'},{corner(*each)[1]},{corner(*each)[0]}" for at, each in enumerate(corners)]
    (folder / "orders.csv").write_text("\n".join(["Name,Latitude,Longitude", *rows]))
    return folder / "orders.csv"


def test_tiles_give_the_table_that_the_server_gives_for_each_leg(url, town_map, tmp_path):
    corners = [(at % 10, at * 7 % 9 + 0.3) for at in range(17)] + [(1, 7.3)]
    problem, from_map = (gpuvrp.read(orders(tmp_path, corners), roads=each) for each in (url, town_map))
    assert "for 17 places" in problem.understood
    for one, other in ((0, 16), (9, 2), (17, 5)):
        where = ";".join("{},{}".format(*corner(*corners[at])) for at in (one, other))
        route = json.load(build_opener(ProxyHandler({})).open(f"{url}/route/v1/driving/{where}"))["routes"][0]
        assert problem.duration(one, other) == pytest.approx(route["duration"] / 60, abs=0.01)
        assert problem.distance(one, other) == pytest.approx(route["distance"] / 1000, abs=0.001)
    assert (problem.column("duration") == from_map.column("duration")).all()


def test_the_answers_of_a_map_are_cached(town_map, tmp_path, monkeypatch):
    first = gpuvrp.read(file := orders(tmp_path, [(0, 0), (3, 3)]), roads=town_map)
    monkeypatch.delattr(server.Server, "table")
    assert gpuvrp.read(file, roads=town_map).distance(0, 1) == first.distance(0, 1)
    monkeypatch.setattr(roads, "_KEPT_SECONDS", -1)
    with pytest.raises(AttributeError):
        gpuvrp.read(file, roads=town_map)


def test_new_traffic_data_of_a_server_count_at_once(tmp_path):
    with answering(table([[0, 600], [600, 0]]), table([[0, 1200], [1200, 0]])) as address:
        problems = [gpuvrp.read(orders(tmp_path, [(0, 0), (1, 1)]), roads=address) for _ in range(2)]
    assert [each.duration(0, 1) for each in problems] == [10, 20]


@pytest.mark.parametrize(
    "address",
    [
        "http://me:SECRET@{}",
        "http://:SECRET@{}",
        "http://{}/?key=SECRET",
        "http://{}/SECRET/osrm",
        "me:SECRET@{}",
        "http://me:a?SECRET@{}",
    ],
)
def test_no_message_shows_a_password_or_a_key(address, command, tmp_path):
    with answering((401, "")) as own:
        code, *said = command("solve", orders(tmp_path, [(0, 0), (1, 1)]), "--roads", address.format(own[7:]))
    assert code == 2 and "http://" in said[1] and "SECRET" not in "".join(said)


def test_a_server_gets_the_time_that_it_asks_for(tmp_path, monkeypatch):
    monkeypatch.setattr(server.time, "sleep", (waits := []).append)
    with answering((429, "", "7"), table([[0, 600], [600, 0]])) as address:
        assert gpuvrp.read(orders(tmp_path, [(0, 0), (1, 1)]), roads=address).duration(0, 1) == 10
    assert waits == [7]


def test_a_server_with_a_high_limit_gets_one_request(tmp_path):
    with answering(table(np.ones((150, 150)).tolist()), (503, "")) as address:
        assert gpuvrp.read(orders(tmp_path, [(at % 15, at // 15) for at in range(150)]), roads=address).size == 150


def test_each_profile_has_its_roads_and_routes_are_drawn_along_them(url, town_map, command, tmp_path):
    (tmp_path / "fleet.csv").write_text("Plate,Profile,Max stops\nV1,car,5\nB1,Bike,1\n")
    day = [orders(tmp_path, [(4, 0), (5, 0), *((at, 2) for at in range(5))]), "--fleet", tmp_path / "fleet.csv"]
    outputs = [x for name in ("p.geojson", "p.html") for x in ("-o", tmp_path / name)]
    code, out, _ = command("solve", *day, "--roads", url, "--roads", f"bike={town_map}", "--json", *outputs)
    assert code == 0 and {each["vehicle"]: each["names"] for each in json.loads(out)["routes"]}["B1"] == ["S1"]
    for line in (x for x in json.loads((tmp_path / "p.geojson").read_text())["features"] if "cost" in x["properties"]):
        steps = np.abs(np.diff(line["geometry"]["coordinates"], axis=0))
        assert steps.min(axis=1).max() < 1e-4
        assert (steps @ [75.8, 111.2]).sum() == pytest.approx(line["properties"]["cost"], rel=0.02)
    assert '"onRoads":true' in (tmp_path / "p.html").read_text()


def test_saved_matrices_go_by_profile(command, tmp_path):
    (tmp_path / "orders.csv").write_text("Name\nDepot\nA\n")
    (tmp_path / "fleet.csv").write_text("Plate,Profile\nV1,car\nB1,bike\n")
    for name, length in (("car", 9), ("bike", 4)):
        (tmp_path / f"{name}.csv").write_text(f"from,to,km\nDepot,A,{length}\n")
    day = [
        "solve",
        tmp_path / "orders.csv",
        "--fleet",
        tmp_path / "fleet.csv",
        "--matrix",
        f"bike={tmp_path / 'bike.csv'}",
    ]
    assert json.loads(command(*day, "--matrix", tmp_path / "car.csv", "--json")[1])["cost"] == 8
    assert "the profile 'car' has no distances" in command(*day)[2]


def test_far_points_and_those_with_no_road_are_named(url, command, tmp_path):
    code, _, error = command("solve", orders(tmp_path, [(0, 0), (2, -5), (20.5, 0)]), "--roads", url)
    assert (
        code == 3 and "moved far to reach a road: S1 (1.1 km)" in error and "no road leads there and back: S2" in error
    )


@contextmanager
def answering(*answers):
    """A server that gives these in turn, and then the last. None is silence."""
    left = list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if (answer := left.pop(0) if left[1:] else left[0]) is None:
                return time.sleep(0.5)
            self.send_response(answer[0])
            for wait in answer[2:]:
                self.send_header("Retry-After", wait)
            self.end_headers()
            self.wfile.write(answer[1].encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}"
        own.shutdown()


def table(values):
    return 200, json.dumps({"code": "Ok", "durations": values, "distances": values})


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "no answer in 0.1 s"),
        ((503, ""), "the HTTP status 503"),
        ((429, "", "3600"), "asks to wait for 3,600 s"),
        ((503, "", "Fri, 31 Dec 2100 23:59:59 GMT"), "asks to wait"),
        ((301, ""), "redirects"),
        ((403, "<html>"), "refuses the login"),
        ((200, "<html>"), "this is no OSRM server"),
        ((400, '{"code": "InvalidQuery", "message": "Query string malformed"}'), "Query string malformed"),
        ((400, '{"code": "TooBig"}'), "even the smallest table"),
        (table([[0]]), "not of the 2 by 2 places"),
        (table([[0, "far"], [1, 0]]), "no numbers"),
        (table([[0, -60], [1, 0]]), "negative"),
    ],
)
def test_a_bad_server_gives_one_line(answer, cause, command, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT", 0.1)
    monkeypatch.setattr(server, "PAUSES", (0, 0))
    with answering(answer) as address:
        code, _, error = command("solve", orders(tmp_path, [(0, 0), (1, 1.5)]), "--roads", address)
    assert code == 2 and error.count("\n") == 1 and address in error and cause in error


def test_a_server_is_tried_again_and_one_that_is_down_is_named(tmp_path):
    with answering((503, ""), table([[0, 600], [-0.1, 0]])) as address:
        assert gpuvrp.read(orders(tmp_path, [(0, 0), (1, 1)]), roads=address).duration([0, 1], [1, 0]).tolist() == [
            10,
            0,
        ]
    with pytest.raises(gpuvrp.BackendError, match=r"cannot be reached \(Connection refused\)"):
        gpuvrp.read(orders(tmp_path, [(0, 0), (1, 1)]), roads=f"http://127.0.0.1:{free_port()}")


def test_a_file_that_is_no_map_is_refused(command, tmp_path):
    (tmp_path / "bad.osm.pbf").write_text("no map")
    code, _, error = command("solve", orders(tmp_path, [(0, 0), (1, 1)]), "--roads", tmp_path / "bad.osm.pbf")
    assert code == 2 and "OSRM cannot prepare this map" in error.splitlines()[-1]


def test_polylines_are_those_of_the_published_example():
    points = np.array([[-120.2, 38.5], [-120.95, 40.7], [-126.453, 43.252]])
    assert (
        server.encoded(points) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"
        and (server.decoded(server.encoded(points)) == points).all()
    )


def request(*corners):
    jobs = [{"id": at, "location": corner(*each)} for at, each in enumerate(corners)]
    return {"vehicles": [{"id": 1, "start": corner(0, 0), "end": corner(0, 0)}], "jobs": jobs, "options": {"g": True}}


def test_the_command_stands_in_for_vroom(url, command, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(json.dumps(request((3, 3), (6, 0), (8, 2))).encode()))
    )
    flags = [
        "-r",
        "osrm",
        "-a",
        "car:127.0.0.1",
        "-p",
        f"car:{url.rpartition(':')[2]}",
        "-a",
        "bike:127.0.0.1",
        "-t",
        4,
        "-x",
        1,
    ]
    code, out, _ = command("vroom", *flags, "-g")
    (route,) = json.loads(out)["routes"]
    steps = np.abs(np.diff(server.decoded(route["geometry"]), axis=0))
    assert code == 0 and (steps @ [75_800, 111_200]).sum() == pytest.approx(route["distance"], rel=0.02)
    assert [set(step) & {"location", "location_index"} for step in route["steps"]] == [{"location"}] * 5
    assert gpuvrp.solve_vroom(request((3, 3), (6, 0), (8, 2)), roads=url)["summary"]["cost"] == route["cost"]
    for far in ((20.5, 0), (500, 0)):
        code, out, _ = command("vroom", *flags, json.dumps(request((3, 3), far)))
        assert code == 3 == json.loads(out)["code"] and str(corner(*far)) in out
