"""Tables with one awkward column, and what a version of the loader makes of each.

Run as a script, this prints one mark for each table, under whichever projmra is imported.
"""

import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import projmra as pm

HEADERS = [
    ["y1", "y2", "y3", "y4"],
    ["V1", "V2", "V3", "V4"],
    ["a", "b", "c", "d"],
    ["Fp1", "Fp2", "Cz", "Pz"],
    ["lead A", "lead B", "lead C", "lead D"],
    ["left", "middle", "right", "far"],
]
NAMES = ["Time (s)", "id", "t", "sample", "sd", "temperature", "Temperatur", "gain", "q", "FCz"]
KINDS = {
    "like the data": lambda rng, n: rng.normal(size=n),
    "clock": lambda rng, n: np.arange(n) / 8,
    "arrival time": lambda rng, n: np.cumsum(rng.exponential(size=n)),
    "whole numbers": lambda rng, n: rng.integers(-500, 500, n),
    "setting": lambda rng, n: rng.choice([0.15, 0.25], n),
    "constant": lambda rng, n: np.full(n, 0.5),
    "narrow": lambda rng, n: rng.normal(1, 0.05, n),
    "far away": lambda rng, n: rng.normal(293, 1, n),
}
CASES = list(product(HEADERS, NAMES, KINDS, [6, 60], ["fractions", "counts"]))
REFUSED, DROPPED, READ = "x", "-", "+"


def outcome(index, path):
    """Return what becomes of the awkward column of one case, and all that was said of it."""
    header, name, kind, n, data = CASES[index]
    rng = np.random.default_rng(index)
    y, extra, at = rng.normal(size=(n, 4)), KINDS[kind](rng, n), rng.choice([0, 2, 4])
    if data == "counts":
        y = np.rint(500 * y)
        extra = np.rint(500 * extra) if kind == "like the data" else extra
    table = np.insert(y, at, extra, axis=1)
    names = ",".join([*header[:at], name, *header[at:]])
    np.savetxt(path, table, "%.17g", delimiter=",", header=names, comments="")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = pm.load_observations(path)
        except ValueError as error:
            return REFUSED, str(error)
    said = "\n".join(str(warning.message) for warning in caught)
    if np.array_equal(values, y):
        return DROPPED, said
    return READ if np.array_equal(values, table) else "?", said


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        marks = [outcome(i, Path(folder, "y.csv"))[0] for i in range(len(CASES))]
    for start in range(0, len(marks), 64):
        print("".join(marks[start : start + 64]))
