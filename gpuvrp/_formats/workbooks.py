"""The sheets of a workbook (.xlsx, .xls or .ods) or of a data frame, as rows of text."""

import datetime
import io
import re
import zipfile
from xml.etree import ElementTree

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats.text import MAX_BYTES

# The reader fills in the whole rectangle around a sheet's values.
_MOST_CELLS = 10**8
_FILLED = re.compile(rb'<(?:\w+:)?c\b([^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*?)(?<!/)><(?!/)')
# Cells that the reader would take for blank: an error, or a formula that was never calculated.
_ERROR = re.compile(
    rb'<c\b(?=[^>]*\bt="e")[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
)
_FORMULA = re.compile(
    rb'<c\b(?![^>]*\bt="str")[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*><f[^>]*>([^<]*)</f>(?:<v\s*/>|<v></v>)?</c>'
)


class Number(str):
    """A cell that a workbook or a data frame holds as a number, so that its decimal point is never in doubt."""

    __slots__ = ()


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets_of(path: str, data: bytes) -> dict[str, list[list[str]]]:
    """Those that are not hidden, by name. Rows and columns keep their numbers."""
    import python_calamine as calamine

    try:
        unread = _survey(data) if data.startswith(b"PK") else {}
        book, sheets = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
        for each in book.sheets_metadata:
            if each.visible == calamine.SheetVisibleEnum.Visible and each.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(each.name, load_merged_cells=True)
                values = sheet.to_python(skip_empty_area=False)
                sheets[each.name] = rows = [list(map(cell_text, row)) if any(row) or 0 in row else [] for row in values]
                for row, column, text in unread.get(each.name, ()):
                    rows += [[] for _ in range(row + 1 - len(rows))]
                    rows[row] += [""] * (column + 1 - len(rows[row]))
                    rows[row][column] = text
                _fill_merged(rows, sheet.merged_cell_ranges or [])
        return sheets
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A damaged file can fail in several libraries, and even make one panic.
        raise InputError(f"{path}: this is not a readable workbook ({' '.join(str(error).split())})") from None


def _fill_merged(rows: list[list[str]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A cell that is merged over several rows holds for each of them. Those of a title or of the header stay as one."""
    header = next((at for at, row in enumerate(rows) if sum(map(bool, row)) > 1), len(rows))
    for (first, column), (last, _) in ranges:
        if header < first < len(rows) and column < len(rows[first]):
            for row in (row for row in rows[first + 1 : last + 1] if column < len(row)):
                row[column] = rows[first][column]


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _survey(data: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """Check the size of each sheet of an .xlsx file, and find the cells that only seem blank."""
    archive, found = zipfile.ZipFile(io.BytesIO(data)), {}
    if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
        raise ValueError(f"it unpacks to over {MAX_BYTES >> 30} GiB")
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = {
        link.get("Id"): link.get("Target", "")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        name, target = sheet.get("name", ""), next(links[value] for key, value in sheet.items() if key.endswith("}id"))
        content, rows, columns = archive.read(target[1:] if target.startswith("/") else f"xl/{target}"), 0, {b"A"}
        for cell in _FILLED.finditer(content):
            rows = max(rows, int(cell[3]))
            columns.add(cell[2])
        if rows * (1 + _column(last := max(columns, key=_column))) > _MOST_CELLS:
            raise ValueError(
                f"the sheet {name} has values as far out as row {rows} and column {last.decode()}; clear them"
            )
        odd = [(*cell, b"") for cell in _ERROR.findall(content)] if b't="e"' in content else []
        odd += [(*cell, b"=") for cell in _FORMULA.findall(content)] if b"<f" in content else []
        found[name] = [(int(row) - 1, _column(column), (sign + text).decode()) for column, row, text, sign in odd]
    return found


def cell_text(value: Loose) -> str:
    if type(value) is str:
        return value.strip()
    if value is None or (type(value) is not float and str(value) in ("<NA>", "NaT")):
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, datetime.datetime) and value.year < 1901:  # A time of 24:00 or more, as Excel keeps it.
        value = value - datetime.datetime(1899, 12, 31 if value.year == 1900 else 30)
    if isinstance(value, datetime.time):
        value = datetime.timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * (seconds > 0)
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")
    if hasattr(value, "is_integer") or type(value) is int:
        return "" if value != value else Number(int(value) if float(value).is_integer() else float(value))
    return str(value).strip()


def frame_rows(frame: Loose) -> list[list[str]]:
    """An index that is more than a row count becomes the first column."""
    index: Loose = getattr(frame, "index", None)
    labelled = index is not None and (index.name is not None or index.dtype.kind not in "iu")
    rows = [list(frame.columns), *(frame.itertuples(index=False) if index is not None else frame.rows())]
    labels = [[index.name], *([label] for label in index)] if labelled else [[]] * len(rows)
    return [list(map(cell_text, [*label, *row])) for label, row in zip(labels, rows)]
