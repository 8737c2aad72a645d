"""A result as a picture: the routes, the search's progress, and a schedule where there are windows."""

import io
import os
import warnings
from itertools import islice, product
from pathlib import Path

import numpy as np

from gpuvrp import _extras
from gpuvrp._errors import InputError
from gpuvrp._foreign import Drawing
from gpuvrp._formats import output
from gpuvrp._formats.itineraries import clock, itineraries
from gpuvrp._formats.labels import labels_of
from gpuvrp._model import geometry
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import plan_of
from gpuvrp._rules.terms import Terms

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
# Past these counts, names are left out; legs at the depot fade; and the schedule shows only the first routes.
_NAMED_STOPS, _FADED_STOPS, _SCHEDULED_ROUTES = 50, 200, 40
_LONGEST_NAME = 24


def check_plottable(path: str | os.PathLike[str] | None) -> None:
    _extras.load("matplotlib", "plot", "plotting")
    if path is not None and Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path}: the extension of a plot must be one of {', '.join(_FORMATS)}")


def plot(result: Findings, path: str | os.PathLike[str] | None) -> Drawing:
    check_plottable(path)
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    problem = data_of(result.solution.problem)
    timed = Terms.of(problem, frozenset()).limit is not None and bool(result.solution.routes)
    # A search whose first solution was its last has no progress to show.
    panels = ["progress"] * (len({cost for _, cost in result.history}) > 1) + ["schedule"] * timed
    figure = Figure(figsize=(13 if panels else 9, 8), layout="constrained")
    axes = figure.subplot_mosaic(
        [["routes", panel] for panel in [*panels, *["."] * (panels == ["progress"])]] or [["routes"]],
        width_ratios=[8, 5] if panels else None,
        height_ratios=[1, 2] if len(panels) == 2 else None,
    )
    palette = [*colormaps["tab10"].colors[:7], *colormaps["tab10"].colors[8:], *colormaps["Dark2"].colors[:7]]
    colours = [palette[route % len(palette)] for route in range(len(result.solution.routes))]
    _routes(axes["routes"], result, colours)
    if "progress" in panels:
        _progress(axes["progress"], result)
    if timed:
        _schedule(axes["schedule"], result, colours)
    if problem.size <= _NAMED_STOPS and not problem.streets:
        with warnings.catch_warnings(action="ignore"):
            _name_places(figure, axes["routes"], problem)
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


def _name_places(figure: Drawing, axes: Drawing, problem: ProblemData) -> None:
    """Each name goes to the first corner at which it stays within the map and clear of the others, if there is one."""
    points, taken = geometry.places_on_map(problem), list[Drawing]()
    figure.draw_without_rendering()
    for place in sorted(range(problem.size), key=lambda place: place not in problem.depots):
        name = " ".join(problem.names[place].split()) if problem.names else str(place)
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\u2026"
        for across, up in product((1, -1), repeat=2):
            sides = {"ha": "left" if across > 0 else "right", "va": "bottom" if up > 0 else "top"}
            label = axes.annotate(
                name,
                points[place],
                xytext=(4 * across, 4 * up),
                textcoords="offset points",
                fontsize=9,
                parse_math=False,
                in_layout=False,
                **sides,
            )
            box = label.get_window_extent()
            if all(axes.bbox.contains(*corner) for corner in box.corners()) and not box.count_overlaps(taken):
                taken.append(box)
                break
            label.remove()


def _progress(axes: Drawing, result: Findings) -> None:
    if result.cost is not None:
        seconds, costs = zip(*result.history, (result.seconds, result.cost))
        axes.step(seconds, costs, where="post", marker=".")
        # Most gains come early.
        axes.set_xscale("log" if seconds[-1] > 20 * seconds[0] > 0 else "linear")
    axes.set(title="Best cost so far", xlabel="seconds")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(alpha=0.3)


def _schedule(axes: Drawing, result: Findings, colours: list[Drawing]) -> None:
    from matplotlib.ticker import MultipleLocator

    plan = plan_of(result.solution)
    shown = list(islice(itineraries(plan), _SCHEDULED_ROUTES))
    for row, (route, colour) in enumerate(zip(shown, colours)):
        arrival, waiting, departure = np.array(
            [(each.arrival, each.waiting, each.departure) for each in route.entries]
        ).T
        fills = [{"stop": colour, "break": "gold"}.get(each.kind, "black") for each in route.entries]
        axes.hlines(row, arrival[0], departure[-1], colors=[colour], linewidth=1)
        axes.barh(row, waiting, left=arrival, height=0.3, color="0.8", zorder=2)
        work = departure - arrival - waiting
        axes.barh(
            row, work, left=arrival + waiting, height=0.5, color=fills, edgecolor="black", linewidth=0.4, zorder=3
        )
    more = f", first {len(shown)} routes" if len(shown) < len(plan.routes.sizes) else ""
    breaks = ", breaks in yellow" * ("breaks" in plan.problem.declared)
    axes.set(title=f"Schedule{more}\nwaiting in grey{breaks}", ylim=(len(shown) - 0.3, -0.7))
    names = [route.vehicle[:_LONGEST_NAME] for route in shown]
    axes.set_yticks(range(len(shown)), names, fontsize=9 if len(shown) < 20 else 6, parse_math=False)
    if minutes := labels_of(plan.problem).minutes:
        span = np.ptp(axes.get_xlim()) * minutes
        axes.xaxis.set_major_locator(MultipleLocator((15 if span < 100 else 60 * np.ceil(span / 360)) / minutes))
    axes.xaxis.set_major_formatter(lambda time, _: clock(plan.problem, time))
