"""Repeat an experiment that a chapter defines, or read the book's stored run of it."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array
from projmra.files.writing import replace_files
from projmra.notebook.stored import stored_file

Settings = dict[str, float]

FORMAT_VERSION = 1
QUICK_TRIALS = 2  # enough to show that a chapter runs on other settings
_DIGITS = 6  # stored, of each value
_AGREEMENT = 1e-3  # of a stored value with a fresh one; optimisers stop apart on other processors


def _write(path: Path, settings: Settings, values: Array) -> None:
    """Write JSON with one line for each trial."""
    rounded = np.vectorize(lambda value: float(f"{value:.{_DIGITS}g}"))(values)
    trials = ",\n".join(json.dumps(trial) for trial in rounded.tolist())
    head = f'"format_version": {FORMAT_VERSION}, "settings": {json.dumps(settings)}'
    replace_files({path: f'{{{head}, "trials": [\n{trials}\n]}}\n'.encode()})


def _read(path: Path | None, settings: Settings) -> Array:
    """Return a stored run's trials. There are none if it is missing, or had other settings."""
    if path is None:
        return np.empty(0)
    run = json.loads(path.read_text("utf-8"))
    if run["format_version"] != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {run['format_version']}, but this projmra reads "
            f"version {FORMAT_VERSION}. Upgrade projmra"
        )
    return np.array(run["trials"] if run["settings"] == settings else [], float)


def repeated(
    name: str,
    trial: Callable[[int], ArrayLike],
    settings: Settings,
    *,
    trials: int | None = None,
    whole: int,
    folder: str | None = None,
) -> Array:
    """Return the array of ``trial(0)``, ``trial(1)``, and so on.

    They come from `book/results/<name>.json`, if that was made with the same `settings` and has
    enough of them. The first is then computed again, and must match. Otherwise all are computed.

    Parameters
    ----------
    name, trial, settings
        `settings` holds all that a trial depends on, beside its number.
    trials : int, optional
        How many. By default `whole`, if they are stored or are to be; otherwise `QUICK_TRIALS`.
    whole : int
    folder : str, optional
        Compute the trials afresh, and store them there. No file is overwritten.
    """
    if folder is not None:
        path = Path(folder, f"{name}.json")
        if path.exists():
            raise FileExistsError(f"{path} exists already; remove it, or name another folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        values = np.array([trial(number) for number in range(trials or whole)], float)
        _write(path, settings, values)
        return values
    stored = _read(stored_file(f"{name}.json"), settings)
    if len(stored) < (trials or whole):
        return np.array([trial(number) for number in range(trials or QUICK_TRIALS)], float)
    first = np.asarray(trial(0), float)
    if first.shape != stored[0].shape or not np.allclose(first, stored[0], rtol=_AGREEMENT, atol=0):
        raise AssertionError(f"{name} is stored as {stored[0]}, but the code now gives {first}")
    return stored[: trials or whole]
