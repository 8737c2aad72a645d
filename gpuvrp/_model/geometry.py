"""Where things lie on a map. Without coordinates, places are laid out so that their distances roughly hold."""

import logging

import numpy as np

from gpuvrp._errors import BackendError, InputError
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan, has_open_start, path_of

# Places whose distances to all others decide a layout.
_LANDMARKS = 200


def has_map(problem: ProblemData) -> bool:
    network = problem.streets
    return problem.coords is not None or (network is not None and set(network.junctions) <= set(network.points))


def junctions_on_map(problem: ProblemData) -> dict[object, Floats]:
    network = problem.streets
    assert network is not None
    if has_map(problem):
        return {junction: np.array(network.points[junction], dtype=float) for junction in network.junctions}
    from scipy.sparse.csgraph import dijkstra

    landmarks = _landmarks(len(network.junctions))
    return dict(zip(network.junctions, _scaled(dijkstra(network.graph, directed=False, indices=landmarks), landmarks)))


def places_on_map(problem: ProblemData) -> Floats:
    if problem.streets is not None:
        points = junctions_on_map(problem)
        return np.array([(points[step.origin] + points[step.to]) / 2 for step in problem.streets.services])
    if problem.coords is not None:
        return problem.coords[:, 1::-1] if problem.metric == "geo" else problem.coords[:, :2]
    landmarks, places = _landmarks(problem.size), np.arange(problem.size)
    return _scaled(
        np.minimum(problem.distance(landmarks[:, None], places), problem.distance(places, landmarks[:, None])),
        landmarks,
    )


def route_lines(plan: Plan) -> list[Floats]:
    if plan.problem.streets is not None:
        points = junctions_on_map(plan.problem)
        return [
            np.array([points[walk[0].origin], *(points[step.to] for step in walk)]) for walk in plan.walks() if walk
        ]
    lines, roads = straight_lines(plan), plan.problem.notes.get("roads", {})
    of_routes = [
        roads.get(plan.problem.fleet[kind].profile) for kind in plan.problem.profiles.type[plan.routes.profiles]
    ]
    try:
        for own in dict.fromkeys(filter(None, of_routes)):
            numbers = [at for at, each in enumerate(of_routes) if each == own and len(lines[at]) > 1]
            for at, line in zip(numbers, own.lines([lines[at] for at in numbers])):
                lines[at] = np.vstack([lines[at][:1], line.points, lines[at][-1:]])
    except (BackendError, InputError) as error:  # The plan is worth more than its picture.
        logging.getLogger("gpuvrp").warning("%s; routes are drawn as straight lines", error)
    return lines


def straight_lines(plan: Plan) -> list[Floats]:
    places = places_on_map(plan.problem)
    return [
        places[path_of(plan.problem, stops, profile)[int(has_open_start(plan.problem, profile)) :]]
        for stops, profile in zip(plan.routes.lists(), plan.routes.profiles)
    ]


def _landmarks(size: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, _LANDMARKS).astype(int))


def _scaled(distances: Floats, landmarks: np.ndarray) -> Floats:
    """Landmark multidimensional scaling (de Silva and Tenenbaum 2004)."""
    squares = np.where(np.isfinite(distances), distances, distances.max(initial=1, where=np.isfinite(distances))) ** 2
    among = squares[:, landmarks]
    centred = among - among.mean(axis=0) - among.mean(axis=1)[:, None] + among.mean()
    strengths, axes = np.linalg.eigh(-centred / 2)
    top = [-1, -min(2, len(strengths))]
    return (
        (squares - among.mean(axis=1)[:, None]).T
        @ (axes[:, top] / np.sqrt(np.maximum(strengths[top], 1e-6 * strengths[-1] + 1e-30)))
        / -2
    )
