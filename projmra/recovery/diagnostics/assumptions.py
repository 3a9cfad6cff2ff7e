"""Put the score tests into words: which assumption fails, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from projmra.checks import Array
from projmra.errors import NoiseModelWarning, UnevenShiftsWarning
from projmra.likelihood.noise import MAX_LEARNT_COLUMNS, FreeNoise, ShapedNoise
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA
from projmra.recovery.ascent.point import Point
from projmra.recovery.diagnostics.advice import in_the_way, rows_differ
from projmra.recovery.diagnostics.score_tests import ChiSquared, ScoreTests

Finding = tuple[ChiSquared, Warning]

_MOST_OF_IT = 0.5  # a pattern is named if it explains this share of the evidence


def _patterns(scatter: Array) -> Iterator[tuple[Array, str, str]]:
    """Yield the usual faults of white noise, each with its words for too much and too little."""
    d = len(scatter)
    yield (
        np.eye(d, k=1) + np.eye(d, k=-1),
        "it is correlated between neighbouring columns",
        "it is negatively correlated between neighbouring columns",
    )
    for column in scatter.diagonal().argmax(), scatter.diagonal().argmin():
        words = f"column {column} (counting from 0) is"
        yield np.diag(np.arange(d) == column), f"{words} louder", f"{words} quieter"


def _covariance(point: Point, tests: ScoreTests) -> Finding:
    overall, d = tests.covariance(), point.sample.d
    if isinstance(point.noise, ShapedNoise):
        return overall, NoiseModelWarning(
            f"the noise does not have the covariance given (chi-squared {overall.statistic:.0f} on "
            f"{overall.freedom} degrees of freedom), so the estimate and its error bars may be "
            "wrong. Pass noise='learn' (--noise learn) to estimate the covariance"
        )
    deviates = [(tests.pattern(change), up, down) for change, up, down in _patterns(point.scatter)]
    deviate, more, less = max(deviates, key=lambda each: abs(each[0]))
    pattern = ChiSquared(deviate**2, min(overall.freedom, 1))
    evidence = overall if overall.significant else pattern
    if pattern.significant and pattern.excess >= _MOST_OF_IT * evidence.excess:
        fault = more if deviate > 0 else less
    else:
        fault = "it is correlated between columns, or louder in some"
    cure = "Pass noise='learn' (--noise learn) to estimate its covariance"
    if d > MAX_LEARNT_COLUMNS:
        cure = "Pass its covariance as noise; the rows are too long for it to be learnt"
    return evidence, NoiseModelWarning(
        f"the noise is not white: {fault} (chi-squared {evidence.statistic:.0f} on "
        f"{evidence.freedom} degrees of freedom), so the estimate and its error bars may be "
        f"wrong. {cure}"
    )


def _row_levels(point: Point, tests: ScoreTests) -> Finding:
    if point.model.continuous:
        return tests.row_levels(), NoiseModelWarning(
            "the rows differ in their gains or noise levels, so the estimate and its error bars "
            "may be wrong. The circle cannot fit those, so even them out if you can"
        )
    return tests.row_levels(), rows_differ({"gain", "noise"}, (), in_the_way(point))


def _shifts(point: Point, tests: ScoreTests) -> Finding:
    evidence, model = tests.shifts(), point.model
    fault = "are not uniform" if model.uniform else "do not have the model's weights"
    cure = "Pass learn_weights=True (--learn-weights) to estimate their frequencies"
    if model.continuous:
        cure = "The circle's angles cannot be weighted, so even them out if you can"
    return evidence, UnevenShiftsWarning(
        f"the shifts {fault} (chi-squared {evidence.statistic:.0f} on {evidence.freedom} degrees "
        f"of freedom), so the estimate may be biased. {cure}"
    )


def broken_assumptions(point: Point) -> list[Warning]:
    """Name the assumptions that the data contradict, the most plainly contradicted first."""
    tests, findings = ScoreTests(point), []
    if point.noise.sigma > NEGLIGIBLE_SIGMA:
        findings.append(_row_levels(point, tests))
        if not isinstance(point.noise, FreeNoise):
            findings.append(_covariance(point, tests))
    if point.params.weights is None:
        findings.append(_shifts(point, tests))
    findings.sort(key=lambda finding: -finding[0].excess)
    return [warning for evidence, warning in findings if evidence.significant]
