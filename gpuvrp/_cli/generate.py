"""`gpuvrp generate`."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from gpuvrp._cli import options
from gpuvrp._formats import output
from gpuvrp._formats.text import MAX_PLACES

# Half of the stops lie in clusters of about this many, and the side of the map is this many units per root of a stop.
_CLUSTER, _SPACING = 200, 32


def generate(
    stops: Annotated[
        int, Option(metavar="N", min=1, max=MAX_PLACES - 1, help="The number of stops, besides the depot.")
    ],
    out: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Where to write the problem.")],
    seed: options.Seed = 0,
    route_size: Annotated[
        int, Option(metavar="N", min=1, max=MAX_PLACES, help="About how many stops fill a vehicle.")
    ] = 20,
) -> None:
    """Write a random capacitated problem in the VRPLIB layout."""
    output.check_writable(out)
    random, side = np.random.default_rng(seed), max(1000, round(_SPACING * math.sqrt(stops)))
    points = random.uniform(0, side, (stops + 1, 2))
    clustered = random.random(stops + 1) < 0.5
    centres = random.uniform(0, side, (1 + stops // (2 * _CLUSTER), 2))
    points[clustered] = random.normal(random.choice(centres, clustered.sum()), 3 * _SPACING) % side
    points[0] = side / 2
    demand = np.append(0, random.integers(1, 20, stops))
    lines = [f"NAME : random-n{stops + 1}-s{seed}", "TYPE : CVRP", f"DIMENSION : {stops + 1}"]
    lines += [f"CAPACITY : {max(19, 10 * route_size)}", "EDGE_WEIGHT_TYPE : EUC_2D", "NODE_COORD_SECTION"]
    lines += [f"{number} {x} {y}" for number, (x, y) in enumerate(points.astype(int).tolist(), 1)]
    lines += ["DEMAND_SECTION", *(f"{number} {load}" for number, load in enumerate(demand.tolist(), 1))]
    output.write(out, "\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF", ""]))
