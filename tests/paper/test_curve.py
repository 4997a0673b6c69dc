"""Section 7: Fourier levels are derivatives of the policy curve."""

from math import factorial

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import polars_offpolicy as op
from tests.paper import cube
from tests.paper.cube import N, Z, mean

P = 0.4
Y = cube.outcomes()
AVERAGE = Y.mean(axis=1)
Q = Polynomial([0, 1])
CURVE = sum(y * Q**t * (1 - Q) ** (N - t) for y, t in zip(AVERAGE, Z.sum(axis=1), strict=True))


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_a_fourier_level_is_a_derivative(k):
    f, derivative = op.spectrum.transform(AVERAGE, P), CURVE.deriv(k)(P)
    level = f.terms().filter(order=k)["coefficient"].sum()
    assert_allclose(factorial(k) / (P * (1 - P)) ** (k / 2) * level, derivative, atol=1e-8)
    assert_allclose(f.derivative(k), derivative, atol=1e-8)
    estimates = cube.transport(Y, design=P, target=P, estimand=op.Derivative(k))
    assert_allclose(mean(estimates, P), derivative, atol=1e-8)


def test_the_slope_is_the_direct_plus_the_indirect_effect():
    direct, indirect = (
        mean(cube.transport(Y, design=P, target=P, estimand=name), P)
        for name in ("direct", "indirect")
    )
    assert_allclose(direct, mean(Y * (Z / P - (1 - Z) / (1 - P)), P).mean())
    assert_allclose(direct + indirect, CURVE.deriv()(P))


@pytest.mark.parametrize("q", [0, 0.55, 1])
@pytest.mark.parametrize("order", [1, 2, 3, N])
def test_an_order_is_a_taylor_expansion_and_its_bias_the_remainder(order, q):
    terms = np.array([CURVE.deriv(k)(P) * (q - P) ** k / factorial(k) for k in range(N + 1)])
    estimates = cube.transport(
        Y, design=P, target=q, order=order, influence=op.Influence.everyone()
    )
    assert_allclose(mean(estimates, P), terms[: order + 1].sum(), atol=1e-9)
    bias = op.spectrum.bias(op.spectrum.transform(AVERAGE, P), q, order)
    assert_allclose(bias, -terms[order + 1 :].sum(), atol=1e-9)
