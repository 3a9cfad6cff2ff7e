"""The `columns` option: names, positions and ranges."""

import csv
import numbers
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

from projmra.files.arrays import listing
from projmra.files.columns import Column

Selection: TypeAlias = str | int | slice | Iterable[str | int | slice]


def _parse(text: str) -> int | slice | None:
    if re.fullmatch(r"-?[0-9]+", text):
        return int(text)
    if ends := re.fullmatch(r"(-?[0-9]+)?:(-?[0-9]+)?", text):
        return slice(*(end and int(end) for end in ends.groups()))
    return None


def _at(columns: list[Column], place: int | slice) -> list[Column]:
    """Return the columns at a position or in a range. Empty margins count, but are not chosen."""
    positions = range(columns[-1].position + 1)
    if isinstance(place, int):
        place = slice(place, place + 1 or None)
    if any(abs(end or 0) > len(positions) for end in (place.start, place.stop)):
        return []  # Python would cut the range short, and say nothing
    first = columns[0].position
    return [columns[position - first] for position in positions[place] if position >= first]


def _find(columns: list[Column], item: Any, typed: bool) -> list[Column]:
    """Return the columns that one item means. In `typed` text, 3 may be a name or a position."""
    if isinstance(item, bool) or not isinstance(item, str | slice | numbers.Integral):
        raise ValueError(f"columns must be names, positions or ranges, got {item!r}")
    if not isinstance(item, str):
        return _at(columns, item if isinstance(item, slice) else int(item))
    named = [column for column in columns if column.heading == item]
    placed = [] if (place := _parse(item)) is None else _at(columns, place)
    if len(named) > 1:
        raise ValueError(f"{len(named)} columns are named {item!r}; choose them by position")
    if typed and named and placed and named != placed:
        raise ValueError(
            f"{item!r} is the name of one column and the position of another; "
            "write a range, such as 1:5, which always means positions"
        )
    return named or placed


def select(columns: list[Column], selection: Selection) -> list[Column]:
    """Return the columns asked for, in the order asked for."""
    items: list[Any] = list(selection) if isinstance(selection, Iterable) else [selection]
    if isinstance(selection, str):
        is_name = any(column.heading == selection for column in columns)
        parts = [selection] if is_name else next(csv.reader([selection], skipinitialspace=True))
        items = [part.strip() for part in parts]
    chosen = []
    for item in items:
        if not (found := _find(columns, item, typed=isinstance(selection, str))):
            names = [repr(column.heading) for column in columns if column.heading]
            raise ValueError(
                f"there is no column {item!r}; the positions are {columns[0].position} to "
                f"{columns[-1].position}, and the names are {listing(names)}"
            )
        chosen += found
    if not chosen:
        raise ValueError("columns is empty; leave it out to have the data found")
    if repeated := [column.position for column, count in Counter(chosen).items() if count > 1]:
        raise ValueError(f"columns chooses position {listing(repeated)} more than once")
    return chosen
