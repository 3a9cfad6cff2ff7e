"""Time and memory. Each benchmark returns a header, rows, its target, and whether it is met."""

import os
import resource
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
import release
from threadpoolctl import threadpool_limits

import projmra as pm
from projmra.likelihood.sample import Sample
from projmra.sweeps import Sweep, run_sweep
from projmra.sweeps.worker import run_trial

warnings.simplefilter("ignore", pm.ProjMRAWarning)


def seconds(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def transcription(y, theta, sigma, operators):
    """One iteration as the paper's two formulas read, with matrix products in the M-step."""
    logits = -np.sum((y[:, None, :] - operators @ theta) ** 2, axis=2) / (2 * sigma**2)
    w = np.exp(logits - logits.max(axis=1, keepdims=True))
    w /= w.sum(axis=1, keepdims=True)
    normal = np.tensordot(w.sum(axis=0), operators.swapaxes(1, 2) @ operators, 1)
    return np.linalg.solve(normal, np.einsum("lja,lj->a", operators, w.T @ y))


def _em_times():
    """Return the seconds of `em`, the transcription, the two products, and `exp`."""
    theta, operators = pm.random_signal(13, rng=0), pm.Model.projected(13).operators
    y = pm.simulate(theta, 20_000, 1.0, rng=1)
    one = pm.em(y, 1.0, start=theta, max_iter=1).theta
    assert np.allclose(one, transcription(y, theta, 1.0, operators))
    logits = -10 * np.random.default_rng(0).random((13, 20_000))
    blocks = list(Sample(y, 1.0))
    coefficients, work = logits[:, :7].copy(), [np.empty((13, block.size)) for block in blocks]

    def products():
        for block, odds in zip(blocks, work):
            np.matmul(coefficients, block.affine, out=odds) @ block.affine.T

    with threadpool_limits(1):
        rounds = [
            (
                seconds(pm.em, y, 1.0, start=theta, max_iter=100, tol=0) / 100,
                np.mean([seconds(transcription, y, theta, 1.0, operators) for _ in range(5)]),
                np.mean([seconds(products) for _ in range(20)]),
                np.mean([seconds(np.exp, logits, out=np.empty_like(logits)) for _ in range(20)]),
            )
            for _ in range(15)
        ]
    return np.median(rounds, axis=0)


def em_iteration():
    """One EM iteration.

    At p = 13, n = 20,000 and σ = 1, in ms; medians of 15 interleaved rounds. Ours includes the
    log-likelihood, and a hundredth of the set-up. The transcription broadcasts its E-step, as the
    formula reads, and has matrix products in its M-step. NumPy's `exp` is vectorised only with
    AVX-512, so a processor that has it is also timed with NumPy's use of it switched off. No
    iteration can do without that `exp` and two matrix products, so their sum is the floor.
    """
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    wide = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    cases = {"with AVX-512": []} if wide else {}
    cases["without AVX-512"] = wide
    times = []
    for disabled in cases.values():
        with (
            mock.patch.dict(os.environ, NPY_DISABLE_CPU_FEATURES=" ".join(disabled)),
            ProcessPoolExecutor(1, get_context("spawn")) as pool,
        ):
            times.append(pool.submit(_em_times).result())
    ours, plain, products, exp = np.transpose(times)
    floor = exp + products
    lines = {
        "`em`": 1e3 * ours,
        "a plain transcription": 1e3 * plain,
        "an iteration's two matrix products alone": 1e3 * products,
        "NumPy's `exp` of the n × p logits alone": 1e3 * exp,
        "ratio of `em` to the floor": ours / floor,
        "ratio of the transcription to the floor": plain / floor,
    }
    rows = [(name, *(f"{value:.2f}" for value in values)) for name, values in lines.items()]
    return ["", *cases], rows, "`em` within 1.5 times the floor", (ours <= 1.5 * floor).all()


def recover_against_em():
    """`recover` against five-start EM.

    At p = 13 and n = 20,000, with σ given; seconds for one signal, as the mean of six.
    """
    sigmas = [0.05, 0.1, 0.3, 0.6, 1]
    sweep = Sweep(sigmas=sigmas, trials=6, methods=["em", "recover"], vary_signal=True)
    results = run_sweep(sweep, workers=1)
    slow, fast = (results.grid(method, "seconds").mean(axis=1) for method in sweep.methods)
    rows = [(s, f"{a:.2f}", f"{b:.2f}", f"{a / b:.1f}") for s, a, b in zip(sigmas, slow, fast)]
    return ["σ", "`em`", "`recover`", "ratio"], rows, "no slower at any σ", (slow >= fast).all()


def recover_against_the_release():
    """`recover` against the latest release.

    Commit d6de61a and today's code take turns on the same folded data, with n = 20,000. Times are
    in ms for one signal: the least of five runs, averaged over eight signals (two at p = 101).
    The last two columns are how many times faster today's code is.
    """
    cases = [(13, sigma) for sigma in (0.01, 0.05, 0.1, 0.2, 0.3, 0.6, 1, 2)]
    rows, met = [], True
    with release.timer(release.RELEASE) as then, release.timer() as now:
        for p, sigma in [*cases, (101, 0.1), (101, 0.3)]:
            times = []
            for seed in range(8 if p == 13 else 2):
                y = pm.simulate(pm.random_signal(p, rng=seed), 20_000, sigma, rng=seed + 100)
                runs = [[(then(y, s), now(y, s)) for s in (None, sigma)] for _ in range(5)]
                times.append(np.min(runs, axis=0))
            old, new = np.mean(times, axis=0).T
            ratios = old / new
            rows.append((p, sigma, f"{1e3 * new[0]:.0f}", *(f"{ratio:.2f}" for ratio in ratios)))
            met &= ratios.min() >= 1 / 1.2
    header = ["p", "σ", "ms", "σ unknown", "σ given"]
    return header, rows, "no more than a fifth slower at any σ", met


def _alone(method, p, n, sigma):
    theta = pm.random_signal(p, rng=0)
    y = pm.simulate(theta, n, sigma, rng=1)
    with threadpool_limits(1):
        start = time.perf_counter()
        estimate = getattr(pm, method)(y, sigma)
        took = time.perf_counter() - start
    return took, peak_megabytes(), pm.orbit_error(estimate.theta, theta)


def against_p():
    """Long signals.

    `recover` on one signal each, in a fresh process. Memory is that process's peak, with Python
    and the data.
    """
    cases = [(13, 20_000, 0.3), (101, 20_000, 0.3), (101, 80_000, 0.3), (301, 20_000, 0.15)]
    cases += [(301, 80_000, 0.15), (1001, 20_000, 0.05)]
    rows, met = [], True
    for p, n, sigma in cases:
        found = {}
        for method in "march", "recover":
            with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
                found[method] = pool.submit(_alone, method, p, n, sigma).result()
        met &= all(peak < 1000 for _, peak, _ in found.values())
        took, peak, error = found["recover"]
        rows.append((p, f"{n:,}", sigma, f"{took:.2f}", f"{peak:.0f}", f"{error:.3f}"))
    return (
        ["p", "n", "σ", "seconds", "MB", "orbit error"],
        rows,
        "under 1 GB each, for `march` too",
        met,
    )


def against_n():
    """Ten times the rows.

    At p = 13 and σ = 0.3. Times are in seconds. The ratio is to the mean over the ten tenths of
    the rows, and each time is the least of three. The last column is the peak memory beyond the
    data, as numbers of 8 bytes for each row. It includes about 5 MB of work arrays, whatever n is.
    """
    theta = pm.random_signal(13, rng=0)
    y = pm.simulate(theta, 10**7, 0.3, rng=1)
    calls = {
        "moments": (lambda data: pm.empirical_moments(data, 0.3), [10**7]),
        "3 EM steps": (lambda data: pm.em(data, 0.3, start=theta, max_iter=3), [10**7]),
        "recover": (pm.recover, [10**5, 10**6, 10**7]),
    }
    rows, met = [], True
    for name, (call, sizes) in calls.items():
        for n in sizes:
            # Time all ten tenths: a short run could fall in a lull that a long one cannot.
            tenths = np.split(y[:n], 10)
            rounds = [
                (np.mean([seconds(call, part) for part in tenths]), seconds(call, y[:n]))
                for _ in range(3)
            ]
            small, large = np.min(rounds, axis=0)
            tracemalloc.start()
            call(y[:n])
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                (name, f"{n:,}", f"{large:.2f}", f"{large / small:.1f}", f"{peak / 8 / n:.1f}")
            )
            met &= large / small <= 12 and peak <= 8 * 10 * n
    header = ["", "n", "s", "ratio", "per row"]
    return header, rows, "a ratio of at most 12, and a few numbers a row (under 10)", met


def _one_trial(sweep, key):
    return run_trial(sweep, *key, sweep.methods)


def two_workers():
    """A sweep on one worker and on two.

    Figure 3's methods at σ = 0.3 and 0.4, 10 trials each. Two cores are seldom twice as fast as
    one, so the control is the same trials in a bare pool of two processes. Times are by the clock,
    and each is the least of three interleaved rounds.
    """
    sweep = Sweep(sigmas=[0.3, 0.4], trials=10)
    keys = [(sigma, trial) for trial in range(sweep.trials) for sigma in sweep.sigmas[::-1]]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        rounds = [
            (
                seconds(run_sweep, sweep, workers=1),
                seconds(run_sweep, sweep, workers=2),
                seconds(lambda: list(pool.map(partial(_one_trial, sweep), keys))),
            )
            for _ in range(3)
        ]
    one, two, bare = np.min(rounds, axis=0)
    header = ["one, s", "two, s", "bare pool, s", "one over two", "two over the bare pool"]
    rows = [(f"{one:.1f}", f"{two:.1f}", f"{bare:.1f}", f"{one / two:.2f}", f"{two / bare:.2f}")]
    return header, rows, "two workers within 1.25 times the bare pool", two <= 1.25 * bare
