"""The CPU as the 32 lanes of a warp. It makes the choices of a GPU that computes in float64."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

import gpuvrp
from gpuvrp._api import batch
from gpuvrp._backends.batch.engine import WarpEngine
from gpuvrp._backends.cpu.batch import CpuEngine
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.memory.struct_array import Buffer, StructArray
from gpuvrp._backends.selection import devices
from gpuvrp._batch import many, pooled, together
from gpuvrp._structs import WARP, Runs, Warp

_STEPS = tuple(f"kernels.warp.runs.{step}_visit" for step in ("open", "make", "close"))


class LanesEngine(CpuEngine, WarpEngine):
    def warps(self, lanes, is_precise, rows):
        kernels = self._loader.library(_STEPS, lanes.signature, lanes.module, WARP).kernels
        own = {field: Buffer(size) for field, size in lanes.sizes().items()}

        def advance(runs, tier, share):
            given = {getattr(Warp, each.name): runs._items[0][each] for each in (Runs.stop_columns, Runs.lookups)}
            warps = StructArray(self.memory, Warp, [own | given] * self._threads)

            def work(thread):
                for row in range(thread, rows, self._threads):
                    run = warps.addresses[thread], runs.address, row
                    if kernels["open_visit"](*run, tier, share)[0]:
                        kernels["make_visit"](*run)
                        kernels["close_visit"](*run)

            run_all(self._threads, work, [(thread,) for thread in range(self._threads)])

        return advance, np.float64


@contextmanager
def on_lanes():
    """A `Batch` that is made within this searches as on a GPU."""
    with mock.patch.object(batch, "CpuEngine", LanesEngine):
        yield


@contextmanager
def jobs_on_lanes(compiler="cpu", threads=1):
    """Within this, the jobs of `solve_many` for the cuda back end get a warp each, however few they are."""

    def engine(gpu, real, clock):
        return LanesEngine(KernelLoader(compiler, clock), threads)

    with (
        mock.patch.object(pooled, "CudaEngine", engine),
        mock.patch.object(many, "_gpus_for_warps", lambda *_: ["cuda:0"]),
        mock.patch.object(devices, "LEAST_JOBS", 1),
        mock.patch.object(together, "may_apply", lambda *_: False),
    ):
        yield


def solve_on_lanes(problems, objective=None, compiler="cpu", threads=1, **options):
    with jobs_on_lanes(compiler, threads):
        return gpuvrp.solve_many(problems, objective, backend="cuda", **options)
