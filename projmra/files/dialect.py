"""How a text file is spelt: its encoding, its separator and its decimal mark."""

import csv
import re
from itertools import islice
from math import nan

Line = tuple[int, str]  # its number in the file, from 1, and its text

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
MISSING = re.compile(r"[+-]?(nan|inf|infinity)|na|n/a|null|none|#.*", re.I)
_SEPARATORS = ";\t|, "  # in order of preference
# Digits are the same in every legacy code page, so one or two can stand for them all.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# The dialect shows in a sample, so the work of finding it does not grow with the file.
_CHARACTERS_SAMPLED = 10_000  # of each line
_NUMBERS_SAMPLED = 20_000


def decode(raw: bytes) -> str:
    """Return text with plain line ends, spaces and minus signs."""
    from charset_normalizer import from_bytes  # here, since `import projmra` has no need of it

    # The library's usual threshold would take a table, with all its punctuation, for no text.
    text = str(from_bytes(raw, cp_isolation=_ENCODINGS, threshold=100.0).best())
    if "\0" in text:
        raise ValueError("it is neither text nor a NumPy, MATLAB or HDF5 file")
    for fancy, plain in zip(
        ["\r\n", "\r", "\u2212", "\xa0", "\u202f", "\ufeff", "\x1a"], [*"\n\n-  ", "", ""]
    ):
        text = text.replace(fancy, plain)
    return text


def split(line: str, separator: str, most: int | None = None) -> list[str]:
    """Return the cells of a line, or the first `most` of them, without quotes and padding."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator, most or -1)
    return [cell.strip(" \t'") for cell in cells[:most]]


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


def _beginning(line: str) -> str:
    """Cut a long line short after a digit, so that what is left ends in a number."""
    if len(line) <= _CHARACTERS_SAMPLED:
        return line
    return line[:_CHARACTERS_SAMPLED].rstrip(_SEPARATORS + "+-.eEdD")


def find_separator(lines: list[Line], decimal: str | None) -> str:
    """Return the separator that finds the most numbers, judged on a spread of lines."""
    sample = [_beginning(line) for line in spread(lines)]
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
    every = ((n, c) for n, line in lines[:2000] for c in split(line, separator))
    fractions = ((n, c) for n, c in every if ("." in c or "," in c) and NUMBER.fullmatch(c))
    cells = list(islice(fractions, _NUMBERS_SAMPLED))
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
