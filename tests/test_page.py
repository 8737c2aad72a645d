"""The web page, in a real browser. It is skipped where chromium or Playwright is missing."""

import shutil

import numpy as np
import pytest

import gpuvrp

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")


def test_ten_thousand_stops_can_be_explored_offline(tmp_path):
    points = np.random.default_rng(0).normal([4.9, 52.4], 0.05, (10_001, 2))
    names = [f"<img src=x onerror=alert(1)> {place}" for place in range(len(points))]
    problem = gpuvrp.Problem(points, metric="great-circle", names=names)
    solution = gpuvrp.Solution(problem, (1 + np.argsort(points[1:, 0])).reshape(-1, 50).tolist())
    verdict = gpuvrp.check(solution)
    result = gpuvrp.Result(status="feasible", cost=verdict.cost, solution=solution, route_costs=verdict.route_costs)
    result.write(tmp_path / "plan.html")
    with playwright.sync_playwright() as driver:
        page, faults = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: faults.extend([request.url] * request.url.startswith("http")))
        page.goto((tmp_path / "plan.html").as_uri())
        assert page.locator(".lane").count() == 200 and not page.locator("img").count()

        page.fill("#search", "> 7777")
        page.click("#table tbody tr")
        assert names[7777] in page.inner_text("#tip") and page.locator(".lane.chosen rect.chosen").count() == 1

        pictures = [page.locator("#map").screenshot()]
        page.mouse.move(200, 300)
        page.mouse.wheel(0, -200)
        pictures.append(page.locator("#map").screenshot())
        page.mouse.down()
        page.mouse.move(300, 350)
        page.mouse.up()
        assert len({*pictures, page.locator("#map").screenshot()}) == 3

        page.emulate_media(media="print")
        page.wait_for_selector("#sheets section")
        assert page.locator("#sheets tbody tr").count() == 52 and not faults
