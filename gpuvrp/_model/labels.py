"""Series and data frames, whose rows and columns go by their labels."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose


def _is_labelled(given: Loose) -> bool:
    return hasattr(getattr(given, "index", None), "is_unique")


class Aligner:
    """Puts the rows of every labelled argument into one order: that of `names`, or else of the first argument.

    One whose labels are other things than those, as when each was cut from another table, is read by position.
    """

    def __init__(self, first: Loose, names: Sequence[str] | None) -> None:
        own = list(first.index) if _is_labelled(first) else None
        self._orders = [list(order) for order in (names, own) if order is not None]

    def rows(self, field: str, given: Loose) -> Loose:
        if not _is_labelled(given):
            return given
        texts = list(map(str, given.index))
        for order in self._orders:
            if len({*texts}) == len(texts) == len(order) and {*texts} == {*map(str, order)}:
                return _reordered(given, texts, order, 0)
        positions = list(map(str, range(len(texts))))
        if texts != positions and {*texts} == {*positions}:
            raise InputError(
                f"{field} has its rows out of order; use .sort_index() to go by labels, or .to_numpy() by position"
            )
        return given

    def legs(self, field: str, given: Loose) -> Loose:
        """A matrix's columns must be its rows. Without labels of their own they are in the same order."""
        if not hasattr(given, "columns") or len(given.columns) != len(given.index):
            return self.rows(field, given)
        rows, columns = ([str(label).strip() for label in labels] for labels in (given.index, given.columns))
        positions = list(map(str, range(len(rows))))
        if {*rows} == {*columns} and len({*rows}) == len(rows):
            given = _reordered(given, columns, rows, 1).set_axis(given.index, axis=1)
        elif rows == positions and given.columns.is_unique:
            given = given.set_axis(given.columns, axis=0)
        elif rows != columns and columns != positions and {*rows} & {*columns}:
            odd = next(iter(sorted({*rows} ^ {*columns})), None)
            cause = "repeats a label" if odd is None else f"has {odd!r} among its rows or its columns, but not both"
            raise InputError(f"{field} {cause}; mend its labels, or pass .to_numpy() to go by position")
        order = self.rows(field, given.iloc[:, :1].set_axis(["at"], axis=1).assign(at=np.arange(len(rows))))[
            "at"
        ].to_numpy()
        return given.iloc[order, order]


def _reordered(given: Loose, labels: list[str], order: Sequence[object], axis: int) -> Loose:
    position = {label: at for at, label in enumerate(labels)}
    return given.take([position[str(label)] for label in order], axis=axis)
