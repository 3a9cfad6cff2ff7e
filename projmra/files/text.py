"""Delimited text, as spreadsheets, pandas, R and people save it."""

import re
from array import array
from collections.abc import Iterator, Sequence
from math import isfinite

import numpy as np

from projmra.checks import Array
from projmra.files import dialect, headings
from projmra.files.arrays import Notify
from projmra.files.columns import ROWS_JUDGED, Column
from projmra.files.dialect import Line, is_value, split, to_number
from projmra.files.header import find_header
from projmra.files.patterns import is_summary, is_whole

_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//)")  # Excel's errors are not comments
_REMARK = re.compile(r"(?<=\d) +(#|%|//) .*")  # a comment after the numbers
_SUMMARY = re.compile(r"(mean|average|median|sum|total|std|stdev|min|max):?", re.I)
_SUMMARY_LINES = 8  # pandas's `describe` has this many
_CELLS_JUDGED = 1_000_000  # in a wide table, fewer rows than `ROWS_JUDGED` are held as text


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
    plain = separator != " " or headings.main_series(names)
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
    columns : list of Column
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
            header = []  # it was a title
        if self._left and not header and self._separator != "\t":
            notify("column 0 (counting from 0) is empty, and was taken for a margin")
        self.columns = [self._column(rows, header, i) for i in range(self._left, self._right)]

    def _column(self, rows: list[list[str]], header: list[str], position: int) -> Column:
        cells = [row[position] for row in rows if position < len(row)]
        values = np.array([to_number(cell) for cell in cells])
        words = [cell for cell in cells if cell and not is_value(cell)]
        heading = header[position] if header else None
        return Column(position, values[np.isfinite(values)], heading, words)

    def _cells(self, number: int, line: str) -> list[str]:
        cells = split(line, self._separator)
        if len(cells) < self._right or any(cells[self._right :]) or any(cells[: self._left]):
            raise ValueError(
                f"line {number} has {len(cells)} cells where the others have {self._right}; "
                "mend it, or start it with # if it is no observation"
            )
        return cells

    def _number(self, cells: list[str], column: Column, number: int) -> float:
        cell = cells[column.position]
        if isfinite(value := to_number(cell, self._mark)):
            return value
        problem = f"{cell[:40]!r} is not a finite number with the decimal mark {self._mark!r}"
        under = f", under {column.heading!r}" if column.heading else ""
        raise ValueError(
            f"line {number}, column {column.position + 1}: "
            f"{problem if cell else 'the cell is empty'}{under}; mend it, or remove the line if it "
            "is no observation. If the whole column is no data, leave it out with columns="
        )

    def _check_rows(self, table: Array) -> None:
        """Refuse rows of numbers that are no observations: summaries, and a repeated header."""
        for number, line in self._lines[-_SUMMARY_LINES:]:
            for cell, column in zip(split(line, self._separator)[self._left :], self.columns):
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

    def read(self, chosen: Sequence[Column], dropped: Sequence[Column] = ()) -> Array:
        """Return the numbers of the `chosen` columns.

        Columns of numbers that were `dropped` by a guess must hold one in every row. Otherwise a
        line of gains or of totals would pass for an observation.
        """
        numeric = [column for column in dropped if len(column.values) and not column.is_text]
        values = array("d")
        for number, line in self._lines:
            cells = self._cells(number, line)
            values.extend(self._number(cells, column, number) for column in chosen)
            for column in numeric:
                self._number(cells, column, number)
        self._check_rows(table := np.array(values).reshape(self.height, -1))
        return table
