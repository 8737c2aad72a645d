"""Counts from the emulator and from NVRTC, for one large problem and for sweeps. None is a time on a GPU."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import gpuvrp
from bench.common import family, parser, print_header, print_row, verdict
from bench.gpu import generated
from gpuvrp._backends.cuda import runner as cuda_runner
from gpuvrp._backends.selection import devices
from gpuvrp._batch import gpus, many, together
from gpuvrp._search.parallel import gpu_rounds
from gpuvrp._search.parameters import FEWEST_STEP_ITERATIONS, MOST_STEP_ITERATIONS
from tests import nvrtc
from tests.emulator.counting import CountingCupy


@contextmanager
def gpu(**options: int) -> Iterator[CountingCupy]:
    cupy = CountingCupy(memory=2**33, **options)
    with mock.patch.object(devices, "mismatch", lambda *_: None):
        sys.modules["cupy"] = cupy
        yield cupy
    cupy.process.close()


def path(folder: Path) -> None:
    print_header("File", "Iterations a step", "Critical path", "One lane alone", "Outside loops over lanes")
    for name in ("x/X-n801", "homberger/R1_10_1"):
        (instance,) = family(folder, name)
        problem = gpuvrp.read(instance.path, "nearest")
        start = gpuvrp.solve(problem, iterations=20_000, threads=1, backend="cpu").solution
        for iterations in (FEWEST_STEP_ITERATIONS, MOST_STEP_ITERATIONS):
            with gpu(blocks=1) as cupy, mock.patch.object(gpu_rounds, "MOST_STEP_ITERATIONS", iterations):
                done = gpuvrp.solve(problem, iterations=1536, backend="cuda", initial=start).iterations
                total, outside, alone = cupy.counted.counts() / done
            print_row(instance.path.stem, iterations, round(total), alone / total, outside / total)


def host(folder: Path) -> None:
    """The processor time of this process, which includes its talking to the emulator but not the emulator's work."""
    print_header("Work", "Transfers a round", "At most 4", "Host ms a round")
    marks: list[tuple[float, int]] = []
    with gpu(processors=16, blocks=8) as cupy, mock.patch("gpuvrp._search.initial.descent.DESCENT_STOPS", 2**31):

        def mark(progress: gpuvrp.Progress) -> bool:
            marks.append((time.process_time(), cupy.transfers))
            return len(marks) == 5

        with mock.patch("gpuvrp._search.annealing.schedule.LEAST_ROUND_PER_STOP", 0):
            gpuvrp.solve(generated(100_000), iterations=400_000, backend="cuda", callback=mark)
        seconds, transfers = np.diff(marks[1:], axis=0).mean(axis=0)
        print_row("100,000 stops", transfers, verdict([transfers <= 4]), 1000 * seconds)
    with (
        gpu(processors=8, blocks=8) as cupy,
        mock.patch.object(many, "_gpus_for_warps", lambda *_: []),
        mock.patch.object(together, "LEAST_JOBS", 2**31),
    ):
        print_row("1,024 jobs of 100 stops", *_one_round_of_many(cupy, 1024))


def batches(folder: Path) -> None:
    """The host's work must not grow with the batch."""
    print_header("Batch.solve: instances of 20 stops", "Transfers", "Launches", "Host ms")
    for count in (64, 1024):
        with gpu(processors=8, blocks=8) as cupy:
            coords = cupy.asarray(np.random.default_rng(0).random((count, 21, 2)))
            batch = gpuvrp.Batch(coords, vehicles=1)
            batch.solve(iterations=1)
            before = cupy.transfers, len(cupy.launches), time.process_time()
            batch.solve(iterations=1)
            after = cupy.transfers, len(cupy.launches), time.process_time()
            print_row(count, after[0] - before[0], after[1] - before[1], 1000 * (after[2] - before[2]))


def _one_round_of_many(cupy: CountingCupy, jobs: int) -> tuple[object, ...]:
    """The time of each job's thread in its round, and of the thread that launches for a full GPU of jobs at a time.

    The jobs keep in step, so that no job's start or end is counted with the rounds of the others.
    """
    floor, rounds, seconds, transfers = vars(cuda_runner)["_Launcher"], gpu_rounds.GpuRounds, [], []
    cycle, run = vars(floor)["_cycle"], rounds.run
    in_step = threading.Barrier(gpus.JOBS_PER_GPU)

    def timed_cycle(*arguments: object) -> object:
        began, before, answers = time.thread_time(), cupy.transfers, cycle(*arguments)
        seconds.append(time.thread_time() - began)
        transfers.append(cupy.transfers - before)
        return answers

    def timed_round(self: gpu_rounds.GpuRounds, budget: object, count: int, *rest: float) -> None:
        if count:
            in_step.wait()
        began = time.thread_time()
        run(self, budget, count, *rest)
        if count:
            seconds.append(time.thread_time() - began)
            in_step.wait()

    with mock.patch.object(floor, "_cycle", timed_cycle), mock.patch.object(rounds, "run", timed_round):
        gpuvrp.solve_many([generated(100)], seeds=range(jobs), iterations=8, backend="cuda")
    return max(transfers), verdict([max(transfers) <= 4]), 1000 * sum(seconds)


def registers(folder: Path) -> None:
    print_header(
        "Near sweep in float32: registers, bytes spilled, occupancy",
        *(f"sm_{each}" for each in nvrtc.ARCHITECTURES),
        "50%",
    )
    for title, features in (("capacity", ()), ("windows", ("windows",))):
        columns = [list(nvrtc.near_sweeps(features, architecture)) for architecture in nvrtc.ARCHITECTURES]
        for move, row in zip(("relocate", "swap"), zip(*columns)):
            cells = [f"{used}, {spilled}, {occupancy:.0%}" for used, spilled, occupancy in row]
            print_row(f"{move}, {title}", *cells, verdict(occupancy >= 0.5 for *_, occupancy in row))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", default=["path", "host", "batches", "registers"])
    given = arguments.parse_args()
    for part in given.parts:
        {each.__name__: each for each in (path, host, batches, registers)}[part](given.instances)
