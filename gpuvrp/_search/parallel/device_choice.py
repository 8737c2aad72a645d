"""Choosing the device that anneals, and making its rounds."""

from collections.abc import Callable
from functools import partial

from gpuvrp._backends.cuda.runner import CudaRunner
from gpuvrp._backends.selection import devices
from gpuvrp._clock import CompileClock
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parallel import race, self_check
from gpuvrp._search.parallel.fallback import WithFallback
from gpuvrp._search.parallel.gpu_rounds import GpuRounds
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.scales import Scales
from gpuvrp._search.state import Rounds, SearchState


def choose_device(context: SearchContext, routes: Routes, scales: Scales) -> str:
    settings, budget = context.settings, context.budget
    if settings.backend != "auto":
        return settings.backend
    has_iterations = budget.iterations is None or budget.iterations >= devices.LEAST_ITERATIONS
    is_large = (
        has_iterations and budget.seconds >= devices.LEAST_SECONDS and context.problem.size >= devices.LEAST_STOPS
    )
    return faster_device(context, lambda: (routes, scales)) if is_large and settings.improver is None else "cpu"


def faster_device(
    context: SearchContext, start: Callable[[], tuple[Routes, Scales]], jobs: int = 1, cpu_share: float = 1
) -> str:
    """What `auto` means for this kind of problem. The other arguments are those of `race.gpu_wins`."""

    def wins(backend: str) -> bool:
        routes, scales = start()

        def entrant(on_gpu: bool, seed: int, clock: CompileClock) -> Annealing:
            state = SearchState(context.builder, scales, seed)
            if on_gpu:
                return Annealing(state, GpuRounds(state, context.cpu, CudaRunner(backend, clock, jobs), routes))
            return Annealing(state, RegionRounds(state, context.cpu, routes, timed=True))

        return race.gpu_wins(partial(entrant, True), partial(entrant, False), jobs, cpu_share)

    work = "search", devices.kind_of(context.program), context.settings.threads, jobs.bit_length(), round(cpu_share, 1)
    return devices.measured(work, self_check.of_search, wins, context.budget.clock)


def rounds_on(device: str, context: SearchContext, state: SearchState, routes: Routes) -> Rounds:
    settings = context.settings
    improver = context.cpu if settings.improver is None else settings.improver(context.builder, settings.backend)
    on_cpu = partial(RegionRounds, state, improver, timed=context.budget.iterations is None)
    if not device.startswith("cuda"):
        return on_cpu(routes)
    on_gpu = GpuRounds(state, context.cpu, settings.runner or CudaRunner(device, CompileClock()), routes)
    return WithFallback(state, on_gpu, on_cpu, insists=settings.backend != "auto" and settings.runner is None)
