"""Definitions written out the slow way, for the tests to compare against."""

import tracemalloc

import numpy as np
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import projmra as pm


def blob_projections(size, blobs, angles):
    """The closed form: a Gaussian blob projects to a Gaussian of the same width."""
    rows = np.zeros((len(angles), size))
    for x, y, width, height in blobs:
        gap = np.arange(size) - size // 2 - (x * np.cos(angles) + y * np.sin(angles))[:, None]
        rows += height * width * np.sqrt(2 * np.pi) * np.exp(-(gap**2) / (2 * width**2))
    return rows


seeds = st.integers(0, 2**32)
lengths = st.integers(1, 10).map(lambda q: 2 * q + 1)


def signals_of(count, p, seed=0):
    return np.array([pm.random_signal(p, rng=[seed, k]) for k in range(count)])


def fold(v):
    return np.array([v[j] + v[-j] for j in range(1, len(v) // 2 + 1)])


def shifts(theta):
    return [np.roll(theta, shift) for shift in range(len(theta))]


def dihedral_images(theta):
    return shifts(theta) + shifts(theta[::-1])


def on_circle(theta, angle):
    """Sample the trigonometric polynomial through `theta`, turned by `angle`."""
    p = len(theta)
    k = np.arange(-(p // 2), p // 2 + 1)
    x = 2 * np.pi * np.arange(p) / p
    coefficients = np.exp(-1j * np.outer(k, x)) @ theta / p
    return (np.exp(1j * np.outer(x - angle, k)) @ coefficients).real


def mixture_log_likelihood(means, y, sigma, weights=None):
    weights = np.full(len(means), 1 / len(means)) if weights is None else weights
    squares = ((y[:, None] - np.array(means)) ** 2).sum(axis=2)
    constant = y.size * np.log(sigma * np.sqrt(2 * np.pi))
    return logsumexp(-squares / (2 * sigma**2), b=weights, axis=1).sum() - constant


def finite_differences(function, x, step=1e-5):
    moves = step * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in moves]).T


def from_angles(magnitudes, angles):
    """The signal whose signed chain angles are given."""
    phases = pm.propagate_phases(np.abs(angles), np.sign(angles))
    return pm.signal_from_polar(0.1, magnitudes, phases)


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def neighbours(d, correlation):
    """The correlation matrix of noise whose correlation falls geometrically with distance."""
    return correlation ** np.abs(np.arange(d) - np.arange(d)[:, None])


def tilt(count):
    """Uneven weights with no symmetry."""
    angles = 2 * np.pi * np.arange(count) / count
    weights = np.exp(np.cos(angles) + 0.4 * np.sin(2 * angles))
    return weights / weights.sum()


def general_log_likelihood(means, y, covariance, weights=None):
    weights = np.full(len(means), 1 / len(means)) if weights is None else weights
    densities = [multivariate_normal.logpdf(y, mean, covariance) for mean in means]
    return logsumexp(np.transpose(densities), b=weights, axis=1).sum()


def miss(estimate, theta):
    """The error of an estimate, from the nearest point of the truth's orbit."""
    return estimate.theta - pm.align(theta, estimate.theta, group=estimate.group)


def mahalanobis(estimate, theta):
    error = miss(estimate, theta)
    return error @ np.linalg.pinv(estimate.covariance, rcond=1e-9) @ error


# One small model of each kind that `recover` takes, beyond the paper's.
MATRIX = np.random.default_rng(0).standard_normal((4, 8)) / 2
MODELS = {
    "cyclic": pm.Model.cyclic(9),
    "cyclic, even": pm.Model.cyclic(8),
    "dihedral": pm.Model.dihedral(9),
    "dihedral, even": pm.Model.dihedral(8),
    "circle": pm.Model.circle(3),
    "matrix": pm.Model.projected(8, projection=MATRIX),
    "known weights": pm.Model.projected(9, weights=tilt(9)),
    "learnt weights": pm.Model.projected(9, weights=tilt(9)),
}
