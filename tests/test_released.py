"""The two promises: what a release offered still works, and what it wrote still opens."""

import json
import pickle
import shutil

import pytest

import gpuvrp
from gpuvrp._backends.selection import devices
from gpuvrp._cli.main import run
from tests.conftest import ROOT
from tests.released.record import BATCHES, PLANS
from tests.released.surface import surface

RELEASES = sorted(path.parent for path in ROOT.glob("tests/released/*/surface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_takes_the_same_calls(old, new, what):
    positional = [each for each in old if each[1] in _POSITIONAL]
    assert [each[:2] for each in new[: len(positional)]] == [each[:2] for each in positional], what
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        assert name in now and (default is None or now[name][1] == default), (what, name)
        assert now[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), (what, name)
    added = set(now) - {each[0] for each in old}
    assert all(now[name][1] is not None or now[name][0].startswith("VAR") for name in added), what


def test_public_names_and_arguments_remain(release):
    now = surface()["names"]
    for name, old in json.loads((release / "surface.json").read_text())["names"].items():
        for part in ("bases", "attributes"):
            assert set(old.get(part, [])) <= set(now[name].get(part, [])), name
        assert_takes_the_same_calls(old.get("parameters", []), now[name].get("parameters", []), name)
        for method, parameters in old.get("methods", {}).items():
            assert_takes_the_same_calls(parameters, now[name]["methods"][method], f"{name}.{method}")


def test_flags_remain(release):
    now = surface()["flags"]
    for command, flags in json.loads((release / "surface.json").read_text())["flags"].items():
        for flag, old in flags.items():
            new = now[command][flag]
            assert new | {"choices": []} == old | {"choices": []}, flag
            choices = map(devices.checked_name, old["choices"]) if flag == "--backend" else new["choices"]
            assert set(old["choices"]) <= set(choices), flag
        assert not any(new["required"] for flag, new in now[command].items() if flag not in flags)


def test_plans_open_with_their_costs(release, monkeypatch, capsys):
    monkeypatch.chdir(release)
    plans = [path for path in (release / "plans").iterdir() if path.suffix not in (".geojson", ".html")]
    assert len(plans) >= 19
    for plan in plans:
        (problem, *options), _ = PLANS[plan.stem]
        written = float(plan.with_suffix(".sol").read_text().split()[-1])
        assert run(["check", problem, str(plan), *options, "--json"]) == 0, plan
        assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(written), plan


def test_a_plan_is_written_as_before(release, tmp_path):
    """Whoever reads our files finds every key and column of the release, with its value."""

    def assert_holds(new, old):
        if isinstance(old, dict):
            for key in set(old) - {"seconds", "compile_seconds", "version"}:
                assert_holds(new[key], old[key])
        elif isinstance(old, list):
            assert len(new) == len(old)
            for parts in zip(new, old):
                assert_holds(*parts)
        else:
            assert new == old

    result = pickle.loads((release / "results.pickle").read_bytes())[0]
    for extension in ("json", "geojson"):
        result.write(tmp_path / f"plan.{extension}")
        files = tmp_path / f"plan.{extension}", release / "plans" / f"stops.{extension}"
        assert_holds(*(json.loads(file.read_text(encoding="utf-8")) for file in files))


@pytest.mark.parametrize("name", BATCHES)
def test_a_batch_goes_on_where_it_was(release, name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    run(["batch", *BATCHES[name], "--out", name])
    jobs = len(list((release / name / ".records").iterdir()))
    assert f"{jobs} of {jobs} jobs were done already" in capsys.readouterr().out
    assert (tmp_path / "copy" / name / "summary.csv").read_text() == (release / name / "summary.csv").read_text()


def test_pickled_results_open(release):
    for result in pickle.loads((release / "results.pickle").read_bytes()):
        solution = result.solution
        assert gpuvrp.check(solution).cost == result.cost
        again = gpuvrp.solve(solution.problem, initial=solution, iterations=9, split=solution.amounts is not None)
        assert again.cost <= result.cost


def test_pickled_moves_open(release):
    if not (release / "moves.pickle").exists():
        pytest.skip("this release has no recorded moves")
    for start, move, after in pickle.loads((release / "moves.pickle").read_bytes()):
        assert start.apply(move) == after
