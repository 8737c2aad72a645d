"""The quality of the CUDA search beside the CPU's, for the same iterations.

It runs on the emulator, so times nothing.
"""

from statistics import mean

import gpuvrp
from bench.common import family, parser, print_header, print_row
from tests.conftest import emulated_device

ITERATIONS, SEEDS = 6000, (1, 2, 3)

if __name__ == "__main__":
    folder = parser(__doc__).parse_args().instances
    print_header(f"Mean gap % of {len(SEEDS)} seeds, {ITERATIONS:,} iterations", "CPU", "CUDA, emulated, one block")
    with emulated_device(blocks=1):
        for name in ("x/X-n101", "solomon/R102"):
            (instance,) = family(folder, name)
            problem, gaps = instance.read(), []
            for backend in ("cpu", "cuda"):
                results = [
                    gpuvrp.solve(problem, iterations=ITERATIONS, seed=seed, threads=1, backend=backend)
                    for seed in SEEDS
                ]
                assert all(result.backend == backend and gpuvrp.check(result.solution).feasible for result in results)
                gaps.append(mean(instance.gap(result.cost) for result in results))
            print_row(instance.path.stem, *gaps)
