"""The exponential of a block of logits, which is most of the cost of a likelihood pass.

NumPy vectorises the double-precision `exp` only on AVX-512 processors. Elsewhere a table and a
cubic, in a dozen vectorised operations, are faster, and agree with it to 1e-14.
"""

from functools import cache

import numpy as np
from numpy.lib.introspect import opt_func_info

from projmra.checks import Array

# The largest size of a logit. The ratio of two exponentials is then still a normal number: the
# processor is many times slower on subnormal ones.
RANGE = {np.dtype(np.float64): 128, np.dtype(np.float32): 36}
_STEPS = 1024.0  # entries of the table for each unit. What the cubic leaves out is below 3e-15
_AT_ONCE = 30_000  # logits; larger work arrays are handed back to the system, and fetched again
_MIDDLE = int(RANGE[np.dtype(np.float64)] * _STEPS)  # the entry for exp(0)


@cache
def _numpy_is_vectorised() -> bool:
    targets = opt_func_info(func_name="^exp$", signature="float64").get("exp", {})
    return any("AVX512" in t["current"] or "X86_V4" in t["current"] for t in targets.values())


@cache
def _table() -> Array:
    return np.exp(np.arange(-_MIDDLE, _MIDDLE + 1) / _STEPS) / (6 * _STEPS**3)


def _by_table(logits: Array) -> None:
    logits *= _STEPS
    work = np.rint(logits)
    index = work.astype(np.intp)
    index += _MIDDLE
    rest = np.subtract(logits, work, out=logits)
    # The Taylor cubic in rest / _STEPS, made monic: its leading coefficient is in the table.
    np.add(rest, 3 * _STEPS, out=work)
    work *= rest
    work += 6 * _STEPS**2
    work *= rest
    work += 6 * _STEPS**3
    _table().take(index, out=logits, mode="clip")
    logits *= work


def exponentiate(logits: Array) -> None:
    """Replace (L, b) logits within `RANGE` by their exponentials, by the fastest route here."""
    if logits.dtype == np.float32 or _numpy_is_vectorised():
        np.exp(logits, out=logits)
    else:
        rows = max(1, _AT_ONCE // logits.shape[1])
        for start in range(0, len(logits), rows):
            _by_table(logits[start : start + rows])
