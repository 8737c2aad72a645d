"""Every layout: what it means, that it may be saved in any way, and that damage is refused cleanly."""

import random

import numpy as np
import pytest

import gpuvrp
from gpuvrp._objects.problem import data_of
from tests.conftest import CASES, ROOT

SAMPLES = {
    "vrplib": (CASES / "vrptw.vrp").read_text(),
    "tsptw": (CASES / "tsptw-a.txt").read_text(),
    "valencia": (CASES / "island.dat").read_text(),
    "table": (ROOT / "examples" / "stops.csv").read_text(encoding="utf-8").replace("é", "e").replace(":00", ""),
    "fleet": "TYPE: HFVRP\nDIMENSION: 3\nVEHICLES: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"
    "3 6.5 8\nDEMAND_SECTION\n1 0\n2 4\n3 5\n"
    "PRIZE_SECTION\n1 0\n2 9\n3 1\nCAPACITY_SECTION\n1 5\n2 9\n3 5\nVEHICLES_ALLOWED_CLIENTS_SECTION\n"
    "1 2\n2 2 3\n3 2\nEOF\n",
    "solomon": "T1\n\nVEHICLE\nNUMBER CAPACITY\n2 10\n\nCUSTOMER\n"
    "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME\n0 0 0 0 0 99 0\n1 3 4 5 7 20 2\n",
    "li-lim": "2 10 1\n0 0 0 0 0 99 0 0 0\n1 3 4 -5 0 50 1 2 0\n2 6 8 5 0 50 1 0 1\n",
    "cordeau": "2 1 2 2\n0 8\n50 9\n1 1 1 2 3 1 1 1\n2 5 5 0 4 1 1 1\n3 0 0 0 0 0 0\n4 9 9 0 0 0 0\n",
    "nearp": "Name: t\n#Vehicles: -1\nCapacity: 5\nDepot Node: 1\n#Nodes: 3\n#Edges: 1\n#Arcs: 2\n#Required N: 1\n"
    "#Required E: 1\n#Required A: 0\n"
    "ReN. DEMAND S. COST\nN3 1 1\nReE. From N. To N. T. COST DEMAND S. COST\nE1 1 2 4 2 9\n"
    "ARC FROM N. TO N. T. COST\nNrA1 2 3 1\nNrA2 3 1 2\nfree text\n",
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "file").write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return gpuvrp.read(tmp_path / "file", **options | ({"speed": 60} if "latitude" in str(text).lower() else {}))

    return from_text


def content(problem):
    places = np.arange(problem.size)
    columns = {name: values.tolist() for name, values in data_of(problem).stop_columns.items()}
    return columns, problem.distance(places[:, None], places).tolist(), problem.fleet, problem.depots


def test_what_the_layouts_mean(read):
    assert content(read(SAMPLES["solomon"])) == content(
        gpuvrp.Problem([[0, 0], [3, 4]], demand=[0, 5], windows=[[0, 99], [7, 20]], service=2, capacity=10, vehicles=2)
    )
    assert read(SAMPLES["li-lim"]).column("carried").tolist() == [0, -5, 5]
    assert [(each.start, each.capacity, each.max_duration) for each in read(SAMPLES["cordeau"]).fleet] == [
        (2, 8, None),
        (3, 9, 50),
    ]
    assert [(each.count, each.allowed) for each in read(SAMPLES["fleet"]).fleet] == [(2, (1,)), (1, (1, 2))]
    assert gpuvrp.check(gpuvrp.Solution(read(SAMPLES["nearp"]), [[2, 1]])).cost == 7
    backhauls = read(
        "TYPE: VRPB\nDIMENSION: 3\nCAPACITY: 5\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n"
        "2 3 4\n3 6 8\nDEMAND_SECTION\n1 0\n2 5\n3 0\nBACKHAUL_SECTION\n1 0\n2 0\n3 5\n"
    )
    assert [
        gpuvrp.check(gpuvrp.Solution(backhauls, routes)).feasible for routes in ([[1, 2]], [[2, 1]], [[1], [2]])
    ] == [True, False, False]


@pytest.mark.parametrize(
    ("kind", "far", "length"),
    [
        *[
            ("EUC_2D", "3 4.6", 5),
            ("CEIL_2D", "3 4.1", 6),
            ("MAN_2D", "3 4.6", 8),
            ("MAX_2D", "3 4.4", 4),
            ("ATT", "30 40", 16),
        ],
        *[("EUC_3D", "2 3 6", 7), ("MAN_3D", "2 3 6", 11), ("MAX_3D", "2 3 6", 6), ("GEO", "0 1.30", 167)],
        *[("XRAY1", "350 3 6", 1000), ("XRAY2", "350 3 6", 800)],
    ],
)
def test_edge_weight_types(read, kind, far, length):
    problem = read(
        f"TYPE: TSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 {'0 ' * len(far.split())}\n2 {far}\n"
    )
    assert problem.distance(0, 1) == length


@pytest.mark.parametrize(
    ("layouts", "numbers"),
    [
        ("UPPER_ROW LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_edge_weight_formats(read, layouts, numbers):
    for layout in layouts.split():
        problem = read(
            f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
        )
        assert content(problem)[1] == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


@pytest.mark.parametrize("layout", SAMPLES)
def test_the_way_a_file_is_saved_does_not_matter(read, layout):
    text, clean = SAMPLES[layout], content(read(SAMPLES[layout]))
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        assert content(read(text, encoding)) == clean
    for variant in (
        text.replace("\n", "\r"),
        text.replace("\n", " \r\n\r\n "),
        text.lower(),
        "Routes for March\n" + text,
    ):
        assert content(read(variant)) == clean
    if layout in ("solomon", "li-lim", "cordeau", "tsptw", "fleet"):
        assert all(content(read(text.replace(" ", delimiter))) == clean for delimiter in "\t;,")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SAMPLES["vrplib"].replace("DIMENSION : 5", "DIMENSION : 1000000000"),
            r":3: DIMENSION is 1000000000, over the limit",
        ),
        (
            SAMPLES["vrplib"].replace("DIMENSION : 5", "DIMENSION : 6"),
            r":14: DEMAND_SECTION has 5 rows, but DIMENSION is 6",
        ),
        (SAMPLES["vrplib"].replace("3 2\n", "3 -2\n"), r":17: demand: -2 is negative"),
        (SAMPLES["vrplib"].replace("3 2\n", "3 NaN\n"), r":17: expected a number, but found 'NaN'"),
        (SAMPLES["vrplib"].replace("3 2\n", "3 1e300\n"), r":17: demand: .* too large"),
        (SAMPLES["vrplib"].replace("3 0 420", "3 500 420"), r":23: windows: 420 closes the window before it opens"),
        (
            SAMPLES["vrplib"].replace("DEPOT_SECTION", "FIXED_EDGES_SECTION"),
            r":26: FIXED_EDGES_SECTION is not supported",
        ),
        (SAMPLES["vrplib"].partition("TIME_W")[0], r":19: the file ends without the TIME_WINDOW_SECTION"),
        ("name,x,y,demnad\na,0,0,0\n", r":1: .*misspelling of 'demand'"),
        ("name;x;y\na;0;0\nb;1,234;5\n", r":3: 1,234 is ambiguous.*--decimal"),
        ("name,x,y,demand\na,0,0,0\nb,1", r":3: the row has 2 cells"),
    ],
    ids=range(11),
)
def test_bad_input_names_the_line_and_the_cause(read, text, message):
    with pytest.raises(gpuvrp.InputError, match="file" + message):
        read(text)


def test_the_decimal_mark_is_settled_by_option_or_by_the_rest_of_the_file(read):
    text = "name;x;y;Weight (kg)\na;0;0;\nb;1,234;{};7\n"
    settled = [
        read(text.format(5), decimal="comma"),
        read(text.format(5), decimal="point"),
        read(text.format("2,5")),
        read(text.format("2.5")),
    ]
    assert [problem.column("x")[1] for problem in settled] == [1.234, 1234, 1.234, 1234]
    assert settled[0].column("weight").tolist() == [0, 7]


def test_a_matrix_that_lacks_a_stop(read):
    with pytest.raises(gpuvrp.InputError, match=r"distances.csv:1: the matrix has no column for 'Cali'"):
        read("name\nMedellín\nBogotá\nCali\n", matrix=CASES / "freight" / "distances.csv")


def mutated(data, rng):
    at, span = rng.randrange(len(data)), rng.choice([1, 1, 2, 9])
    junk = rng.choice(
        [
            b"",
            b"-",
            b"0",
            b"99999999999",
            b"1e999",
            b"nan",
            b"inf",
            b"\n",
            b" ",
            b",",
            b";",
            b":",
            b'"',
            b".5",
            b"\xff",
            b"\0",
        ]
    )
    return rng.choice(
        [data[:at], data[:at] + junk + data[at + span :], data[:at] + junk + data[at:], data[: at + span] + data[at:]]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", SAMPLES)
def test_damage_gives_a_valid_problem_or_a_clean_refusal(read, layout):
    rng, refused = random.Random(layout), 0
    for _ in range(400):
        try:
            problem = read(mutated(SAMPLES[layout].encode(), rng))
        except gpuvrp.InputError as error:
            assert "file" in str(error) and "\n" not in str(error)
            refused += 1
        else:
            assert gpuvrp.check(gpuvrp.Solution(problem, [problem.stops[:1].tolist()])).cost >= 0
    assert 0 < refused < 400


@pytest.mark.parametrize("extension", ["sol", "json", "csv"])
def test_damaged_plans_are_read_or_refused(tmp_path, extension):
    problem, path, rng = gpuvrp.read(CASES / "split.vrp"), tmp_path / f"plan.{extension}", random.Random(0)
    solution = gpuvrp.Solution(problem, [[1, 2], [2, 3]], amounts=[[6, 2], [4, 6]])
    gpuvrp.Result(status="feasible", cost=1, solution=solution, route_costs=(1, 0)).write(path)
    data = path.read_bytes()
    assert gpuvrp.read_solution(path, problem) == solution
    for _ in range(400):
        path.write_bytes(mutated(data, rng))
        try:
            assert gpuvrp.check(gpuvrp.read_solution(path, problem)).cost >= 0
        except gpuvrp.InputError as error:
            assert "plan." in str(error)
