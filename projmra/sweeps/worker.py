"""One trial, as a worker runs it. It touches no file of the sweep."""

import os
import platform
import threading
import time
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from projmra.errors import ProjMRAWarning
from projmra.estimate import Estimate
from projmra.model.orbits import align
from projmra.sweeps.methods import METHODS, Trial
from projmra.sweeps.plan import Sweep
from projmra.sweeps.table import Row

# Warning filters and BLAS limits belong to the process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()


@cache
def environment() -> dict[str, Any]:
    """Describe this machine's hardware and libraries."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: version(name) for name in ("projmra", "numpy", "scipy", "joblib")},
    }


def _measure(estimate: Estimate | float, truth: np.ndarray) -> dict[str, Any]:
    if not isinstance(estimate, Estimate):
        return {"error": estimate}
    miss = estimate.theta - align(truth, estimate.theta)
    values: dict[str, Any] = {
        "error": np.linalg.norm(miss),
        "expected_error": estimate.expected_error,
        "log_likelihood": estimate.log_likelihood,
        "loss": estimate.loss,
        "iterations": sum(run.n_iter for run in estimate.runs or [estimate]),
        "converged": estimate.converged,
    }
    if estimate.covariance is not None and np.isfinite(estimate.covariance).all():
        values["mahalanobis"] = miss @ np.linalg.solve(estimate.covariance, miss)
    return {name: nan if value is None else float(value) for name, value in values.items()}


def run_trial(
    sweep: Sweep, sigma: float, trial: int, methods: Sequence[str]
) -> tuple[list[Row], dict[str, Any]]:
    """Run methods on one trial's data, on one thread. Return their rows and `environment`."""
    rows = []
    with _ONE_AT_A_TIME, threadpool_limits(1):
        y, truth = sweep.data(sigma, trial), sweep.signal(trial)
        for method in methods:
            given = Trial(y, sigma, truth, sweep.stream(sigma, trial, method))
            start = time.thread_time()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    values = _measure(METHODS[method](given), truth)
                except Exception as error:  # whatever went wrong, the trial is counted
                    values = {"failure": " ".join(f"{type(error).__name__}: {error}".split())}
            kinds = {w.category.__name__ for w in caught if issubclass(w.category, ProjMRAWarning)}
            values["warnings"] = " ".join(sorted(kinds))
            values["seconds"] = round(time.thread_time() - start, 5)
            rows.append(Row(sigma, trial, method, **values))
    return rows, environment()
