"""The folder of a batch: a solution per job, a record of what each was made from, and a summary table."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats import output
from gpuvrp._formats.plan_tables import as_csv, as_text

VERSION = 1
COLUMNS = ("name", "status", "cost", "gap", "seconds", "backend", "file", "seed", "message")
Row = dict[str, str | float | None]


class Entry(NamedTuple):
    """One job. `fingerprint` covers the input's content and every setting."""

    name: str
    file: Path
    seed: int
    fingerprint: str


def digest(*parts: bytes | str) -> str:
    return hashlib.sha256(b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)).hexdigest()


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self._records = path, path / ".records"
        try:
            self._records.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        output.check_writable(path / "summary.csv")

    def _record(self, name: str) -> dict[str, Loose]:
        try:
            record = dict(json.loads((self._records / f"{name}.json").read_text()))
        except (OSError, ValueError, TypeError):
            return {}
        if record.get("version") != VERSION:
            raise InputError(
                f"{self.path}: its records are in format {record.get('version')}, which needs a newer gpuvrp"
            )
        return record

    def named(self, entries: Sequence[Entry]) -> list[Entry]:
        """A name that two inputs want, in this run or across runs, is followed by a hash of the input's path."""
        wanted, named = Counter(entry.name.casefold() for entry in entries), []
        for entry in entries:
            source, record = str(entry.file.resolve()), self._record(entry.name)
            apart = f"{entry.name}-{digest(source)[:8]}"
            is_own = record.get("source") == source
            is_free = wanted[entry.name.casefold()] == 1 and record.get("fingerprint") in (None, entry.fingerprint)
            named.append(entry if is_own or (is_free and not self._record(apart)) else entry._replace(name=apart))
        return named

    def paths(self, entries: Sequence[Entry]) -> list[Path]:
        """Those that it writes for some jobs, other than its records."""
        return [self.path / "summary.csv", *(self.path / f"{entry.name}.sol" for entry in entries)]

    def finished(self, entry: Entry) -> Row | None:
        """The row of a job that is done, with this input and these settings, and whose solution is still there."""
        record, solution = self._record(entry.name), self.path / f"{entry.name}.sol"
        if record.get("fingerprint") != entry.fingerprint:
            return None
        intact = record["solution"] is None or (
            solution.is_file() and digest(solution.read_bytes()) == record["solution"]
        )
        return record["row"] if intact else None

    def save(self, entry: Entry, row: Row, solution: str | None) -> None:
        """The record comes last, so a kill between the two only means that the job runs again."""
        if solution is not None:
            output.write(self.path / f"{entry.name}.sol", solution)
        record = {"version": VERSION, "source": str(entry.file.resolve()), "fingerprint": entry.fingerprint, "row": row}
        output.write(
            self._records / f"{entry.name}.json", json.dumps(record | {"solution": solution and digest(solution)})
        )

    def summarise(self, rows: Sequence[Row]) -> None:
        cells = [
            [as_text(value) if isinstance(value := row.get(name), str) else value for name in COLUMNS] for row in rows
        ]
        output.write(self.path / "summary.csv", as_csv([[*COLUMNS, "format"], *([*row, VERSION] for row in cells)]))
