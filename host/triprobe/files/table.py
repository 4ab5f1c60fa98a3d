"""Tables of numbers, read in batches so that memory does not grow with the file."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from triprobe.arrays import Floats, Integers
from triprobe.errors import FileError
from triprobe.files.header import SEPARATORS, Header, parse_header, split
from triprobe.files.text import StrPath, at_line, read_lines, read_number

VERSION = 1
_VERSION_MARK = "# triprobe-format:"
_MOST_TITLE_LINES = 1000
_MAY_BE_EMPTY = ("gamma_re", "gamma_im", "u95")


@dataclass(frozen=True)
class Batch:
    """Some rows: their line numbers, the numbers in standard units, and any flags as text."""

    lines: Integers
    numbers: dict[str, Floats]
    flags: Sequence[str]


class _Reader:
    def __init__(self, path: StrPath, required: Sequence[str], optional: Sequence[str]) -> None:
        self._path = path
        self._required = required
        self._wanted = (*required, *optional)
        self.header: Header | None = None
        self._nearest: tuple[int, Header] | None = None
        self._marks: dict[str, int] = {}  # each decimal mark, and the line that first showed it
        self.rows = 0

    def find_header(self, first: int, lines: list[str]) -> int:
        """Look for the header, and return how many of the lines that used up."""
        for index, line in enumerate(lines):
            number = first + index
            if number > _MOST_TITLE_LINES:
                raise self.no_header()
            if line.startswith(_VERSION_MARK):
                version = line[len(_VERSION_MARK) :].strip(" ,;\t")
                if version != str(VERSION):
                    raise at_line(self._path, number, f"format {version} needs a newer triprobe")
            for separator in SEPARATORS:
                try:
                    header = parse_header(line, separator, self._required)
                except ValueError as error:
                    if separator == " ":  # a title that mentions the columns
                        continue
                    raise at_line(self._path, number, error) from None
                prose = separator == " " and len(header.columns) < len(header.cells) / 2
                if set(self._required) <= set(header.columns) and not prose:
                    # Of several such lines in a row the last counts; the others are titles.
                    if self._is_header(lines[index + 1 : index + 2], separator):
                        break
                    self.header = header
                    return index + 1
                if len(header.columns) > (len(self._nearest[1].columns) if self._nearest else 0):
                    self._nearest = number, header
        return len(lines)

    def _is_header(self, lines: list[str], but_for: str) -> bool:
        try:
            return any(
                set(self._required) <= set(parse_header(line, separator, self._required).columns)
                for line in lines
                for separator in SEPARATORS
                if separator != " " or but_for == " "
            )
        except ValueError:
            return True

    def no_header(self) -> FileError:
        needed = ",".join(self._required)
        if self._nearest:
            number, header = self._nearest
            missing = " or ".join(name for name in self._required if name not in header.columns)
            if missing:
                return at_line(self._path, number, f"no column is {missing}; it needs {needed}")
        return at_line(self._path, 1, f"there is no header; begin with a line such as {needed}")

    def _tidy(
        self, header: Header, first: int, lines: list[str]
    ) -> tuple[list[int], list[list[str]]]:
        """Drop what is not data, and bring each row to the header's width."""
        rows: list[list[str]] = []
        numbers, width = [], len(header.cells)
        for number, line in enumerate(lines, first):
            cells = split(line, header.separator)
            while len(cells) > width and not cells[-1].strip():
                cells.pop()
            if not "".join(cells).strip() or cells == header.cells:
                continue
            lead = cells[0].lstrip()
            if lead.startswith("#") and not lead.startswith(("#N", "#D", "#V", "#R", "##")):
                continue  # a remark, and not one of a spreadsheet's error values
            try:
                if not self.rows and not rows and header.take_units(cells):
                    continue
            except ValueError as error:
                raise at_line(self._path, number, error) from None
            if len(cells) == width - 1 == header.columns.get("flags"):
                cells.append("")
            if len(cells) != width:
                cause = f"it has {len(cells)} cells and the header has {width}; "
                if len(cells) > width and header.separator == ",":
                    cause += "with decimal commas, separate the cells by semicolons"
                else:
                    cause += "complete the row or remove it"
                raise at_line(self._path, number, cause)
            numbers.append(number)
            rows.append(cells)
        return numbers, rows

    def _note_mark(self, mark: str, line: int) -> None:
        self._marks.setdefault(mark, line)
        if len(self._marks) > 1:
            cause = (
                f"the file mixes points (line {self._marks['.']}) and commas (line"
                f" {self._marks[',']}) in numbers; use one decimal mark and no digit grouping"
            )
            raise at_line(self._path, max(self._marks.values()), cause)

    def _plain_column(self, cells: Sequence[str], lines: Sequence[int]) -> Floats | None:
        """Convert a whole column at once, if it holds nothing but ordinary numbers."""
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        if len(marks) > 1 or "_" in text or not text.isascii():
            return None
        try:
            values = np.array(text.replace(",", ".").split("\n") if "," in marks else cells, float)
        except ValueError:
            return None
        if not np.abs(values).max() < 1e100:
            return None
        for mark in marks:
            self._note_mark(mark, lines[text.count("\n", 0, text.index(mark))])
        return values

    def _column(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        values = self._plain_column(cells, lines)
        if values is not None:
            return values
        values = np.full(len(cells), np.nan)
        for index, (cell, line) in enumerate(zip(cells, lines, strict=True)):
            if name in _MAY_BE_EMPTY and not cell.strip():
                continue
            try:
                values[index], mark = read_number(cell)
            except ValueError:
                what = f"{cell.strip()[:40]!r}, which is not a number" if cell.strip() else "empty"
                cause = f"{name} is {what}; correct it or remove the row"
                raise at_line(self._path, line, cause) from None
            if mark:
                self._note_mark(mark, line)
        return values

    def _convert(self, header: Header, lines: Sequence[int], rows: list[list[str]]) -> Batch:
        cells = list(zip(*rows, strict=True))
        numbers = {
            name: self._column(name, cells[at], lines) * header.scale(name)
            for name, at in header.columns.items()
            if name in self._wanted
            and name != "flags"
            and (name in self._required or name in _MAY_BE_EMPTY or "".join(cells[at]).strip())
        }
        self.rows += len(rows)
        flags = cells[header.columns["flags"]] if "flags" in header.columns else ()
        return Batch(np.array(lines, np.int64), numbers, flags)

    def batch(self, header: Header, first: int, lines: list[str]) -> Batch | None:
        """Read some lines: as they stand if they are regular, and otherwise with care."""
        rows = [line.split(header.separator) for line in lines]
        regular = set(map(len, rows)) == {len(header.cells)} and header.separator != " "
        if self.rows and regular and not any('"' in line or "#" in line for line in lines):
            try:
                return self._convert(header, range(first, first + len(rows)), rows)
            except FileError:
                pass
        numbers, rows = self._tidy(header, first, lines)
        return self._convert(header, numbers, rows) if rows else None


def read_table(
    path: StrPath, required: Sequence[str], optional: Sequence[str], most_bytes: int
) -> Iterator[Batch]:
    """Yield a table's rows. Raises FileError, with the line, unless it is read for certain."""
    reader = _Reader(path, required, optional)
    names: set[str] | None = None
    for first, lines in read_lines(path, most_bytes):
        used = 0 if reader.header else reader.find_header(first, lines)
        batch = reader.header and reader.batch(reader.header, first + used, lines[used:])
        if batch:
            names = names or set(batch.numbers)
            for name in itertools.islice(names ^ set(batch.numbers), 1):
                raise at_line(path, batch.lines[0], f"{name} is filled in only some rows")
            yield batch
    if not reader.header:
        raise reader.no_header()
    if not reader.rows:
        raise FileError(f"{path} has a header but no readings; check that it is the right file")
