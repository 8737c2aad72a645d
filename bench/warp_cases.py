"""The batches on which the warp's search is held against the CPU's, and what it should reach on an H100."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gpuvrp

# The CPU's iterations, whose mean cost the GPU must reach.
CPU_ITERATIONS = 20_000
# Iterations a second of a hand-written kernel for capacities, on an H100; and the share of that to reach.
BASELINE_RATE, BASELINE_SHARE = 374e6, 0.5


def fuel(route):
    km = tonne_km = 0
    for leg in route:
        km += leg.distance
        tonne_km += km * leg.stop.demand
    return km + 0.01 * tonne_km


class Case(NamedTuple):
    """`target` is the instances a second over those of 16 cores."""

    title: str
    stops: int
    target: int
    has_windows: bool = False
    has_break: bool = False
    objective: Callable | None = None

    def arrays(self, count: int) -> dict[str, np.ndarray]:
        """Uniform stops. The windows are tight, as Liu et al. (2024) draw them. Any count begins alike."""
        drawn = np.random.default_rng(1).random((count, self.stops + 1, 6))
        is_stop, coords = np.arange(self.stops + 1) > 0, drawn[..., :2]
        given = {"coords": coords, "demand": (1 + 9 * drawn[..., 2]).astype(int) * is_stop}
        if self.has_windows:
            service, width = 0.15 + 0.03 * drawn[..., 3], 0.18 + 0.02 * drawn[..., 4]
            trip = np.linalg.norm(coords - coords[:, :1], axis=2)
            opens = (trip + drawn[..., 5] * (4.6 - 2 * trip - service - width)) * is_stop
            given |= {
                "windows": np.dstack([opens, np.where(is_stop, opens + width, 4.6)]),
                "service": service * is_stop,
            }
        return given | {"capacity": np.array(30 + self.stops // 5)}

    def problems(self, count: int) -> list[gpuvrp.Problem]:
        """With a shift of six hours, and half an hour's break that begins in its fourth or fifth."""
        given = self.arrays(count)
        van = gpuvrp.VehicleType(capacity=int(given["capacity"]), shift=(0, 6), breaks=[gpuvrp.Break(0.5, (3, 5))])
        return [gpuvrp.Problem(x, demand=y, service=0.2, fleet=[van]) for x, y in zip(given["coords"], given["demand"])]

    def solver(self, count: int, backend: str, threads: int = 1) -> Callable[[int], np.ndarray]:
        """Gives the cost of each instance after so many iterations. That includes setting the batch up."""
        if self.has_break:
            problems = self.problems(count)
            return lambda iterations: np.array(
                [x.cost for x in gpuvrp.solve_many(problems, iterations=iterations, backend=backend, workers=threads)],
                dtype=float,
            )
        given = self.arrays(count)

        def costs(iterations: int) -> np.ndarray:
            batch = gpuvrp.Batch(**given, objective=self.objective, backend=backend, threads=threads)
            tours = batch.solve(iterations=iterations)
            return np.where(batch.feasible(tours), batch.cost(tours), np.inf)

        return costs


CASES = [
    Case("100 stops, capacities", 100, 20),
    Case("100 stops, tight windows", 100, 20, has_windows=True),
    Case("100 stops, `fuel`", 100, 10, objective=fuel),
    Case("100 stops, a break, by `solve_many`", 100, 5, has_break=True),
    Case("500 stops, capacities", 500, 10),
    Case("1,000 stops, capacities", 1000, 10),
]


def iterations_to_reach(cost: float, costs_after: Callable[[int], np.ndarray], first: int, most: int) -> int | None:
    """They grow by a quarter until the mean cost is as low. None if the `most` are too few."""
    iterations = first
    while not costs_after(iterations).mean() <= cost:
        if (iterations := round(1.25 * iterations + 0.5)) > most:
            return None
    return iterations
