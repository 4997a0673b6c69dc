"""Section 5: products, Theorem 5.1 and Corollary 5.2."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import polars_offpolicy as op
from tests.paper import cube
from tests.paper.cube import DESIGN, ORDERS, SETS, TARGET, N, Z, mean

OVERLAP_DEGREE = max(sum(bool(set(a) & set(b)) for b in SETS) - 1 for a in SETS)


def test_degree_and_influence_of_a_product():
    f, g = (op.spectrum.transform(cube.outcomes(1)[:, unit], DESIGN) for unit in (1, 2))
    assert ((f * g).degree, (f * g).influence_set) == (2, (0, 1, 2, 3))
    treated = op.spectrum.transform(Z[:, 0], DESIGN)
    assert ((treated * treated).degree, (treated * (1 - treated)).influence_set) == (1, ())


@pytest.mark.parametrize("order", ORDERS)
def test_the_overlap_bound_on_the_variance(order):
    y = cube.outcomes()
    second_moment = mean(cube.weights("contribution", y, order=order) ** 2).max()
    assert cube.variance(cube.transport(y, order=order)) <= second_moment * (OVERLAP_DEGREE + 1) / N


def test_equal_summands_in_groups_attain_the_overlap_bound():
    y = np.column_stack([cube.character([unit // 3 * 3]) for unit in range(N)])
    groups = op.Influence.from_groups(pl.col("unit") // 3)
    assert_allclose(cube.variance(cube.transport(y, influence=groups, target="p")), (2 + 1) / N)


@pytest.mark.parametrize("order", ORDERS)
def test_the_bias_variance_envelope(order):
    y = cube.outcomes()
    estimates = cube.transport(y, order=order)
    error = mean((estimates - mean(y, TARGET).mean()) ** 2)
    units = [(op.spectrum.transform(y[:, i], DESIGN), cube.support(i, order)) for i in range(N)]
    bias = np.mean([op.spectrum.bias(f, TARGET, kept) for f, kept in units])
    assert_allclose(error, cube.variance(estimates) + bias**2)

    distance = max(op.spectrum.distance(DESIGN, TARGET, kept).kept for _, kept in units)
    variance_bound = np.abs(y).max() ** 2 * (OVERLAP_DEGREE + 1) / N * (1 + distance)
    bias_bound = np.mean([op.spectrum.bias_bound(f, TARGET, kept) for f, kept in units])
    assert cube.variance(estimates) <= variance_bound
    assert error <= variance_bound + bias_bound**2
