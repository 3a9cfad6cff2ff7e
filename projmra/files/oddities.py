"""Which columns are unlike the rest, in name or in values.

No list of words could cover every language and every instrument. So a column is judged only by
whether it is like the columns beside it.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from projmra.checks import Array
from projmra.files.headings import stem, without_unit

_CODE_LETTERS = 3  # a name with no more letters, such as b, Fp1 or FCz, is a code and not a word
_MEANS_ALIKE, _MEANS_APART = 3, 6  # in standard errors
_SPREADS_APART = 4  # as a ratio


def _first_word(name: str) -> str:
    return re.split(r"[\W_\d]", name.lower(), maxsplit=1)[0]


def _letters(name: str) -> int:
    return len(stem(without_unit(name)))


def odd_names(names: Sequence[str]) -> list[bool]:
    """Mark the names that lack the form of the rest: a first word as in "lead A", or a code's."""
    [(usual, count)] = Counter(map(_first_word, names)).most_common(1)
    if 2 * count > len(names):
        return [_first_word(name) != usual for name in names]
    codes = [_letters(name) <= _CODE_LETTERS for name in names]
    mostly_codes = sum(codes) > 1 and 2 * sum(codes) >= len(names)
    return [mostly_codes and not is_code for is_code in codes]


def are_unrelated(names: Sequence[str]) -> bool:
    """Say whether names have no form in common, so that an odd one could not stand out."""
    alike = len(set(map(_first_word, names))) == 1
    # A name as long as the longest code may as well be a word, such as "rpm".
    return not alike and any(_letters(name) >= _CODE_LETTERS for name in names)


def odd_values(columns: Sequence[Array]) -> list[bool]:
    """Mark the columns whose mean or spread is not that on which the rest agree.

    A uniform shift gives every column the same mean. If most differ, they show nothing.
    """
    means, spreads = np.transpose([(values.mean(), values.std()) for values in columns])
    distances, spread = np.abs(means - np.median(means)), np.median(spreads)
    error = spread / np.sqrt(len(columns[0]))
    if np.median(distances) > _MEANS_ALIKE * error:
        return [False] * len(columns)
    usual = (spread / _SPREADS_APART <= spreads) & (spreads <= spread * _SPREADS_APART)
    return list((distances > _MEANS_APART * error) | ~usual)
