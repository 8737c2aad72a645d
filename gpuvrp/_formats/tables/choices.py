"""What the user has said of the columns with --column."""

import re
from collections.abc import Mapping, Sequence

from gpuvrp._errors import InputError
from gpuvrp._formats.sheets import column_name, key
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.headings import FLEET, STOPS, Dictionary

IGNORE = "ignore"


class Choices:
    """The headings that the user has named for fields. An empty list is no column."""

    def __init__(self, given: Mapping[str, str | Sequence[str] | None] | Sequence[str] | None) -> None:
        self.fields: dict[str, list[str]] = {}
        self.found = set[str]()
        pairs = (
            given.items()
            if isinstance(given, Mapping)
            else map(_split, [given] if isinstance(given, str) else given or ())
        )
        for name, headings in pairs:
            name = {
                "lat": "latitude",
                "lon": "longitude",
                "weight": "demand",
                "volume": "demand",
                "load": "demand",
            }.get(key(name), column_name(name))
            if name not in (*STOPS, *FLEET, IGNORE):
                raise InputError(
                    f"--column: there is no field {name!r}; there are {', '.join({**STOPS, **FLEET})} and {IGNORE}"
                )
            self.fields.setdefault(name, []).extend(
                filter(None, [headings] if isinstance(headings, str) else headings or ())
            )

    def field_of(self, heading: str, dictionary: Dictionary) -> str | None:
        for name, headings in self.fields.items():
            for given in headings if name in (*dictionary.fields, IGNORE) else ():
                if key(given) == key(heading) or (column_name(given) == column_name(heading) and "(" not in given):
                    self.found.add(given)
                    return name
        return None

    def check_found(self, columns: Sequence[Column]) -> None:
        for name, given in (
            (name, each) for name, own in self.fields.items() for each in own if each not in self.found
        ):
            there = ", ".join([column.heading for column in columns][:30])
            columns[0].fail(None, f"--column {name}={given} names no column; there are {there}")


def _split(text: str) -> tuple[str, str]:
    name, sign, heading = str(text).partition("=")
    if not sign:
        raise InputError(f"--column takes FIELD=HEADING, not {text!r}")
    return name, heading.strip()


def flag(name: str, column: Column) -> str:
    text = f"{name}={column.heading}"
    return f"--column {text}" if re.fullmatch(r"[\w=.-]+", text) else f'--column "{text}"'
