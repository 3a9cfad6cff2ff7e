import numpy as np

import projmra as pm
from projmra import plots


def test_the_band_holds_95_per_cent():
    theta, spread = np.array([1.0, 5.0, 2.0]), np.array([0.1, 0.2, 0.3])
    estimate = pm.Estimate(theta, True, 0, covariance=np.diag(spread**2))
    top, _ = plots.estimate_figure(estimate).axes
    assert (top.lines[0].get_ydata() == theta).all()
    index, edge = top.collections[0].get_paths()[0].vertices.T
    assert np.allclose(abs(edge - theta[index.astype(int)]), 1.96 * spread[index.astype(int)])
