"""The one warning for rows that differ, which names the options that would fit them."""

from collections.abc import Collection

from projmra.errors import NoiseModelWarning, WrongModelWarning
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.per_row import PER_ROW
from projmra.model.model import FRACTIONAL
from projmra.recovery.ascent.point import Point

_FAULTS = {
    "whole": "do not look folded",
    FRACTIONAL: "may be shifted by fractions of a sample",
    "baseline": "differ in their baselines, or have had their means removed",
    "gain": "differ in their gains (amplitudes)",
    "noise": "differ in their noise levels",
}


def in_the_way(point: Point) -> list[str]:
    """Name the options of a plain fit that `per_row` or fractional shifts may refuse."""
    learnt = point.params.weights is not None
    options = {
        "sigma": type(point.noise) is Noise and not point.noise.learnt,
        "noise='learn'": isinstance(point.noise, FreeNoise),
        "learn_weights": learnt,
        "the model's uneven weights": not (learnt or point.model.uniform),
    }
    return [name for name, given in options.items() if given]


def rows_differ(
    lacking: Collection[str], given: Collection[str] = (), dropped: Collection[str] = ()
) -> Warning:
    """Name what a fit is `lacking`, the whole of what to pass, and what must be `dropped`."""
    whole, sliding = "whole" in lacking, FRACTIONAL in lacking
    names = ",".join(name for name in PER_ROW if name in {*lacking, *given})
    names = names.replace(",".join(PER_ROW), "all")
    model = FRACTIONAL if sliding else "cyclic"
    cures = [f"model='{model}' (--model {model})"] if sliding or whole else []
    cures += [f"per_row='{names}' (--per-row {names})"] if names else []
    faults = [words for name, words in _FAULTS.items() if name in lacking]
    harm = "means nothing" if whole else "and its error bars may be wrong"
    text = (
        f"the rows {'; and they '.join(faults)}. So the estimate {harm}. "
        f"Pass {' and '.join(cures)} to have that fitted"
    )
    if dropped:
        text += f", in place of {' and '.join(dropped)}"
    if whole:
        return WrongModelWarning(f"{text}. If some rows are reversed, the model is 'dihedral'")
    return NoiseModelWarning(text)
