"""Sites: places that many stops share, and tight clusters. Their stops' near lists hold little but each other."""

from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.neighbours import gaps_between, nearest
from gpuvrp._search.parameters import CLUSTER_LINKS, LARGE_SITE, SITE_SHARE
from gpuvrp._structs import FAR_COUNT


class Sites(NamedTuple):
    # Per place: a stop that stands for its site, and a stop of each of the nearest other sites, or -1.
    site: Integers
    far: Integers


def find_sites(problem: ProblemData, near: Integers, threads: int, loader: KernelLoader) -> Sites | None:
    stops, size = problem.orders, problem.size
    if len(stops) < 2 * LARGE_SITE or problem.twins is not None:
        return None
    ends = (
        np.stack(np.broadcast_arrays(stops[:, None], near[stops, :CLUSTER_LINKS]), axis=-1)
        .reshape(-1, 2)
        .astype(np.int64)
    )
    sets, longest, site = np.empty((5, size), dtype=np.int64), np.empty(size), np.empty(size, dtype=np.int64)
    link_up, lengths = loader.fixed_kernel("cpu_fallback.search.clusters.link_up"), gaps_between(problem, *ends.T)
    while True:
        order = np.argsort(lengths.astype(np.float32))
        link_up(ends[order], lengths[order], sets, longest, site)
        # A cluster that is larger than the near lists has no link to the outside yet.
        apart = stops[sets[0, stops] == stops]
        others = nearest(problem, 1, among=apart)[apart]
        if len(apart) == 1 or not np.isfinite(added := gaps_between(problem, apart, others[:, 0])).any():
            break
        ends, lengths = np.vstack([ends, np.column_stack([apart, others])]), np.append(lengths, added)
    sizes = np.bincount(site[stops], minlength=size)
    heads = np.flatnonzero(sizes).astype(np.int32)
    if len(heads) < 2 or (sizes.max() < LARGE_SITE and sizes[sizes > 1].sum() < SITE_SHARE * len(stops)):
        return None
    # The stops of a site point to different stops of another, which may be on different routes.
    members, firsts = stops[np.argsort(site[stops], kind="stable")], np.cumsum(sizes) - sizes
    neighbours, far = (
        nearest(problem, FAR_COUNT, among=heads, threads=threads)[site[stops]],
        np.full((size, FAR_COUNT), -1),
    )
    drawn = np.random.default_rng(0).integers(sizes[neighbours])
    far[stops, : neighbours.shape[1]] = members[firsts[neighbours] + drawn]
    site[problem.stops[len(stops) :]] = problem.stops[len(stops) :]
    return Sites(site, far)
