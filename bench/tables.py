"""How reading grows: a table beside a VRPLIB file of the same stops, wide headers, and far-off formatted cells."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import xlsxwriter

import gpuvrp
from bench.common import print_header, print_row, verdict

_ROWS = 1_000_000


def seconds(*paths: Path) -> list[float]:
    """The least of three turns."""

    def once(path: Path) -> float:
        began = time.perf_counter()
        gpuvrp.read(path, capacity=200)
        return time.perf_counter() - began

    return np.min([[*map(once, paths)] for _ in range(3)], axis=0).tolist()


def sparse_workbook(folder: Path) -> Path:
    with xlsxwriter.Workbook(folder / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([("name", "x", "y", "demand"), ("Depot", 0, 0, 0), ("Mill", 3, 4, 1)]):
            sheet.write_row(line, 0, row)
        for cell in ("XFD1", "A40000"):
            sheet.write_blank(cell, None, book.add_format({"bold": True}))
    return folder / "sparse.xlsx"


def wide_table(folder: Path, width: int) -> Path:
    notes, path = "".join(f",note {at}" for at in range(width)), folder / f"{width}.csv"
    path.write_text(f"name,x,y,demand{notes}\nDepot,0,0,0{',a' * width}\nMill,3,4,1{',b' * width}\n")
    return path


def long_files(folder: Path) -> tuple[Path, Path]:
    rows = np.random.default_rng(0).integers(1, [100_000, 100_000, 30], (_ROWS, 3))
    rows[0, 2] = 0
    numbered = list(enumerate(rows.tolist(), 1))
    (folder / "long.csv").write_text(
        "name,x,y,demand\n" + "".join(f"S{at},{x},{y},{load}\n" for at, (x, y, load) in numbered)
    )
    (folder / "long.vrp").write_text(
        f"TYPE: CVRP\nDIMENSION: {_ROWS}\nEDGE_WEIGHT_TYPE: EUC_2D\nCAPACITY: 200\nNODE_COORD_SECTION\n"
        + "".join(f"{at} {x} {y}\n" for at, (x, y, _) in numbered)
        + "DEMAND_SECTION\n"
        + "".join(f"{at} {load}\n" for at, (*_, load) in numbered)
        + "DEPOT_SECTION\n1\n-1\nEOF\n"
    )
    return folder / "long.csv", folder / "long.vrp"


def main() -> None:
    print_header("File", "Seconds", "Beside", "Its figure", "Target")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (sparse,) = seconds(sparse_workbook(folder))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print_row("formatted cells at XFD1 and A40000", sparse, "peak GB", peak, verdict([sparse < 1, peak < 0.5]))
        wide, half = seconds(wide_table(folder, 20_000), wide_table(folder, 10_000))
        print_row("20,000 columns", wide, "10,000 columns", half, verdict([wide < 2.5 * half]))
        table, vrplib = seconds(*long_files(folder))
        print_row(f"{_ROWS:,} rows", table, "VRPLIB", vrplib, verdict([table <= 2 * vrplib]))


if __name__ == "__main__":
    main()
