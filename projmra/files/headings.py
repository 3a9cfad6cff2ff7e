"""What a table's header says about its columns.

No list of words could cover every language and every instrument. So a name is judged by its form
alone: whether it is like the names beside it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median

# The series that programs make up for columns that nobody named. They vouch for nothing.
_AUTOMATIC = {"v", "var", "x", "col", "column", "field", "spalte"}
_NUMERAL = re.compile(r"\d+([.,]\d*)?(e[+-]?\d+)?")
_UNIT = re.compile(r"\([^()]*\)|\[[^][]*\]")
_CODE_LETTERS = 2  # a name with no more letters, such as b or Fp1, is a code and not a word


def is_blank(heading: str) -> bool:
    """Say whether a heading is empty, or is what pandas makes of an empty one."""
    return bool(re.fullmatch(r"|#|unnamed: ?\d+(\.\d+)?", heading, re.I))


def stem(heading: str) -> str:
    """Return a heading without its numbers, so that y1, y2, ... share one."""
    return re.sub(r"[\W_]+", "", _NUMERAL.sub("", heading.lower()))


def has_series(headings: Sequence[str]) -> bool:
    """Say whether some headings differ only by a number."""
    stems = [stem(heading) for heading in headings if not is_blank(heading)]
    return len(set(stems)) < len(stems)


def _bare(heading: str) -> str:
    return _UNIT.sub("", heading).strip()


def _first_word(heading: str) -> str:
    return re.split(r"[\W_]", heading.lower(), maxsplit=1)[0]


def _of_most(keys: Iterable[str]) -> str | None:
    """Return what more than half of several keys are, if there is such a thing."""
    counts = Counter(keys)
    return next((key for key, n in counts.most_common(1) if 2 * n > counts.total() > 1), None)


class Naming:
    """How the data of a table are named, judged by the names of the columns that look `measured`.

    Attributes
    ----------
    series : str or None
        The stem that several of the `names` share, as y1 and y2 do.
    vouches : bool
        Whether somebody chose that series. A program numbers every column, data or not.
    """

    def __init__(self, names: Sequence[str], measured: Sequence[str]) -> None:
        measured = [name for name in measured if not is_blank(name)]
        everywhere, stems = Counter(map(stem, names)), Counter(map(stem, measured))
        self.series = next((each for each, _ in stems.most_common() if everywhere[each] > 1), None)
        members = list(filter(self.in_series, names))
        automatic = self.series in _AUTOMATIC or members[:1] in (["0"], ["1"])
        self.vouches = bool(members) and not automatic

        of_measured = sum(map(self.in_series, measured))
        self._mostly_series = 2 * len(members) > len(names) or 3 * of_measured > 2 * len(measured)
        self._first_word = _of_most(map(_first_word, measured))  # as in "lead A", "lead B"
        self._length = median([len(_bare(name)) for name in measured] or [0])
        words = sum(map(self.is_word, measured))
        codes = len(measured) - words
        self._mostly_codes = codes > words or codes == words > 1

    def in_series(self, name: str | None) -> bool:
        """Say whether a name belongs to the series."""
        return bool(name and not is_blank(name) and stem(name) == self.series)

    def is_word(self, name: str) -> bool:
        """Say whether a name is a word of its own: no code, and not made like the others."""
        alike = self.in_series(name) or _first_word(name) == self._first_word
        return len(stem(_bare(name))) > _CODE_LETTERS and not alike

    def is_odd(self, name: str) -> bool:
        """Say whether a name is plainly unlike most. Among codes, FCz is not."""
        if self._mostly_series:
            return not self.in_series(name)
        if self._first_word is not None:
            return _first_word(name) != self._first_word
        return self._mostly_codes and len(stem(_bare(name))) > _CODE_LETTERS + 1

    def is_unusual(self, name: str) -> bool:
        """Say whether a name is odd, or at least is long among codes or a code among words."""
        longer = len(_bare(name)) > self._length and not self.in_series(name)
        return self.is_odd(name) or (longer if self._mostly_codes else not self.is_word(name))


def is_out_of_order(headings: Sequence[str]) -> bool:
    """Recognise one series such as y1, y10, y2, which sorting by name makes."""
    numbered = [re.fullmatch(r"(\D+)(\d+)", heading) for heading in headings]
    numbers = [int(match[2]) for match in numbered if match]
    one_series = all(numbered) and len({match[1] for match in numbered if match}) == 1
    return one_series and numbers != sorted(numbers)
