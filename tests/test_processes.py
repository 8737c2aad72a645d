"""What needs real processes: the cache, signals, batches, a cluster, and the installed wheel."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from functools import partial

import distributed
import psutil
import pytest

import gpuvrp
from gpuvrp._backends import cache
from gpuvrp._cli.main import run
from gpuvrp._search.parallel.cluster import ClusterImprover
from tests.conftest import ROOT
from tests.test_search import plain_problem

TOWN, FUEL = ROOT / "examples" / "town.vrp", f"{ROOT / 'examples' / 'objectives.py'}:fuel"
COST = "import gpuvrp as g; p = g.Problem([[0, 0], [3, 4]]); print(g.Evaluator(p).cost(g.Solution(p, [[1]])))"


def start(*arguments, cwd=ROOT, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=cwd, env=os.environ | environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_two_processes_fill_the_cache_at_once_and_damage_is_mended(tmp_path):
    racing = [start("-c", COST, GPUVRP_CACHE=tmp_path) for _ in range(2)]
    assert [each.communicate() for each in racing] == [("10\n", "")] * 2
    (compiled,) = tmp_path.glob("*.kernels")
    whole = compiled.read_bytes()
    for damaged in (whole[:100], whole[:-900] + b"\xcc" * 900):
        compiled.write_bytes(damaged)
        assert start("-c", COST, GPUVRP_CACHE=tmp_path).communicate()[0] == "10\n"
        assert compiled.read_bytes() == whole


def test_a_warm_start_imports_nothing_heavy_and_another_processor_compiles_anew(tmp_path):
    heavy = "; import sys; print([name for name in ('scipy', 'gpuvrp._translator.modules') if name in sys.modules])"
    plain_cpu = "from gpuvrp._backends.cpu import native; native.processor = lambda: ('generic', ''); "
    printed = [
        start("-c", code + heavy, GPUVRP_CACHE=tmp_path).communicate()[0] for code in (COST, COST, plain_cpu + COST)
    ]
    assert printed == [
        f"10\n{names}\n" for names in (["gpuvrp._translator.modules"], [], ["gpuvrp._translator.modules"])
    ]
    assert len(list(tmp_path.glob("*.kernels"))) == 2


def test_a_home_that_cannot_be_written(tmp_path):
    (tmp_path / "home").touch()
    assert (
        start("-c", COST, GPUVRP_CACHE="", XDG_CACHE_HOME="", HOME=tmp_path / "home", TMPDIR=tmp_path).communicate()[0]
        == "10\n"
    )
    assert list(tmp_path.glob("gpuvrp-*/*.kernels"))


@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_long_solve_leaves_its_best_solution(tmp_path, how, code):
    out = tmp_path / "town.sol"
    process = start("-m", "gpuvrp", "solve", TOWN, "--time-limit", 600, "--threads", 1, "-o", out)
    wait_until(out.exists)
    process.send_signal(how)
    assert "Traceback" not in process.communicate()[1] and process.returncode == code
    assert run(["check", str(TOWN), str(out)]) == 0


def summary(folder):
    return {row["name"]: row for row in csv.DictReader((folder / "summary.csv").read_text().splitlines())}


def test_a_batch_keeps_inputs_apart_skips_what_is_done_and_reports_failures(tmp_path, capsys):
    files = [tmp_path / folder / "same.vrp" for folder in "ab"]
    for seed, file in enumerate(files):
        file.parent.mkdir()
        run(["generate", "--stops", "12", "--seed", str(seed), "-o", str(file)])
    (tmp_path / "bad.vrp").write_text("DIMENSION: 3\n")
    (tmp_path / "best.csv").write_text("file,best_known\na/same.vrp,1000\n")
    command = [
        "batch",
        *map(
            str,
            [
                *files,
                tmp_path / "bad.vrp",
                "--out",
                tmp_path / "out",
                "--best-known",
                tmp_path / "best.csv",
                "--iterations",
            ],
        ),
    ]
    assert run([*command, "100"]) == 2
    first, second, bad = summary(tmp_path / "out").values()
    assert (first["status"], second["gap"], bad["status"]) == ("feasible", "", "error") and first["name"] != second[
        "name"
    ]
    assert float(first["gap"]) == pytest.approx(int(first["cost"]) / 10 - 100)
    assert run(["check", str(files[1]), str(tmp_path / "out" / f"{second['name']}.sol")]) == 0
    files[0].write_text(files[0].read_text().replace("200", "150"))
    for iterations, skipped in (("100", True), ("101", False)):
        capsys.readouterr()
        run([*command, iterations])
        assert ("1 of 3 jobs were done already" in capsys.readouterr().out) == skipped


@pytest.mark.slow
def test_a_dead_local_worker_costs_one_job(tmp_path):
    process = start("-m", "gpuvrp", "batch", TOWN, "--seeds", 3, "--workers", 1, "--time-limit", 1.5, "--out", tmp_path)
    wait_until((tmp_path / "town-seed0.sol").exists)
    next(child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())).kill()
    process.communicate()
    assert (process.returncode, [row["status"] for row in summary(tmp_path).values()]) == (
        2,
        ["feasible", "error", "feasible"],
    )


@pytest.mark.slow
def test_a_cluster_with_a_killed_worker_and_a_killed_client(tmp_path):
    out, objective = tmp_path / "out", tmp_path / "own.py"
    objective.write_text((ROOT / "examples" / "objectives.py").read_text())
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        cluster.get_client() as client,
    ):
        command = [
            "-m",
            "gpuvrp",
            "batch",
            TOWN,
            "--seeds",
            12,
            "--time-limit",
            0.5,
            "--out",
            out,
            "--scheduler",
            cluster.scheduler_address,
        ]
        command += ["--objective", f"{objective}:fuel"]
        process = start(*command)
        wait_until(lambda: list(out.glob("*.sol")))
        objective.rename(tmp_path / "hidden")  # The workers need no file.
        os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
        wait_until(lambda: len(list(out.glob(".records/*.json"))) > 3)
        process.kill()
        process.communicate()
        (tmp_path / "hidden").rename(objective)
        assert "were done already" in (again := start(*command)).communicate()[0] and again.returncode == 0
        assert [row["status"] for row in summary(out).values()] == ["feasible"] * 12
        assert run(["check", str(TOWN), str(out / "town-seed11.sol"), "--objective", FUEL]) == 0

        client.wait_for_workers(2)
        large = plain_problem(900)
        assert (
            gpuvrp.solve(large, iterations=5000, client=client).solution
            == gpuvrp.solve(large, iterations=5000, threads=2).solution
        )
        assert (
            gpuvrp.solve_many([large], iterations=99, client=client)[0].solution
            == gpuvrp.solve(large, iterations=99, threads=1).solution
        )
        with_population = partial(gpuvrp.solve, plain_problem(50), iterations=210_000)
        assert with_population(client=client).solution == with_population(threads=2).solution
        with pytest.warns(RuntimeWarning, match="on a cluster's CPUs"):
            assert gpuvrp.solve(large, iterations=9, client=client, backend="cuda").backend == "cpu"


def test_a_search_widens_when_workers_join(monkeypatch):
    widths, improve = [], ClusterImprover.improve
    monkeypatch.setattr(ClusterImprover, "improve", lambda *given: widths.append(len(given[1])) or improve(*given))
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, cluster.get_client() as client:

        def grow(progress):
            cluster.scale(2)
            client.wait_for_workers(2)

        gpuvrp.solve(plain_problem(900), iterations=30_000, client=client, callback=grow)
    assert (widths[0], widths[-1]) == (1, 2)


def test_the_wheel_solves_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {"gpuvrp"}
        assert "gpuvrp/_kernels/cuda/anneal.cu" in wheel.namelist()
        wheel.extractall(tmp_path / "site")
    process = start(
        "-m",
        "gpuvrp",
        "solve",
        TOWN,
        "--iterations",
        9,
        "--json",
        cwd=tmp_path / "site",
        PYTHONPATH="",
        GPUVRP_CACHE=cache.directory(),
    )
    assert json.loads(process.communicate()[0])["status"] == "feasible"
