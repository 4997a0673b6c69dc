"""Proposition 3.1, the table of weights, and the estimator of a contrast."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import polars_offpolicy as op
from tests.paper import cube
from tests.paper.cube import DESIGN, ORDERS, SETS, TARGET, N, Z, mean

ODD_SUPPORT = [(), (1,), (0, 2), (2, 3, 5)]


def least_norm_weight(terms):
    """Solve the balance equations numerically, with no use of the closed form."""
    basis, root = np.array([cube.character(term) for term in terms]), np.sqrt(cube.chance(DESIGN))
    return np.linalg.lstsq(basis * root, basis @ cube.chance(TARGET))[0] / root


def test_characters_are_orthonormal_and_have_the_shifts_as_target_means():
    terms = cube.subsets(range(N))
    basis = [op.spectrum.from_coefficients({term: 1}, DESIGN) for term in terms]
    values = np.array([each.values for each in basis])
    assert_allclose(values * cube.chance(DESIGN) @ values.T, np.eye(2**N), atol=1e-12)
    assert_allclose([each.mean(TARGET) for each in basis], list(map(cube.shift, terms)))


@pytest.mark.parametrize("order", ORDERS)
def test_the_weight_transports_its_subspace(order):
    y = cube.outcomes(order)
    assert_allclose(mean(y * cube.weights(order=order)), mean(y, TARGET), atol=1e-10)
    assert_allclose(mean(cube.transport(y, order=order)), mean(y, TARGET).mean(), atol=1e-10)


@pytest.mark.parametrize("order", ORDERS)
def test_the_weight_has_the_least_norm(order):
    weights = cube.weights(order=order)
    for unit in range(N):
        terms = cube.support(unit, order)
        best = least_norm_weight(terms)
        assert_allclose(weights[:, unit], best, atol=1e-9)
        assert_allclose(op.spectrum.weight(DESIGN, TARGET, terms).values, best, atol=1e-9)


def test_any_support_has_its_weight():
    best = least_norm_weight(ODD_SUPPORT)
    assert_allclose(op.spectrum.weight(DESIGN, TARGET, ODD_SUPPORT).values, best, atol=1e-9)
    rows = [(i, k, j) for i in range(N) for k, term in enumerate(ODD_SUPPORT) for j in term]
    terms = pl.DataFrame(rows, schema=["unit", "term", "member"], orient="row")
    weights = cube.weights(order=op.Support(terms), influence=op.Influence.everyone())
    assert_allclose(weights[:, 0], best, atol=1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_the_weight_variance_is_the_structured_distance(order):
    supports = [cube.support(unit, order) for unit in range(N)]
    expected = [sum(cube.shift(term) ** 2 for term in terms[1:]) for terms in supports]
    assert_allclose(cube.variance(cube.weights(order=order)), expected)
    assert_allclose(cube.weights("weight_variance", order=order)[0], expected)
    assert_allclose([op.spectrum.distance(DESIGN, TARGET, s).kept for s in supports], expected)


def test_complete_weights_are_probability_ratios():
    ratios = [cube.chance(TARGET, members) / cube.chance(DESIGN, members) for members in SETS]
    assert_allclose(cube.weights(order="complete").T, ratios, atol=1e-12)
    everyone = cube.weights(influence=op.Influence.everyone())
    assert_allclose(everyone[:, 0], cube.chance(TARGET) / cube.chance(DESIGN), atol=1e-12)


def test_the_weight_is_a_projection_of_the_global_ratio_and_can_be_negative():
    ratio = op.spectrum.transform(cube.chance(TARGET) / cube.chance(DESIGN), DESIGN)
    weight = cube.weights(order=1)[:, 0]
    assert_allclose(ratio.project(1, SETS[0]).values, weight, atol=1e-10)
    assert weight.min() < 0


@pytest.mark.parametrize("target", [0.7, "p"])
@pytest.mark.parametrize("order", [1, "complete"])
def test_the_contrast_estimator_is_unbiased(order, target):
    y, policy = cube.outcomes(order), DESIGN if target == "p" else target
    exposed = np.column_stack([Z[:, list(members)].sum(axis=1) for members in SETS]) > Z
    plus, minus = (exposed & (Z == 0))[:, :5], (~exposed & (Z == 0))[:, :5]
    # The last unit has no neighbour, so it cannot be exposed and leaves the average.
    truth = mean(y[:, :5] * plus, policy) / mean(plus, policy)
    truth -= mean(y[:, :5] * minus, policy) / mean(minus, policy)
    contrast = op.Contrast(op.Exposure(own=0, count=(1, None)), op.Exposure(own=0, count=(0, 0)))
    estimates = cube.transport(y, order=order, target=target, estimand=contrast)
    assert_allclose(mean(estimates), truth.mean(), atol=1e-10)
