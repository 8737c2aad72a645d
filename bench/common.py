"""The folder of public instances, with its best_known.csv, and printing tables."""

import argparse
import csv
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import gpuvrp


class Instance(NamedTuple):
    path: Path
    best_known: float
    rounding: str | None

    def read(self, **options: object) -> gpuvrp.Problem:
        return gpuvrp.read(self.path, self.rounding, **options)

    def gap(self, cost: float | None) -> float:
        return float("inf") if cost is None else 100 * (cost / self.best_known - 1)


def parser(description: str | None) -> argparse.ArgumentParser:
    logging.getLogger("gpuvrp").setLevel(logging.ERROR)
    made = argparse.ArgumentParser(description=description)
    made.add_argument("instances", type=Path, help="a folder with best_known.csv and a subfolder per family")
    return made


def family(folder: Path, name: str) -> list[Instance]:
    """The instances whose path in the folder starts with `name`."""
    with (folder / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(name if "/" in name else f"{name}/")]
    return [
        Instance(
            folder / row["file"], float(row["best_known"]), None if row["rounding"] == "given" else row["rounding"]
        )
        for row in rows
    ]


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def verdict(met: Iterable[bool]) -> str:
    return "met" if all(met) else "MISSED"
