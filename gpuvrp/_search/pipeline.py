"""The search from start to end. Each phase passes its routes on, and does nothing where it does not apply."""

from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing.fewer_routes import remove_routes
from gpuvrp._search.annealing.long_routes import shorten_long_routes
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext
from gpuvrp._search.initial.descent import descend
from gpuvrp._search.initial.first_solution import first_solution
from gpuvrp._search.parallel.device_choice import choose_device, rounds_on
from gpuvrp._search.parallel.fallback import WithFallback
from gpuvrp._search.parameters import ROUNDS, ROUNDS_ON_SHARED_GPU, WARM_START_TEMPERATURE
from gpuvrp._search.population.evolution import evolve_population
from gpuvrp._search.state import SearchState
from gpuvrp._search.variants.searches import Report


def search(context: SearchContext, initial: Routes | None, report: Report) -> tuple[Routes, str]:
    """The best routes, or else the nearest miss; and the device that annealed them."""
    settings, budget = context.settings, context.budget

    routes, scales = first_solution(context, initial)
    context.scales = scales
    device = choose_device(context, routes, scales)
    routes = descend(context, routes, device)

    state = SearchState(context.builder, scales, settings.seed, settings.fewest_vehicles, report)
    # As a share of the usual one.
    initial_temperature = 1 if initial is None else WARM_START_TEMPERATURE
    routes, initial_temperature = shorten_long_routes(context, state, routes, initial_temperature)

    rounds = rounds_on(device, context, state, routes)
    annealing = Annealing(state, rounds, ROUNDS if settings.runner is None else ROUNDS_ON_SHARED_GPU)
    annealing.begin(budget)
    if settings.fewest_vehicles:
        remove_routes(context, annealing)
    evolve_population(context, annealing, initial_temperature)
    annealing.anneal(budget, initial_temperature)

    has_failed = isinstance(rounds, WithFallback) and rounds.has_failed
    return rounds.current if state.best is None else state.best, "cpu" if has_failed else device
