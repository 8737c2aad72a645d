"""Run this file in a folder, with a released gpuvrp on the path, to fill the folder with what that release writes."""

import json
import pickle
import runpy
import shutil
from pathlib import Path

import gpuvrp
from bench import roads
from gpuvrp._cli.main import run

ROOT = Path(__file__).parents[2]
ALL_FORMATS = ("sol", "json", "csv", "geojson", "xlsx", "html")
# name -> the input with its options, and the extensions written. An earlier release has only some of these.
PLANS = {
    "town": (["town.vrp"], ("sol", "json", "csv")),
    "fuel": (["town.vrp", "--objective", "objectives.py:fuel"], ("sol",)),
    "stops": (["stops.csv", "--capacity", "30", "--speed", "40"], ALL_FORMATS),
    "orders": (["orders.csv", "--fleet", "vans.csv", "--speed", "25"], ALL_FORMATS),
    "day": (["day.json"], ("sol", "json", "csv", "xlsx")),
    "freight": (
        ["freight/stops.csv", "--matrix", "freight/distances.csv", "--fleet", "freight/fleet.csv"],
        ("sol", "json", "csv"),
    ),
    "split": (["split.vrp"], ("sol", "json", "csv")),
    "depots": (["depots.txt"], ("sol", "json", "csv")),
    "streets": (["streets.dat"], ("sol", "json", "csv")),
}
BATCHES = {
    "batch": ["town.vrp", "split.vrp", "too-few-vehicles.vrp", "--seeds", "2", "--iterations", "200"],
    "batch-fuel": ["town.vrp", "--iterations", "200", "--objective", "objectives.py:fuel"],
}
_DEPOTS = "2 2 4 2\n0 10\n0 10\n1 1 5 0 6\n2 3 8 0 6\n3 41 5 0 6\n4 44 2 0 3\n5 0 0 0 0\n6 40 0 0 0\n"
_STREETS = """NOMBRE : square
VERTICES : 4
ARISTAS_REQ : 3
ARISTAS_NOREQ : 1
VEHICULOS : 2
CAPACIDAD : 5
LISTA_ARISTAS_REQ :
( 1, 2) coste 3 demanda 3
( 2, 3) coste 4 demanda 2
( 3, 4) coste 5 demanda 4
LISTA_ARISTAS_NOREQ :
( 4, 1) coste 2
DEPOSITO : 1
"""


def record():
    for file in ("town.vrp", "stops.csv", "orders.csv", "vans.csv", "objectives.py"):
        shutil.copy(ROOT / "examples" / file, file)
    for file in ("split.vrp", "too-few-vehicles.vrp"):
        shutil.copy(ROOT / "tests" / "cases" / file, file)
    shutil.copytree(ROOT / "tests" / "cases" / "freight", "freight")
    Path("depots.txt").write_text(_DEPOTS)
    Path("streets.dat").write_text(_STREETS)
    Path("day.json").write_text(json.dumps(roads.day(4, 12, 3)))
    Path("plans").mkdir()
    for name, (arguments, extensions) in PLANS.items():
        for extension in extensions:
            options = ["--iterations", "300", "--threads", "1", *["--split"] * (name == "split")]
            assert run(["solve", *arguments, *options, "-o", f"plans/{name}.{extension}"]) == 0
    for folder, arguments in BATCHES.items():
        run(["batch", *arguments, "--out", folder])
    problems = gpuvrp.read("stops.csv", capacity=30, speed=40), gpuvrp.read("streets.dat")
    results = [gpuvrp.solve(problem, iterations=300, threads=1) for problem in problems]
    results.append(gpuvrp.solve(gpuvrp.read("split.vrp"), iterations=300, threads=1, split=True))
    for problem in (gpuvrp.read("orders.csv", fleet="vans.csv", speed=25), gpuvrp.read("day.json")):
        results.append(gpuvrp.solve(problem, iterations=300, threads=1))
    start = gpuvrp.savings(problems[0])
    moves = [gpuvrp.Evaluator(problems[0]).best(start, name) for name in ("relocate", "or-opt", "swap-star")]
    Path("moves.pickle").write_bytes(pickle.dumps([(start, move, start.apply(move)) for move in moves]))
    Path("results.pickle").write_bytes(pickle.dumps(results))
    surface = runpy.run_path(str(Path(__file__).with_name("surface.py")))["surface"]()
    lines = [
        f'"{part}": {{\n' + ",\n".join(f'"{name}": {json.dumps(entry)}' for name, entry in entries.items()) + "\n}"
        for part, entries in surface.items()
    ]
    Path("surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
