"""Parameters that end many orders of magnitude below their start, with no gradient given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint
from scipy.special import softmax

from feasframe import minimize


@pytest.mark.parametrize("hours", [[3e6], [2e8, 5e4], [1e5, 4e7, 7e8]])
def test_failure_rates_that_start_at_a_round_number(hours):
    hours, failures = np.array(hours), 12

    def loss(rates):
        return np.sum(rates * hours - failures * np.log(rates))

    result = minimize(loss, np.full(hours.size, 0.1), bounds=Bounds(1e-15, 1))
    assert result.success, result.message
    assert_allclose(result.x, failures / hours, rtol=1e-3)
    assert result.events["steps_fitted"]


@pytest.mark.parametrize("deviation", [1e-3, 5e-5])
def test_a_variance_beside_a_mean(deviation):
    sample = deviation * np.random.default_rng(3).normal(1, 1, 40)

    def loss(p):
        return np.sum(np.log(p[1]) + (sample - p[0]) ** 2 / p[1])

    result = minimize(loss, [0, 1], bounds=[(None, None), (1e-14, None)])
    assert result.success, result.message
    assert_allclose(result.x, [sample.mean(), sample.var()], rtol=1e-3)


@pytest.mark.parametrize("steepness", [9, 15])
def test_entropy_with_small_probabilities(fence, steepness):
    levels = np.linspace(0, 1, 8) ** 2
    best, moments = softmax(-steepness * levels), np.array([np.ones(8), levels])
    entropy = fence(lambda p: p.min() > 0)(lambda p: p @ np.log(p))
    known = LinearConstraint(moments, moments @ best, moments @ best)
    result = minimize(entropy, np.full(8, 1 / 8), bounds=Bounds(1e-13, 1), constraints=known)
    assert result.success, result.message
    assert result.fun == pytest.approx(best @ np.log(best), abs=1e-6)


def test_a_smooth_model_is_confirmed_at_once():
    result = minimize(lambda x: np.sum(np.cosh(x - [1, 2, 3])), np.zeros(3), bounds=[(None, 2.5)] * 3)
    assert result.reason == "converged"
    assert set(result.events) <= {"central_differences"}
