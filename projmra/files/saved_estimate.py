"""An estimate as JSON. The reference page on files describes the keys.

Version 1 means the paper's model, with uniform shifts and white noise. Anything else is version 2,
so that a program that knows only version 1 cannot mistake it for that. For the same reason,
several signals are version 3.
"""

import json
import math
from typing import Any

import numpy as np

from projmra.checks import Array
from projmra.estimate import Estimate
from projmra.model import Model

_MEMBERSHIP_DECIMALS = 6  # there are n·K of them, and all their digits would treble the file


def _listed(values: Array | None) -> Any:
    return None if values is None else values.tolist()


def estimate_as_json(
    estimate: Estimate, n: int, notices: list[str], model: Model | str, noise: Array | str
) -> str:
    """Describe what `recover` returned for n rows, when given this `model` and `noise`."""
    assert estimate.expected_error is not None
    finite = math.isfinite(estimate.expected_error)  # JSON has no infinity
    record: dict[str, Any] = {
        "format_version": 1,
        "p": estimate.theta.shape[-1],
        "n": n,
        "theta": estimate.theta.tolist(),
        "sigma": estimate.sigma,
        "expected_error": estimate.expected_error if finite else None,
        "covariance": _listed(estimate.covariance) if finite else None,
        "log_likelihood": estimate.log_likelihood,
        "converged": estimate.converged,
        "warnings": [*notices, *estimate.warnings],
    }
    model_name = "matrix" if isinstance(model, Model) else model.replace("projected", "folded")
    noise_name = noise if isinstance(noise, str) else "given"
    several = estimate.theta.ndim > 1
    if several or model_name != "folded" or noise_name != "white" or estimate.weights is not None:
        record |= {
            "format_version": 2,
            "model": model_name,
            "projection": model.projection.tolist() if isinstance(model, Model) else None,
            "group": estimate.group,
            "weights": _listed(estimate.weights),
            "noise": noise_name,
            "noise_covariance": None
            if noise_name == "white"
            else _listed(estimate.noise_covariance),
        }
    if several:
        assert estimate.proportion_errors is not None and estimate.memberships is not None
        errors = estimate.proportion_errors
        record |= {
            "format_version": 3,
            "n_signals": len(estimate.theta),
            "proportions": _listed(estimate.proportions),
            "proportion_errors": _listed(errors) if np.isfinite(errors).all() else None,
            "memberships": _listed(estimate.memberships.round(_MEMBERSHIP_DECIMALS)),
        }
    return json.dumps(record, allow_nan=False)
