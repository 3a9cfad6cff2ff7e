import numpy as np
import pytest
from oracles import dihedral_images, fold, mixture_log_likelihood, on_circle, shifts
from scipy.special import softmax

import projmra as pm

WEIGHTS = np.array([0, 1, 2, 3, 4, 5, 6]) / 21
MATRIX = np.random.default_rng(0).standard_normal((2, 7))


def folded(theta):
    return [fold(v) for v in shifts(theta)]


def circle(theta):
    return [fold(on_circle(theta, angle)) for angle in np.linspace(0, 2 * np.pi, 1501)[1:]]


@pytest.mark.parametrize("sigma", [0.03, 0.4, 3])
@pytest.mark.parametrize(
    ("model", "means", "weights"),
    [
        (pm.Model.projected(7), folded, None),
        (pm.Model.projected(7, weights=WEIGHTS), folded, WEIGHTS),
        (pm.Model.projected(7, projection=MATRIX), lambda t: shifts(t) @ MATRIX.T, None),
        (pm.Model.cyclic(7), shifts, None),
        (pm.Model.dihedral(7), dihedral_images, None),
        (pm.Model.circle(3), circle, None),
    ],
)
def test_each_model_against_a_brute_force_sum(model, means, weights, sigma):
    theta = pm.random_signal(7, rng=0) + 2
    y = pm.simulate(theta, 200, sigma, model=model, rng=1)
    near = theta + 0.1 * sigma * pm.random_signal(7, rng=2)
    expected = mixture_log_likelihood(means(near), y, sigma, weights)
    assert pm.log_likelihood(near, y, sigma, model=model) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("sigma", [1e-10, 1e-5])
def test_tiny_noise_keeps_its_digits(theta, sigma):
    y = pm.simulate(theta, 100, sigma, rng=0)
    expected = mixture_log_likelihood(folded(theta), y, sigma)
    assert pm.log_likelihood(theta, y, sigma) == pytest.approx(expected, rel=1e-6)


def test_responsibilities(theta, y):
    squares = ((y[:, None] - pm.projected_orbit(theta)) ** 2).sum(axis=2)
    assert np.allclose(pm.responsibilities(theta, y, 0.3), softmax(-squares / 0.18, axis=1))
