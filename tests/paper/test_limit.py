"""Appendix B: the Doob martingale, Theorem B.1 and Corollary B.2."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import polars_offpolicy as op
from tests.paper import cube
from tests.paper.cube import DESIGN, N, Z, mean

TERMS = cube.subsets(range(N))
VALUES = cube.random_function(TERMS, 0)


def doob_by_conditioning(blocks):
    means, known = [np.full(2**N, mean(VALUES))], []
    for block in blocks:
        known += block
        alike = (Z[:, None, known] == Z[None, :, known]).all(axis=2) * cube.chance(DESIGN)
        means.append(alike @ VALUES / alike.sum(axis=1))
    return np.diff(means, axis=0)


@pytest.mark.parametrize("reveal", [None, [[4], [0, 5], [2], [3, 1]]])
def test_doob_differences_and_conditions_match_conditional_means(reveal):
    f = op.spectrum.transform(VALUES, DESIGN)
    expected = doob_by_conditioning(reveal or [[j] for j in range(N)])
    found = [difference.values for difference in op.spectrum.doob_differences(f, reveal)]
    assert_allclose(found, expected, atol=1e-10)
    shares, conditions = expected**2 / cube.variance(VALUES), op.spectrum.clt_conditions(f, reveal)
    assert_allclose(conditions.largest_increment, mean(shares.max(axis=0)))
    assert_allclose(conditions.quadratic_variation.values, shares.sum(axis=0))
    assert_allclose(conditions.variation_spread**2, mean((shares.sum(axis=0) - 1) ** 2))


def test_the_product_rule_of_characters():
    skew = (1 - 2 * DESIGN) / np.sqrt(DESIGN * (1 - DESIGN))
    for v, w in itertools.product(map(set, cube.subsets(range(4))), repeat=2):
        rule = {(*(v ^ w), *u): skew[list(u)].prod() for u in cube.subsets(v & w)}
        product = op.spectrum.from_coefficients(rule, DESIGN).values
        assert_allclose(product, cube.character(v) * cube.character(w), atol=1e-10)


def test_a_balanced_quadratic_variation_is_an_autocorrelation():
    f = op.spectrum.transform(VALUES, 0.5)
    variation = op.spectrum.clt_conditions(f).quadratic_variation * f.variance
    for w in TERMS:
        later = [v for v in TERMS if max(v, default=-1) > max(w, default=-1)]
        expected = sum(f.coefficient(v) * f.coefficient(set(v) ^ set(w)) for v in later)
        assert_allclose(variation.coefficient(w), expected, atol=1e-9)


def test_the_two_conditions_catch_different_failures():
    def conditions(function, n):
        return op.spectrum.clt_conditions(op.spectrum.transform(function, 0.5, n))[:2]

    for n in (5, 15):
        assert conditions(lambda z: z.sum(axis=0), n) == pytest.approx((1 / n, 0))
        parity = conditions(lambda z: z.sum(axis=0) % 2, n)
        assert parity == pytest.approx((1, 0))
        # One hub switches all other effects on: a mixture of normals, with no large increment.
        hub = conditions(lambda z: z[0] * (2 * z[1:] - 1).sum(axis=0), n)
        assert hub == pytest.approx((1 / (n - 1), 1))


def test_estimates_approach_the_normal_law_and_the_bound_covers():
    p_values = {}
    for n in (10, 400):
        sim = op.simulate.experiment(n, graph="small_world", outcome="nonlinear", noise=1)
        with warnings.catch_warnings(action="ignore", category=op.OffPolicyWarning):
            result = op.transport(
                sim.replicate(2000),
                "y",
                "z",
                unit="unit",
                experiment="draw",
                influence=sim.influence,
                design=0.5,
                target=0.7,
                adjust="none",
                variance="bound",
            )
        errors = result["estimate"].to_numpy() - sim.truth(0.7)
        p_values[n] = stats.kstest(errors / errors.std(), "norm").pvalue
    assert p_values[400] > 0.01
    assert p_values[10] < 1e-6
    assert (np.abs(errors) <= 1.96 * result["std_error"].to_numpy()).mean() >= 0.95
