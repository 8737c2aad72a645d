"""Every code sample in the docs runs."""

import re
import runpy
import shlex

import pytest

from gpuvrp._cli.main import run
from tests.conftest import ROOT

PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if re.search("```(python|sh)", page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_samples(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    samples = re.findall(r"```(python|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert samples
    for number, (language, text) in enumerate(samples):
        if language == "python":
            (tmp_path / f"sample{number}.py").write_text(text)
            runpy.run_path(str(tmp_path / f"sample{number}.py"))
        for line in re.findall(r"^(?:\./run )?gpuvrp (.*)", text, re.MULTILINE):
            assert run(shlex.split(line, comments=True)) == 0
