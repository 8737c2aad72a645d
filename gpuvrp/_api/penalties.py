"""The penalties of a tracker, as a mapping that checks what is set."""

import math
from collections.abc import Callable, Iterator, MutableMapping

import numpy as np

from gpuvrp._api.scoring import Scoring
from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats, amount, tidy


class Penalties(MutableMapping[str, float]):
    def __init__(self, scoring: Scoring, table: Floats, set_penalties: Callable[[Floats], None]) -> None:
        """`table` is [solution, limit]."""
        self._limits, self._set_penalties, self.table = scoring.limits, set_penalties, table
        columns = [list(map(tidy, column)) for column in table.T.tolist()]
        self._prices: dict[str, Loose] = {
            name: x if len(set(x)) > 1 else x[0] for name, x in zip(scoring.limits, columns)
        }
        self._has_penalty = scoring.slots.program.has_penalty

    def __getitem__(self, name: str) -> float:
        return self._prices[name]

    def __setitem__(self, name: str, price: float) -> None:
        if name not in self._prices:
            raise InputError(f"there is no limit {name!r}; the limits are {', '.join(self._prices) or 'none'}")
        prices = [amount(f"the penalty of {name}", each, infinite=True) for each in np.ravel(price).tolist()]
        if len(prices) not in (1, len(self.table)):
            raise InputError(f"{len(prices)} penalties were given for {len(self.table)} solutions")
        if not self._has_penalty(name) and min(prices) < math.inf:
            raise InputError(f"a route that breaks {name!r} has no finite cost, so that limit takes no penalty")
        self._prices[name], penalties = price, self.table.copy()
        penalties[:, self._limits.index(name)] = prices
        if not np.array_equal(penalties, self.table):
            self.table = penalties
            self._set_penalties(penalties)

    def __delitem__(self, name: str) -> None:
        raise InputError(f"a penalty cannot be removed; set that of {name!r} to 0")

    def __iter__(self) -> Iterator[str]:
        return iter(self._prices)

    def __len__(self) -> int:
        return len(self._prices)

    def __repr__(self) -> str:
        return repr(self._prices)
