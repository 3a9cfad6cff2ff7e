"""Delimited text, as spreadsheets, pandas, R and people save it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import isfinite

import numpy as np

from projmra.checks import Array
from projmra.files import dialect, headings
from projmra.files.arrays import Notify
from projmra.files.columns import ROWS_JUDGED, Column
from projmra.files.dialect import NUMBER, Line, is_value, split, to_number
from projmra.files.header import find_header
from projmra.files.patterns import is_summary, is_whole
from projmra.files.released_words import main_series

_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//)")  # Excel's errors are not comments
_REMARK = re.compile(r" (?<=\d ) *(#|%|//) .*")  # a comment after the numbers
_SUMMARY = re.compile(r"(mean|average|median|sum|total|std|stdev|min|max):?", re.I)
_SUMMARY_LINES = 8  # pandas's `describe` has this many
_CELLS_JUDGED = 1_000_000  # in a wide table, fewer rows than `ROWS_JUDGED` are held as text
_COLUMNS_JUDGED = 1000  # at each end of a wide table


def _content(lines: list[str]) -> Iterator[Line]:
    for number, line in enumerate(lines, start=1):
        if line.strip(" \t,;|\"'") and not _COMMENT.match(line):
            yield number, _REMARK.sub("", line)


def _commented_header(line: str, separator: str, width: int) -> list[str]:
    """Return the names in a comment just above the data, where `numpy.savetxt` puts them."""
    if not (mark := _COMMENT.match(line)) or re.search("[=:]", line):  # "# rate: 10" is a setting
        return []
    names = split(line[mark.end() :], separator)
    # Words between spaces may be a sentence, unless some are a series such as y1 y2.
    plain = separator != " " or main_series(names)
    return names if plain and len(names) == width > 1 else []


def _commented_rows(lines: list[str], separator: str, width: int) -> int:
    """Count the comments that have a row's shape, as when a row's label is "#5"."""
    rows = (split(line, separator) for line in lines if _COMMENT.match(line))
    return sum(len(cells) == width > 1 and 2 * sum(map(is_value, cells)) > width for cells in rows)


def _margins(rows: list[list[str]], header: list[str]) -> tuple[int, int]:
    """Return where the table starts and ends. Columns with no name and no cell are margins."""
    left = min(next(i for i, cell in enumerate([*cells, "end"]) if cell) for cells in rows)
    ends = [max((i + 1 for i, cell in enumerate(cells) if cell), default=0) for cells in rows]
    right = max(set(ends), key=lambda end: (ends.count(end), end))
    if (named := [i for i, name in enumerate(header) if name]) and len(header) <= len(rows[0]):
        left, right = min(left, named[0]), max(right, named[-1] + 1)
    return left, right


class TextTable:
    """A table whose layout has been found, and whose numbers are read on demand.

    Attributes
    ----------
    positions : range
        Where its columns are in the file, between any empty margins.
    names : list of str
        The heading at each position; empty if there is no header.
    columns : list of Column
        The first rows of every column that may be no data.
    height : int
        The number of rows of data.
    """

    def __init__(self, text: str, decimal: str | None, notify: Notify) -> None:
        everything = text.split("\n")
        lines = list(_content(everything))
        if not lines:
            raise ValueError("it holds no numbers")
        self._separator = dialect.find_separator(lines, decimal)
        header, first = find_header(lines, self._separator, notify)
        self._lines, self._header_line = lines[first:], lines[first - 1][1] if header else None
        self._mark = decimal or dialect.find_decimal_mark(self._lines, self._separator)
        self.height = len(self._lines)

        number, top = self._lines[0]
        width = len(split(top, self._separator))
        if skipped := _commented_rows(everything[number:], self._separator, width):
            notify(f"{skipped} lines among the data look like rows, but were skipped as comments")
        if not header and number > 1:
            header = _commented_header(everything[number - 2], self._separator, width)
        count = min(ROWS_JUDGED, 1 + _CELLS_JUDGED // width)
        rows = [split(line, self._separator) for _, line in self._lines[:count]]
        self._left, self._right = _margins(rows, header)
        indexed = not any(to_number(row[0]) % 1 > 0 for row in rows)
        if header and indexed and len(header) == self._right - 1:
            header = ["", *header]  # R's write.table gives its row names no heading
        if len(header) < self._right or any(header[self._right :]):
            if main_series(names := list(filter(None, header))):
                notify(
                    f"a line above the data has {len(names)} names for {self._right - self._left} "
                    "columns, and was skipped as a title; if it is the header, mend it"
                )
            header = []  # it was a title
        if self._left and not header and self._separator != "\t":
            notify("column 0 (counting from 0) is empty, and was taken for a margin")
        self.positions, self.names = range(self._left, self._right), header
        self.columns = [self._column(rows, position) for position in self._doubtful(rows[0])]

    def _doubtful(self, top: list[str]) -> Iterator[int]:
        """Pass over the middle of a very wide table, while its cells and names are as before."""
        middle = self.positions[_COLUMNS_JUDGED:-_COLUMNS_JUDGED]
        stems = list(map(headings.stem, self.names))
        for i in self.positions:
            plain = i in middle and i < len(top) and NUMBER.fullmatch(top[i])
            if not plain or (stems and stems[i] != stems[middle.start - 1]):
                yield i

    def _column(self, rows: list[list[str]], position: int) -> Column:
        cells = [row[position] for row in rows if position < len(row)]
        values = np.array([to_number(cell) for cell in cells])
        words = [cell for cell in cells if cell and not is_value(cell)]
        heading = self.names[position] if self.names else None
        return Column(position, values[np.isfinite(values)], heading, words)

    def _cells(self, number: int, line: str) -> list[str]:
        cells = split(line, self._separator)
        if len(cells) < self._right or any(cells[self._right :]) or any(cells[: self._left]):
            raise ValueError(
                f"line {number} has {len(cells)} cell{'s' * (len(cells) != 1)} where the others "
                f"have {self._right}; mend it, or start it with # if it is no observation"
            )
        return cells

    def _respelt(self, number: int, line: str) -> str:
        """Spell a line of any dialect in one, whose separator no text contains."""
        cells = line.split(None if self._separator == " " else self._separator)
        if len(cells) != self._right or self._left or '"' in line or "'" in line:
            cells = self._cells(number, line)
        line = "\0".join(cells).replace("D", "e").replace("d", "e")  # Fortran's exponents
        # Beside decimal commas a point may separate thousands, and must not be read.
        return line.replace(".", "?").replace(",", ".") if self._mark == "," else line

    def _first_fault(self, positions: Sequence[int]) -> ValueError:
        """Go through the lines once more, to name the cell at which the parser stopped."""
        rows = ((number, self._cells(number, line)) for number, line in self._lines)
        number, position, cell = next(
            (number, i, cells[i])
            for number, cells in rows
            for i in positions
            if not isfinite(to_number(cells[i], self._mark))
        )
        problem = f"{cell[:40]!r} is not a finite number with the decimal mark {self._mark!r}"
        under = f", under {self.names[position]!r}" if self.names and self.names[position] else ""
        return ValueError(
            f"line {number}, column {position + 1}: "
            f"{problem if cell else 'the cell is empty'}{under}; mend it, or remove the line if it "
            "is no observation. If the whole column is no data, leave it out with columns="
        )

    def _parse(self, positions: Sequence[int]) -> Array:
        lines = (self._respelt(number, line) for number, line in self._lines)
        with suppress(ValueError):
            values = np.loadtxt(lines, delimiter="\0", usecols=positions, comments=None, ndmin=2)
            if np.isfinite(values).all():
                return values
        raise self._first_fault(positions)

    def _check_rows(self, table: Array) -> None:
        """Refuse rows of numbers that are no observations: summaries, and a repeated header."""
        for number, line in self._lines[-_SUMMARY_LINES:]:
            cells = split(line, self._separator)
            for column in self.columns:
                cell = cells[column.position]
                if _SUMMARY.fullmatch(cell) and column.words.count(cell) <= 1:
                    raise ValueError(f"line {number}, {cell!r}, looks like a summary; remove it")
        if is_summary(table[-1], table[:-1]):
            raise ValueError(
                f"line {self._lines[-1][0]} is the sum or the mean of the others; remove it"
            )
        if self._header_line and not is_whole(table):
            for number, line in self._lines:
                if line == self._header_line:
                    raise ValueError(f"line {number} repeats the header; remove it")

    def read(self, chosen: Sequence[int], dropped: Sequence[Column] = ()) -> Array:
        """Return the numbers at the `chosen` positions.

        Columns of numbers that were `dropped` by a guess must hold one in every row. Otherwise a
        line of gains or of totals would pass for an observation.
        """
        numeric = [c.position for c in dropped if len(c.values) and not c.is_text]
        table = self._parse([*chosen, *numeric])[:, : len(chosen)]
        self._check_rows(table)
        return table
