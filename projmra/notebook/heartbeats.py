"""An electrocardiogram, and its beats. It ships with the package so that chapters run anywhere.

It is SciPy's excerpt from record 208 of the MIT-BIH Arrhythmia Database (Moody and Mark, 2001;
PhysioNet), under the Open Data Commons Attribution licence.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from projmra.checks import Array

SAMPLES_PER_SECOND = 360
_COUNTS_PER_MILLIVOLT = 200

# Finding the beats. Lengths are in samples of the record.
_BASELINE_WINDOW = 217  # 0.6 s: a running median this long ignores a spike, and follows the drift
_LEAST_HEIGHT = 0.6  # mV above the baseline; the waves between the spikes are lower
_LEAST_GAP = 90  # a quarter of a second; no heart beats faster
WIDEST_NARROW = 13  # at half height. Most spikes are near 8 wide, and the other kind near 35

# Cutting them out.
_BEFORE, _ENTRIES, _AVERAGED = 90, 61, 4  # 0.25 s before the spike, and 0.68 s in all


def electrocardiogram() -> Array:
    """Return five minutes of one lead, in millivolts."""
    return np.load(Path(__file__).with_name("ecg_record_208.npy")) / _COUNTS_PER_MILLIVOLT


def all_beats() -> tuple[Array, Array]:
    """Return the beats as rows of 61 values, lined up by their spikes, and each spike's width.

    A width is taken at half height, in samples of the record.
    The baseline is removed only to find the spikes. The rows still have it.
    """
    record, length = electrocardiogram(), _ENTRIES * _AVERAGED
    level = record - ndimage.median_filter(record, _BASELINE_WINDOW)
    spikes, _ = signal.find_peaks(level, height=_LEAST_HEIGHT, distance=_LEAST_GAP)
    spikes = spikes[(spikes >= _BEFORE) & (spikes - _BEFORE + length <= len(record))]
    rows = record[(spikes - _BEFORE)[:, None] + np.arange(length)]
    return rows.reshape(-1, _ENTRIES, _AVERAGED).mean(axis=2), signal.peak_widths(level, spikes)[0]


def narrow_beats() -> Array:
    """Return those of `all_beats` whose spikes are narrow."""
    beats, widths = all_beats()
    return beats[widths < WIDEST_NARROW]
