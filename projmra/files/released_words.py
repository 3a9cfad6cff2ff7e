"""Words by which released versions dropped or refused a column. Never add to them.

Finding an odd column takes no vocabulary: see `oddities`. But a file must go on giving the array
that it gave, and one that was refused must not be misread. For some files only a word can do both.
Sorted values under "time" were dropped as a clock, and the same values under "left" were refused as
a faulty channel. Nothing else tells those two files apart.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Literal, TypeAlias

from projmra.files.headings import is_blank, stem, words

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


def role(heading: str, shared: Collection[str] = ()) -> Role:
    """Say what a heading suggests. Words that are `shared` by all the headings suggest nothing."""
    own = words(heading).difference(shared)
    if any(map(_BOOKKEEPING.fullmatch, own)):
        return "bookkeeping"
    if any(map(_COMPANIONS.fullmatch, own)):
        return "companion"
    return "hint" if any(map(_HINTS.fullmatch, own)) else "none"


def main_series(names: Sequence[str]) -> str | None:
    """Return the stem of the longest series of names, if there is one that could be data."""
    stems = Counter(stem(name) for name in names if not is_blank(name))
    for series, count in stems.most_common():
        if count > 1 and (role(series) != "bookkeeping" or 2 * count >= len(names)):
            return series
    return None
