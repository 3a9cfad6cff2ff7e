"""Run many trials of `recover`, and sum them up with an interval."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import quantile_test

import projmra as pm


def in_parallel(function, cases):
    return np.array(Parallel(-1)(delayed(function)(*case) for case in cases), float)


def quietly(y, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pm.ProjMRAWarning)
        return pm.recover(y, **options)


def relative_errors(estimate, truth, group):
    """Return each signal's error as a share of its norm, in the order of the truth."""
    miss = pm.align(estimate, truth, group=group) - truth
    return np.linalg.norm(miss, axis=-1) / np.linalg.norm(truth, axis=-1)


def mean_interval(values):
    """The mean, and two standard errors."""
    return f"{np.mean(values):.2f} ± {2 * np.std(values, ddof=1) / np.sqrt(len(values)):.2f}"


def median_limits(values):
    """The 95% interval for the median that the order of the values gives. It needs six."""
    return quantile_test(values).confidence_interval(0.95)


def median_interval(values, form="#.2g"):
    low, high = median_limits(values)
    return f"{np.median(values):{form}} ({low:{form}} to {high:{form}})"
