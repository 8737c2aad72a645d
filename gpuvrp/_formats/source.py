"""Errors that name the file and the line."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NoReturn

from gpuvrp._errors import InputError
from gpuvrp._model.checks import RowError


class Source:
    path: str

    def fail(self, line: int | None, cause: str) -> NoReturn:
        """Lines count from 0 here, and from 1 in the message."""
        raise InputError(f"{self.path}{'' if line is None else f':{line + 1}'}: {cause}") from None

    @contextmanager
    def locating(self, lines: Mapping[str, Sequence[int]]) -> Iterator[None]:
        """Add the file, and the line that each row came from, to the errors of building a problem or solution."""
        try:
            yield
        except RowError as error:
            rows = lines.get(error.field, ())
            self.fail(rows[error.row] if error.row < len(rows) else None, f"{error.field}: {error.cause}")
        except InputError as error:
            self.fail(None, str(error))
