"""A small batch that a GPU must cost as NumPy does. A search on it is then checked by the same kernel."""

import numpy as np

from gpuvrp._backends.cuda.batch import CudaEngine
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._instances.calls import Call
from gpuvrp._instances.exchange import on_host
from gpuvrp._instances.fields import Fields
from gpuvrp._instances.kinds import Kind
from gpuvrp._instances.parts import Part, Sources

_COUNT, _PLACES, _CAPACITY = 40, 12, 55


def of_tours(backend: str, clock: CompileClock) -> str | None:
    random = np.random.default_rng(0)
    coords, demand = random.random((_COUNT, _PLACES, 2)), random.integers(1, 10, (_COUNT, _PLACES))
    demand[:, 0] = 0
    fields, engine = (
        Fields({"coords": coords, "demand": demand, "capacity": _CAPACITY}, {}, None),
        CudaEngine(backend, np.float64, clock),
    )
    part = Part(Kind.of(fields, BUILT_IN, "euclidean", "none"), fields, Sources(engine, fields, 0, _COUNT), 0)
    call = Call(part, np.tile(np.arange(_PLACES), (_COUNT, 1, 1)))
    lengths = np.linalg.norm(coords - np.roll(coords, 1, axis=1), axis=2).sum(axis=1)
    are_right = {
        "the costs of tours": np.allclose(on_host(call.costs)[:, 0], lengths, rtol=1e-12),
        "their feasibility": np.array_equal(on_host(call.feasible)[:, 0], demand.sum(axis=1) <= _CAPACITY),
    }
    different = [name for name, is_right in are_right.items() if not is_right]
    return f"it differs from the CPU in {' and '.join(different)}" if different else None
