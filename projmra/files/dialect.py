"""How a text file is spelt: its encoding, its separator and its decimal mark."""

import codecs
import csv
import re
from math import nan

Line = tuple[int, str]  # its number in the file, from 1, and its text

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
MISSING = re.compile(r"[+-]?(nan|inf|infinity)|na|n/a|null|none|#.*", re.I)
_SEPARATORS = ";\t|, "  # in order of preference
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decode(raw: bytes) -> str:
    """Return text with plain line ends, spaces and minus signs.

    Digits are the same in every legacy code page, so a wrong guess among those can only garble
    a title.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if encoding == "utf-8" and 5 * abs(even - odd) > len(raw[:400]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if "\0" in text:
        raise ValueError("it is neither text nor a NumPy, MATLAB or HDF5 file")
    for fancy, plain in zip(
        ["\r\n", "\r", "\u2212", "\xa0", "\u202f", "\ufeff", "\x1a"], [*"\n\n-  ", "", ""]
    ):
        text = text.replace(fancy, plain)
    return text


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without their quotes and padding."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip(" \t'") for cell in cells]


def spread(lines: list[Line]) -> list[str]:
    """Return at most 200 lines from all over the file, the last one first."""
    return [line for _, line in lines[::-1][:: 1 + len(lines) // 200]]


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, or marks that one is missing."""
    return bool(NUMBER.fullmatch(cell) or MISSING.fullmatch(cell))


def to_number(cell: str, mark: str | None = None) -> float:
    """Return a cell's number, or NaN if it has none with this decimal mark (by default, either)."""
    if not NUMBER.fullmatch(cell) or (mark and ("," if mark == "." else ".") in cell):
        return nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def _digits_found(line: str, separator: str, decimal: str | None) -> int:
    """Count a line's characters that a separator turns into values; 0 if it leaves some joined.

    So "1,5 2,5" splits at the space and "1, 5, 2" at the comma, whatever text columns there are.
    """
    count = 0
    for cell in filter(None, split(line, separator)):
        if is_value(cell) and not (cell.endswith(",") or (decimal == "." and "," in cell)):
            count += len(cell)
        elif all(map(is_value, filter(None, re.split(f"[{_SEPARATORS}]", cell)))):
            return 0
    return count


def find_separator(lines: list[Line], decimal: str | None) -> str:
    """Return the separator that finds the most numbers, judged on a spread of lines."""
    sample = spread(lines)
    data = [line.strip() for line in sample if NUMBER.match(line.strip())]
    pairs = data and all(re.fullmatch(r"[+-]?\d+,\d+", line) for line in data)
    # No whole number is written "-0" or "05".
    if decimal is None and pairs and not any(re.search(r"^-0,|,0\d", line) for line in data):
        raise ValueError(
            f"line {lines[-1][0]}, {lines[-1][1]!r}, could be two whole numbers or one with a "
            "decimal comma; set the `decimal` option to '.' or ','"
        )
    found = {s: [_digits_found(line, s, decimal) for line in sample] for s in _SEPARATORS}
    best = max(_SEPARATORS, key=lambda separator: sum(found[separator]))
    # Tabs beat spaces, which would also split a label such as "sample 1".
    tabbed = sum(count > 0 and "\t" in line.strip() for count, line in zip(found["\t"], sample))
    return "\t" if best == " " and tabbed >= max(1, sum(map(bool, found[" "])) - 1) else best


def find_decimal_mark(lines: list[Line], separator: str) -> str:
    """Return the decimal mark of the data, unless it could as well separate thousands."""
    cells = [(n, c) for n, line in lines[:2000] for c in split(line, separator)]
    cells = [(n, c) for n, c in cells if NUMBER.fullmatch(c)]
    mark = max(".,", key=lambda m: sum(m in cell for _, cell in cells))
    marked = [(n, cell) for n, cell in cells if mark in cell]
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked)
    # Each of these marks is the usual one with that separator, and so is above suspicion.
    usual = (mark, separator) in ((".", ","), (".", " "), (",", ";"))
    if marked and grouped and not usual:
        raise ValueError(
            f"line {marked[0][0]}: in {marked[0][1]!r} the {mark!r} could mark decimals or "
            f"thousands. If decimals, set the `decimal` option to {mark!r}; "
            "if thousands, save the file without grouping"
        )
    return mark
