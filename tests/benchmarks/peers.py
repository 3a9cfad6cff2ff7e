"""Two published experiments, repeated. Chapter 17 shows the results.

Times are of the processor, with one thread, so that trials may run side by side.
"""

from time import process_time

import numpy as np
from scipy.linalg import circulant
from trials import in_parallel, median_interval, median_limits, quietly

import projmra as pm

# Their relative errors. The first are from a few trials of the code in NicolasBoumal/MRA, under
# Octave. The second are the medians stored in NicolasBoumal/HeterogeneousMRA, as experiment XP6.
BENDORY = {
    "σ": [0.316, 1, 1.78],
    "their marching": [0.061, 0.181, 0.307],
    "their phase fit": [0.0093, 0.114, 0.370],
    "their EM": [0.0045, 0.034, 0.210],
}
BOUMAL = {
    "σ": [1, 3.98, 6.31],
    "their moments": [0.0018, 0.039, 0.134],
    "their EM": [0.0014, 0.021, 0.106],
}
BLOCK = 2000  # rows; the logits then stay in the cache
SETTLED = 1e-5  # a relative change of the signals, at which plain EM stops


def plain_pass(y, signals, sigma):
    """One EM iteration for equally likely signals under cyclic shifts, by two matrix products."""
    count, p = signals.shape
    means = np.vstack([circulant(theta).T for theta in signals])
    offsets = np.sum(means**2, axis=1) / 2
    sums, counts = np.zeros_like(means), np.zeros(len(means))
    for start in range(0, len(y), BLOCK):
        rows = y[start : start + BLOCK]
        logits = (rows @ means.T - offsets) / sigma**2
        w = np.exp(logits - logits.max(axis=1, keepdims=True))
        w /= w.sum(axis=1, keepdims=True)
        sums += w.T @ rows
        counts += w.sum(axis=0)
    shifted_back = np.array([np.roll(row, -i) for i, row in enumerate(sums)])
    return shifted_back.reshape(count, p, p).sum(axis=1) / counts.reshape(count, p).sum(1)[:, None]


def plain_em(y, count, sigma, seconds, rng):
    """Iterate from a random start until it settles or time is up. Count passes and seconds."""
    signals, passes, start = rng.standard_normal((count, y.shape[1])), 0, process_time()
    while True:
        old, signals, passes = signals, plain_pass(y, signals, sigma), passes + 1
        spent = process_time() - start
        if np.linalg.norm(signals - old) < SETTLED * np.linalg.norm(old) or spent > seconds:
            return signals, passes, spent


def _trial(truth, n, sigma, rng, equal_time):
    """Return the errors of `recover` and plain EM, and the time of each in plain passes."""
    model = pm.Model.cyclic(truth.shape[1])
    y = pm.simulate(truth, n, sigma, model=model, rng=rng)
    start = process_time()
    estimate = quietly(y, sigma=sigma, model=model, n_signals=len(truth))
    ours = process_time() - start
    plain, passes, spent = plain_em(y, len(truth), sigma, ours if equal_time else np.inf, rng)
    errors = [
        pm.orbit_error(np.atleast_2d(found), truth, group="cyclic") / np.linalg.norm(truth)
        for found in (estimate.theta, plain)
    ]
    bound = pm.cramer_rao_bound(truth, sigma, n, model=model) ** 0.5 / np.linalg.norm(truth)
    return *errors, bound, ours / (spent / passes), passes, bool(estimate.warnings)


def _table(theirs, found):
    """Put our results, which are one (6, trials) array for each σ, below theirs."""
    lines = [
        ("`recover`", 0, median_interval),
        ("plain EM", 1, median_interval),
        ("√bound", 2, lambda values: f"{np.median(values):#.2g}"),
        ("`recover`'s time, in plain passes", 3, lambda values: median_interval(values, ".0f")),
        ("plain EM's passes", 4, lambda values: median_interval(values, ".0f")),
        ("`recover` warns", 5, lambda values: f"{values.sum():.0f} of {len(values)}"),
    ]
    header, *rows = [(name, *values) for name, values in theirs.items()]
    return header, rows + [(name, *(form(each[i]) for each in found)) for name, i, form in lines]


def _window(sigma, seed):
    truth = np.zeros((1, 41))
    truth[0, 4:25] = 1
    return _trial(truth, 10_000, sigma, np.random.default_rng(seed), equal_time=False)


def bendorys_window():
    """Bendory and others' window.

    The signal has 41 entries, of which 21 neighbours are 1 and the others 0. There are 10,000
    cyclic rows, and σ is given. Errors are shares of the signal's norm. Theirs are not from their
    article, but from a few trials of their code under Octave, and have no interval. Ours are
    medians over 60 trials, with 95% intervals. Plain EM starts once, at random, and runs until a
    pass moves it by less than 1e-5 of its norm.
    """
    found = [
        in_parallel(_window, [(sigma, [i, seed]) for seed in range(60)]).T
        for i, sigma in enumerate(BENDORY["σ"])
    ]
    met = all(median_limits(ours[0]).low <= em for ours, em in zip(found, BENDORY["their EM"]))
    return *_table(BENDORY, found), "no worse than their EM, within the interval", met


def _two_signals(sigma, seed, n=1_000_000):
    rng = np.random.default_rng(seed)
    return _trial(rng.standard_normal((2, 50)), n, sigma, rng, equal_time=True)


def boumals_two_signals():
    """Boumal and others' two signals.

    The signals are equally likely, and each has 50 standard normal entries. There are a million
    cyclic rows, and σ is given. Errors are shares of the norm of both. Theirs are the medians
    stored with their code. Ours are medians with 95% intervals, over 20 pairs of signals (10 at
    σ = 6.31). Plain EM starts once, at random, knows the proportions, and is stopped once it has
    used the time that `recover` took.
    """
    found = [
        in_parallel(_two_signals, [(sigma, seed) for seed in range(trials)]).T
        for sigma, trials in zip(BOUMAL["σ"], [20, 20, 10])
    ]
    error, _, _, passes, *_ = np.median(found[1], axis=1)
    target = "at σ = 3.98, a median error of at most 0.025, in the time of 150 plain passes"
    return *_table(BOUMAL, found), target, error <= 0.025 and passes <= 150
