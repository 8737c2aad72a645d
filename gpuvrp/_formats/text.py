"""The one place where files become text, and text becomes numbers."""

import codecs
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Keywords
from gpuvrp._formats.numerals import Numerals
from gpuvrp._formats.source import Source
from gpuvrp._model.checks import Floats

# Limits on size, well above real use. They let a false header be refused before anything is allocated.
MAX_BYTES = 2**32
MAX_PLACES = 20_000_000
MAX_MATRIX_PLACES = 30_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a layout's parser gives: the arguments of the Problem, and the lines that their rows came from.
Layout = tuple[dict[str, Keywords], dict[str, Sequence[int]]]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# What another code page, or damaged UTF-8, looks like in Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f]{3,20}|[\xc2\xc3][^\x00-\x7f]")
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x2212: "-"}


@dataclass(frozen=True)
class Loaded(os.PathLike[str]):
    """A file that has been read already, perhaps on another machine."""

    name: str
    data: bytes

    def __fspath__(self) -> str:
        return self.name

    __str__ = __fspath__


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    if isinstance(path, Loaded):
        return path.data
    try:
        with open(path, "rb") as file:
            chunks, size = [], 0
            while (chunk := file.read(2**24)) and size <= MAX_BYTES:
                chunks.append(chunk)
                size += len(chunk)
                if not chunk.strip(b"\0"):
                    break
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if size > MAX_BYTES:
        raise InputError(f"{path}: the file is over the limit of {MAX_BYTES >> 30} GiB")
    return b"".join(chunks)


def _decode(data: bytes, path: str) -> str:
    """By byte-order mark; else UTF-16 where every other byte is zero; else UTF-8 if valid; else Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    for encoding, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    if garbled := _GARBLED.search(text):
        advice = "%s:%d: read as Windows-1252, which gives %r; if that is wrong, save the file as UTF-8"
        logging.getLogger("gpuvrp").warning(advice, path, text.count("\n", 0, garbled.start()) + 1, garbled[0])
    return text


class Text(Source):
    """The lines of a file. `decimal` is the decimal mark, where the user has said which it is."""

    def __init__(self, path: str | os.PathLike[str], data: bytes | None = None, decimal: str | None = None) -> None:
        self.path = str(path)
        try:
            content = _decode(read_bytes(path) if data is None else data, self.path).rstrip("\x1a")
        except UnicodeDecodeError:
            self.fail(None, "this is not a text file in UTF-8, UTF-16 or Windows-1252")
        content = content if content.isascii() else content.translate(_INVISIBLE)
        self.content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # What is left of copying from a terminal or a chat: colours, and fences around the text.
        self.content = re.sub(r"\x1b\[[\d;]*m", "", self.content) if "\x1b" in self.content else self.content
        self.content = re.sub(r"(?m)^```\w*$", "", self.content) if "```" in self.content else self.content
        if control := _CONTROL.search(self.content):
            self.fail(self.content.count("\n", 0, control.start()), "this is not text: it holds a control character")
        self._decimal = decimal
        self._split()

    def _split(self) -> None:
        self.numerals = Numerals(lambda: self.content.split(), self._decimal)
        self.lines = self.content.split("\n")
        # The numbers, from 0, of the lines that are not blank.
        self.filled = [number for number, line in enumerate(self.lines) if line and not line.isspace()]
        if not self.filled:
            self.fail(None, "the file is empty")

    def use_spaces(self) -> None:
        """For layouts whose columns are set apart by spaces: undo what saving one from a spreadsheet does."""
        numeric = (self.lines[line].strip() for line in self.filled if self.lines[line].lstrip(' "')[:1].isdigit())
        has_commas = (
            "," in self.content
            and not any(re.search(r"[\d\"][ \t;]+[-\d\"]", row) for row in numeric)
            and "(" not in self.content
        )
        if has_commas or ";" in self.content or re.search(r'^"', self.content, re.MULTILINE):
            spaced = self.content.translate({ord(mark): " " for mark in ';"' + "," * has_commas})
            self.content = re.sub(r"\Asep=.*", "", spaced)
            self._split()

    @property
    def stem(self) -> str:
        return Path(self.path).stem

    def number(self, line: int, word: str, what: str = "a number") -> float:
        try:
            return self.numerals.read(word, what)
        except ValueError as error:
            self.fail(line, str(error))

    def count(self, line: int, word: str, what: str, most: int = MAX_PLACES) -> int:
        value = self.number(line, word, f"a number for {what}")
        if value > most:
            self.fail(line, f"{what} is {word}, over the limit of {most:,}")
        if value < 0 or value != int(value):
            self.fail(line, f"{what} must be a whole number, not {word}")
        return int(value)

    def numbers(self, lines: Sequence[int]) -> Floats:
        """All the numbers on some lines, however they wrap."""
        blocks = [np.zeros(0)]
        for first in range(0, len(lines), 4096):
            block = lines[first : first + 4096]
            joined = " ".join([self.lines[line] for line in block])
            try:
                values = np.array(joined.split(), dtype=np.float64)
                if (
                    np.isnan(values).any()
                    or "_" in joined
                    or ("." in joined and self.numerals.may_group_by_points(self.content))
                ):
                    raise ValueError
            except ValueError:
                values = np.array([self.number(line, word) for line in block for word in self.lines[line].split()])
            blocks.append(values)
        return np.concatenate(blocks)

    def table(self, lines: Sequence[int], what: str, width: int | None = None) -> Floats:
        """One row per line, each of `width` numbers or of as many as the first."""
        width = width or (len(self.lines[lines[0]].split()) if lines else 1)
        for line in lines:
            if (found := len(self.lines[line].split())) != width:
                self.fail(line, f"a row of {what} has {found} values, where {width} are expected")
        return self.numbers(lines).reshape(-1, width)
