"""The `columns` option: names, positions and ranges."""

import csv
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from projmra.files.arrays import listing

Selection: TypeAlias = str | int | slice | Iterable[str | int | slice]


def _parse(text: str) -> int | slice | None:
    if re.fullmatch(r"-?[0-9]+", text):
        return int(text)
    if ends := re.fullmatch(r"(-?[0-9]+)?:(-?[0-9]+)?", text):
        return slice(*(end and int(end) for end in ends.groups()))
    return None


def _at(positions: range, place: int | slice) -> list[int]:
    """Return one position or a range of them. Empty margins count, but are not chosen."""
    if isinstance(place, int):
        place = slice(place, place + 1 or None)
    if any(abs(end or 0) > positions.stop for end in (place.start, place.stop)):
        return []  # Python would cut the range short, and say nothing
    return [position for position in range(positions.stop)[place] if position in positions]


def _find(positions: range, names: Sequence[str], item: Any, typed: bool) -> list[int]:
    """Return the positions that one item means. In `typed` text, 3 may be a name or a position."""
    if isinstance(item, bool) or not isinstance(item, str | slice | numbers.Integral):
        raise ValueError(f"columns must be names, positions or ranges, got {item!r}")
    if not isinstance(item, str):
        return _at(positions, item if isinstance(item, slice) else int(item))
    named = [i for i, name in enumerate(names) if name == item and i in positions]
    placed = [] if (place := _parse(item)) is None else _at(positions, place)
    if len(named) > 1:
        raise ValueError(f"{len(named)} columns are named {item!r}; choose them by position")
    if typed and named and placed and named != placed:
        raise ValueError(
            f"{item!r} is the name of one column and the position of another; "
            "write a range, such as 1:5, which always means positions"
        )
    return named or placed


def select(positions: range, names: Sequence[str], selection: Selection) -> list[int]:
    """Return the positions asked for, in the order asked for. There may be no `names`."""
    items: list[Any] = list(selection) if isinstance(selection, Iterable) else [selection]
    if isinstance(selection, str):
        is_name = selection in names
        parts = [selection] if is_name else next(csv.reader([selection], skipinitialspace=True))
        items = [part.strip() for part in parts]
    chosen = []
    for item in items:
        if not (found := _find(positions, names, item, typed=isinstance(selection, str))):
            raise ValueError(
                f"there is no column {item!r}; the positions are {positions[0]} to "
                f"{positions[-1]}, and the names are {listing(map(repr, filter(None, names)))}"
            )
        chosen += found
    if not chosen:
        raise ValueError("columns is empty; leave it out to have the data found")
    if repeated := [position for position, count in Counter(chosen).items() if count > 1]:
        raise ValueError(f"columns chooses position {listing(repeated)} more than once")
    return chosen
