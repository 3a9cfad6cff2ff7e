"""The form of a table's headings: their words, and the series that they make."""

import re
from collections.abc import Sequence

# The series that programs make up for columns that nobody named. They vouch for nothing.
_AUTOMATIC = {"v", "var", "x", "col", "column", "field", "spalte"}
_NUMERAL = re.compile(r"\d+([.,]\d*)?(e[+-]?\d+)?")
_UNIT = re.compile(r"\([^()]*\)|\[[^][]*\]")


def is_blank(heading: str) -> bool:
    """Say whether a heading is empty, or is what pandas makes of an empty one."""
    return bool(re.fullmatch(r"|#|unnamed: ?\d+(\.\d+)?", heading, re.I))


def stem(heading: str) -> str:
    """Return a heading without its numbers, so that y1, y2, ... share one."""
    return re.sub(r"[\W_]+", "", _NUMERAL.sub("", heading.lower()))


def is_automatic(series: str, members: Sequence[str]) -> bool:
    """Say whether a program made a series up, as with V1, V2, ... or 0, 1, ..."""
    return series in _AUTOMATIC or (series == "" and members[0] in ("0", "1"))


def without_unit(heading: str) -> str:
    """Return a heading without what it has in brackets."""
    return _UNIT.sub(" ", heading).strip()


def words(heading: str) -> set[str]:
    """Split `sampleID`, `sample_id` or `Time (s)` into words. Units are left out."""
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", without_unit(heading))
    return set(re.findall(r"[^\W\d_]+", spaced.lower()))


def is_out_of_order(headings: Sequence[str]) -> bool:
    """Recognise one series such as y1, y10, y2, which sorting by name makes."""
    numbered = [re.fullmatch(r"(\D+)(\d+)", heading) for heading in headings]
    numbers = [int(match[2]) for match in numbered if match]
    one_series = all(numbered) and len({match[1] for match in numbered if match}) == 1
    return one_series and numbers != sorted(numbers)
