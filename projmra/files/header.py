"""Where the data of a text table begin, and what its columns are called."""

import re
from collections import Counter

import numpy as np

from projmra.checks import Array
from projmra.files import dialect, patterns
from projmra.files.arrays import Notify
from projmra.files.dialect import NUMBER, Line, is_value, spread, to_number
from projmra.files.released_words import main_series, role

_ROWS_COMPARED = 200  # how many rows a doubtful header is compared with
_HEADER_LINES = 3  # names, units and one more
_CELLS_COMPARED = 1000  # of each line


def _cells(line: str, separator: str) -> list[str]:
    return dialect.split(line, separator, _CELLS_COMPARED)


def _usual_shape(lines: list[Line], separator: str) -> tuple[int, set[int]]:
    """Return how many cells a row of data has, and which of them hold text."""
    rows = [_cells(line, separator) for line in spread(lines)]
    rows = [cells for cells in rows if any(map(is_value, cells))]
    if not rows:
        return 0, set()
    [(width, count)] = Counter(map(len, rows)).most_common(1)
    rows = [cells for cells in rows if len(cells) == width]
    words = Counter(
        i for cells in rows for i, c in enumerate(cells) if c and not NUMBER.fullmatch(c)
    )
    numbers = Counter(i for cells in rows for i, c in enumerate(cells) if NUMBER.fullmatch(c))
    return width, {i for i in words if words[i] > numbers[i] and (words[i] > 1 or count == 1)}


def _first_row(lines: list[Line], separator: str) -> int:
    """Return where the numbers begin. A damaged first row must not pass for a title or header."""
    length, text_columns = _usual_shape(lines, separator)

    def filled(line: str) -> list[str]:
        cells = _cells(line, separator)
        skipped = text_columns if len(cells) == length else ()
        return [cell for i, cell in enumerate(cells) if cell and i not in skipped]

    width = int(np.median([len(filled(line)) for line in spread(lines)]) + 0.5)
    suspect = None  # where the present run of partly numeric lines began
    for i, (number, line) in enumerate(lines):
        cells = filled(line)
        numeric = sum(map(is_value, cells))
        if numeric == len(cells) and numeric:
            return i if suspect is None else suspect
        begun = sum(bool(re.fullmatch(r"[+-]?[.,]?\d\S*", cell)) for cell in cells)
        # Half numbers may be a title such as "March, 2024", if an empty line follows.
        touches_next = i + 1 == len(lines) or lines[i + 1][0] == number + 1
        half = len(cells) == width and 2 * numeric >= width and touches_next
        if half or (numeric and 2 * begun > width and 2 * begun > len(cells)):
            suspect = i if suspect is None else suspect
        elif suspect is None or i - suspect < 5:  # a longer run is data with some text in it
            suspect = None
    if suspect is None:
        raise ValueError(
            f"no row of numbers was found, outside lines that start with #, % or //; "
            f"line {number} is {line[:60]!r}"
        )
    return suspect


def _header_above(above: list[Line], top: list[str], separator: str) -> str:
    """Return the line of names among those just above the data: the one that varies most."""
    least = max(sum(map(bool, top)) - 1, 1)
    rows = [(line, _cells(line, separator)) for _, line in reversed(above[-_HEADER_LINES:])]
    if not rows or (width := len(rows[0][1])) < least:
        return ""
    alike = [(line, cells) for line, cells in rows if len(cells) == width]
    line, names = max(alike, key=lambda row: len(set(row[1]) - {""}))
    return line if sum(map(bool, names)) >= max(least, min(sum(map(bool, top)), 2)) else ""


def _decimals(cell: str) -> int:
    return len(match[1]) if (match := re.search(r"[.,](\d*)", cell)) else 0


def _is_axis(top: list[str], below: list[list[str]], labels: Array, body: Array) -> bool:
    """Recognise positions or wavelengths: regular, and far from the data or much rounder."""
    whole = len(labels) > 1 and patterns.is_whole(labels) and not patterns.is_whole(body)
    regular = whole or patterns.is_monotone(labels, strictly=True)
    if len(below) < patterns.ENOUGH_ROWS or not regular:
        return False
    low, high = np.nanmin(body), np.nanmax(body)
    if labels.min() > 2 * high - low or labels.max() < 2 * low - high:
        return True
    usual = np.median([_decimals(c) for cells in below for c in cells if NUMBER.fullmatch(c)])
    rounder = max(_decimals(cell) for cell in top if NUMBER.fullmatch(cell)) + 2 <= usual
    return rounder and len(labels) >= 3 and patterns.is_evenly_spaced(labels)


def _is_numeric_header(top: list[str], below: list[list[str]], named_above: bool) -> bool:
    """Say whether the first row that has numbers in it names the columns."""
    below = [cells for cells in below if len(cells) in (len(top), len(top) + 1)]
    numbers = np.array([to_number(cell) for cell in top])
    numeric = np.isfinite(numbers)
    if not below or not numeric.any():
        return False
    table = np.array([[to_number(cell) for cell in cells[-len(top) :]] for cells in below])
    labels, body = numbers[numeric], table[:, numeric]
    if np.isnan(body).all():
        return False
    fractions = not patterns.is_whole(table[np.isfinite(table)])
    corner = next((i for i in range(len(top)) if any(cells[i] for cells in below)), 0)

    # pandas numbers its columns 0, 1, 2, ... One number after a name could be a row's only value.
    if len(top) == 1:
        return top == ["0"] and fractions
    counts = patterns.counts_from_start(labels) and (len(labels) > 1 or not top[0])
    if counts and (fractions or not named_above):
        return True
    if named_above:
        return False
    if not top[corner] and numeric[corner + 1 :].all():
        # An empty corner marks an index, unless what lies under it is plainly measured.
        index = table[:, corner]
        return np.isnan(index).all() or patterns.is_whole(index) or patterns.is_monotone(index)
    over_numbers = [cell for cell, under in zip(top, table[0]) if np.isfinite(under)]
    if any(role(cell) == "bookkeeping" for cell in over_numbers):
        return True
    return _is_axis(top, below, labels, body)


def _names(header: str, separator: str, width: int) -> list[str]:
    """Split a header. In an aligned table one space may be part of a name, as in "Temp (C)"."""
    names = dialect.split(header, separator) if header else []
    aligned = re.split(r"\s{2,}", header.strip())
    return aligned if separator == " " and len(names) > len(aligned) == width > 1 else names


def find_header(lines: list[Line], separator: str, notify: Notify) -> tuple[list[str], int]:
    """Return the columns' names, which may be none, and the index of the first line of data."""
    first = _first_row(lines, separator)
    top, *below = (_cells(line, separator) for _, line in lines[first : first + _ROWS_COMPARED])
    header = _header_above(lines[:first], top, separator)
    set_apart = first > 0 and lines[first][0] > lines[first - 1][0] + 1
    if separator == " " and set_apart and main_series(_cells(header, " ")) is None:
        header = ""  # words between spaces, and then an empty line, are a title
    if _is_numeric_header(top, below, named_above=bool(header)):
        notify(f"line {lines[first][0]} numbers the columns, and was read as a header")
        header, first = lines[first][1], first + 1
    return _names(header, separator, len(top)), first
