"""What a table's header says about its columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Literal, TypeAlias

Role: TypeAlias = Literal["bookkeeping", "hint", "companion", "none"]

# Words that name a clock, a counter or a label.
_BOOKKEEPING = re.compile(
    "times?|timestamp|date|datetime|elapsed|clock|zeit|datum|temps|tiempo"
    "|index|idx|id|row|rownames|no|nr|frame|run|trial"
    "|labels?|class|group|condition|category|subject|batch|name|comments?|notes?"
)
# Words that often do, but may as well name data.
_HINTS = re.compile(
    "t|s|sec|seconds|ms|epoch|wavelength"
    "|i|n|k|sample|number|num|count|counter|step|shot|scan|sweep|rep|repeat|replicate|obs"
    "|observation|shift|target|type|flag|tag|cluster|session"
)
# Words for what is measured along with the data, or computed from them.
_COMPANIONS = re.compile(
    "temperature|temp|humidity|pressure|angle|exposure|weights?|snr|quality"
    "|error|err|std|stdev|sd|sigma|variance|uncertainty|mean|average|sum|total|norm"
)
# What programs call columns that nobody named.
_AUTOMATIC = {"v", "var", "x", "col", "column", "field", "spalte"}
_NUMERAL = re.compile(r"\d+([.,]\d*)?(e[+-]?\d+)?")


def is_blank(heading: str) -> bool:
    """Say whether a heading is empty, or is what pandas makes of an empty one."""
    return bool(re.fullmatch(r"|#|unnamed: ?\d+(\.\d+)?", heading, re.I))


def words(heading: str) -> set[str]:
    """Split `sampleID`, `sample_id` or `Time (s)` into words. Units in brackets are left out."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", heading)
    return set(re.findall(r"[^\W\d_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", bare).lower()))


def role(heading: str, shared: Collection[str] = ()) -> Role:
    """Say what a heading suggests. Words that are `shared` by all the headings suggest nothing."""
    own = words(heading).difference(shared)
    if any(map(_BOOKKEEPING.fullmatch, own)):
        return "bookkeeping"
    if any(map(_COMPANIONS.fullmatch, own)):
        return "companion"
    return "hint" if any(map(_HINTS.fullmatch, own)) else "none"


def stem(heading: str) -> str:
    """Return a heading without its numbers, so that y1, y2, ... share one."""
    return re.sub(r"[\W_]+", "", _NUMERAL.sub("", heading.lower()))


def main_series(headings: Sequence[str]) -> str | None:
    """Return the stem of the longest series of headings, if there is one that could be data."""
    for series, count in Counter(stem(h) for h in headings if not is_blank(h)).most_common():
        if count > 1 and (role(series) != "bookkeeping" or 2 * count >= len(headings)):
            return series
    return None


def is_out_of_order(headings: Sequence[str]) -> bool:
    """Recognise one series such as y1, y10, y2, which sorting by name makes."""
    numbered = [re.fullmatch(r"(\D+)(\d+)", heading) for heading in headings]
    numbers = [int(match[2]) for match in numbered if match]
    one_series = all(numbered) and len({match[1] for match in numbered if match}) == 1
    return one_series and numbers != sorted(numbers)


def is_automatic(series: str, members: Sequence[str]) -> bool:
    """Say whether a program made a series up, as with V1, V2, ... or 0, 1, ..."""
    return series in _AUTOMATIC or (series == "" and members[0] in ("0", "1"))
