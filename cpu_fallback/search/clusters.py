"""Finding the tight clusters of a set of places, by single linkage."""

from gpuvrp._translator.language import Long, Matrix, Vector

# Rows of `sets`, which has a column per place.
PARENT, SIZE, COVERED, NEXT, LAST = range(5)
# A cluster is tight when the nearest other place is this many times as far as its own longest link is long.
_GAP = 4.0
_LEAST_SIZE = 3


def _root(sets: Matrix[Long], place: int) -> int:
    while sets[PARENT, place] != place:
        sets[PARENT, place] = sets[PARENT, sets[PARENT, place]]
        place = sets[PARENT, place]
    return place


def _close(sets: Matrix[Long], root: int, site: Vector[Long]) -> None:
    """A cluster becomes one site, unless it is mostly made of smaller ones."""
    if sets[SIZE, root] >= _LEAST_SIZE and 2 * sets[COVERED, root] < sets[SIZE, root]:
        place, sets[COVERED, root] = root, sets[SIZE, root]
        while place >= 0:
            site[place], place = root, sets[NEXT, place]


def link_up(
    ends: Matrix[Long], lengths: Vector[float], sets: Matrix[Long], longest: Vector[float], site: Vector[Long]
) -> None:
    """Take links, shortest first. `site` receives a place of each place's site, which is itself if it has none."""
    for place in range(len(site)):
        sets[PARENT, place] = sets[LAST, place] = site[place] = place
        sets[SIZE, place], sets[COVERED, place], sets[NEXT, place], longest[place] = 1, 0, -1, 0.0
    for link in range(len(lengths)):
        one, other = _root(sets, ends[link, 0]), _root(sets, ends[link, 1])
        if one == other:
            continue
        for side in range(2):
            if lengths[link] > _GAP * longest[other if side else one]:
                _close(sets, other if side else one, site)
        sets[PARENT, other], longest[one] = one, lengths[link]
        sets[NEXT, sets[LAST, one]], sets[LAST, one] = other, sets[LAST, other]
        sets[SIZE, one] += sets[SIZE, other]
        sets[COVERED, one] += sets[COVERED, other]
