"""Section 6: Propositions 6.1 and 6.2, and the estimator of the variance bound."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polars_offpolicy as op
from tests.paper import cube
from tests.paper.cube import DESIGN, ORDERS, SETS, N, mean


@pytest.mark.parametrize("design", [[0.5], [0.3, 0.6]])
def test_no_statistic_is_unbiased_for_the_variance(design):
    # A statistic is a table over (assignment, value), and each function gives one linear equation.
    size = 2 ** len(design)
    chances = [op.spectrum.transform(row, design).mean() for row in np.eye(size)]
    functions = [op.spectrum.transform(v, design) for v in itertools.product(range(3), repeat=size)]
    equations = np.array([((f.values == np.c_[:3]) * chances).ravel() for f in functions])

    def best_error(wanted):
        return np.abs(equations @ np.linalg.lstsq(equations, wanted)[0] - wanted).max()

    assert best_error([f.norm**2 for f in functions]) < 1e-12
    assert best_error([f.variance for f in functions]) > 0.1


@pytest.mark.parametrize("seed", range(5))
def test_the_covariance_bounds(seed):
    y = cube.outcomes(seed=seed)
    for i, j in itertools.combinations_with_replacement(range(N), 2):
        f, g = (op.spectrum.transform(y[:, unit], DESIGN) for unit in (i, j))
        exact = mean(f.values * g.values) - mean(f.values) * mean(g.values)
        unseen = 1 - cube.chance(DESIGN, set(SETS[i]) & set(SETS[j]))
        lower = -mean((f.values - g.values) ** 2 * unseen) / 2
        upper = mean((f.values + g.values) ** 2 * unseen) / 2
        assert_allclose(op.spectrum.covariance(f, g), exact, atol=1e-12)
        assert_allclose(op.spectrum.covariance_bounds(f, g), (lower, upper))
        assert lower - 1e-12 <= exact <= upper + 1e-12


def test_one_fair_coin_attains_both_covariance_bounds():
    sign = op.spectrum.transform([-1, 1], 0.5)
    assert op.spectrum.covariance_bounds(sign, sign)[1] == op.spectrum.covariance(sign, sign) == 1
    assert op.spectrum.covariance_bounds(sign, -sign)[0] == op.spectrum.covariance(sign, -sign)


@pytest.mark.parametrize("order", ORDERS)
def test_the_variance_estimator_is_unbiased_for_the_bound(order):
    y = cube.outcomes()
    summands = [
        op.spectrum.transform(each, DESIGN)
        for each in cube.weights("contribution", y, order=order).T
    ]
    assert [f.influence_set for f in summands] == SETS
    bound = sum(op.spectrum.covariance_bounds(f, g)[1] for f in summands for g in summands) / N**2
    assert_allclose(mean(cube.transport(y, "std_error", order=order) ** 2), bound)
    assert cube.variance(cube.transport(y, order=order)) <= bound
