"""A result as a picture: the routes, the search's progress, and a schedule where there are windows."""

import io
import os
import warnings
from pathlib import Path

import numpy as np

from gpuvrp import _extras
from gpuvrp._errors import InputError
from gpuvrp._foreign import Drawing
from gpuvrp._formats import output
from gpuvrp._model import geometry
from gpuvrp._model.visits import as_visits
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import plan_of
from gpuvrp._rules.schedule import timetable
from gpuvrp._rules.windows import Windows, show_time

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
# Past these counts, names are left out; legs at the depot fade; and the schedule shows only the first routes.
_NAMED_STOPS, _FADED_STOPS, _SCHEDULED_ROUTES = 40, 200, 40


def check_plottable(path: str | os.PathLike[str] | None) -> None:
    _extras.load("matplotlib", "plot", "plotting")
    if path is not None and Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path}: the extension of a plot must be one of {', '.join(_FORMATS)}")


def plot(result: Findings, path: str | os.PathLike[str] | None) -> Drawing:
    check_plottable(path)
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    timed = Windows.applies(data_of(result.solution.problem))
    figure = Figure(figsize=(13, 8), layout="constrained")
    axes = figure.subplot_mosaic(
        [["routes", "progress"], ["routes", "schedule" if timed else "."]],
        width_ratios=[8, 5],
        height_ratios=[1, 2 if timed else 1],
    )
    palette = [*colormaps["tab10"].colors[:7], *colormaps["tab10"].colors[8:], *colormaps["Dark2"].colors[:7]]
    colours = [palette[route % len(palette)] for route in range(len(result.solution.routes))]
    _routes(axes["routes"], result, colours)
    _progress(axes["progress"], result)
    if timed:
        _schedule(axes["schedule"], result, colours)
    if path is not None:
        file = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):  # A name may have letters that the font lacks.
            figure.savefig(
                file,
                format=Path(path).suffix.lower()[1:],
                dpi=200 if data_of(result.solution.problem).size > 3000 else 110,
            )
        output.write(path, file.getvalue())
    return figure


def _routes(axes: Drawing, result: Findings, colours: list[Drawing]) -> None:
    from matplotlib.collections import LineCollection

    solution, problem = result.solution, data_of(result.solution.problem)
    points, lines = geometry.places_on_map(problem), geometry.route_lines(plan_of(solution))
    width = float(np.clip(14 / problem.size**0.35, 0.35, 2))
    if problem.streets is not None:
        junctions = geometry.junctions_on_map(problem)
        axes.add_collection(
            LineCollection(
                [[junctions[end] for end in street[:2]] for street in problem.streets.streets],
                colors="0.85",
                linewidths=width,
            )
        )
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=width / 2, linestyles=":"))
        for walk, colour in zip(solution.walks, colours):
            served = [[junctions[step.origin], junctions[step.to]] for step in walk if step.served]
            axes.add_collection(LineCollection(served, colors=[colour], linewidths=1.5 * width, capstyle="round"))
    elif problem.size > _FADED_STOPS:
        axes.add_collection(
            LineCollection(
                lines, colors=colours, linewidths=width / 2, alpha=float(np.clip(6 / max(1, len(lines)), 0.04, 0.3))
            )
        )
        axes.add_collection(
            LineCollection([points[stops] for stops in solution.routes], colors=colours, linewidths=width)
        )
    else:
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=width))
    dots = [
        (stop, colour)
        for stops, colour in zip(solution.routes, colours)
        for stop in stops
        if not problem.streets or problem.streets.services[stop].street is None
    ]
    if 0 < len(dots) < 5000:
        axes.scatter(*points[[stop for stop, _ in dots]].T, s=7 * width**2, c=[colour for _, colour in dots], zorder=3)
    axes.scatter(*points[solution.unassigned].T, s=7 * width**2, c="0.6", marker="x", linewidths=width / 2)
    axes.scatter(*points[list(problem.depots)].T, s=70, c="black", marker="s", zorder=4)
    for place in range(problem.size if problem.size <= _NAMED_STOPS and not problem.streets else 0):
        label = problem.names[place] if problem.names else str(place)
        axes.annotate(label, points[place], xytext=(5, 5), textcoords="offset points", fontsize=9, parse_math=False)
    outcome = result.status if result.cost is None else f"cost {round(result.cost, 2):,.12g}"
    note = "" if geometry.has_map(problem) else "\nno coordinates: laid out from the distances"
    axes.set_title(
        f"{problem.name + ': ' if problem.name else ''}{outcome}, {len(lines):,} routes{note}", parse_math=False
    )
    axes.set_aspect(
        1 / np.cos(np.radians(points[:, 1].mean())) if problem.metric == "great-circle" else 1, adjustable="datalim"
    )
    axes.margins(0.1 if problem.size <= _NAMED_STOPS else 0.02)
    if not geometry.has_map(problem):
        axes.set(xticks=[], yticks=[])


def _progress(axes: Drawing, result: Findings) -> None:
    if result.cost is not None:
        seconds, costs = zip(*result.history, (result.seconds, result.cost))
        axes.step(seconds, costs, where="post", marker=".")
    axes.set(title="Best cost so far", xlabel="seconds", xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(alpha=0.3)


def _schedule(axes: Drawing, result: Findings, colours: list[Drawing]) -> None:
    problem, routes = as_visits(plan_of(result.solution))
    shown = list(zip(routes.lists(), routes.profiles, colours))[:_SCHEDULED_ROUTES]
    for row, (stops, profile, colour) in enumerate(shown, 1):
        visits = timetable(problem, stops, profile)
        arrival, waiting, departure = np.array(
            [(visit.arrival, visit.waiting, visit.departure) for visit in visits[1 : len(stops) + 1]]
        ).T
        axes.hlines(row, visits[0].departure, visits[-1].departure, colors=[colour], linewidth=1)
        axes.barh(row, waiting, left=arrival, height=0.4, color="0.8", zorder=2)
        axes.barh(
            row,
            departure - arrival - waiting,
            left=arrival + waiting,
            height=0.6,
            color=colour,
            edgecolor="black",
            linewidth=0.4,
            zorder=3,
        )
    more = f", first {len(shown)} routes" if len(shown) < len(routes.sizes) else ""
    axes.set(
        title=f"Schedule{more}: service in colour, waiting in grey",
        xlabel="time",
        ylabel="route",
        ylim=(len(shown) + 0.7, 0.3),
    )
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.xaxis.set_major_formatter(lambda time, _: show_time(problem, time))
