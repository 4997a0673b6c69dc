"""Section 4: the policy distance, and Proposition 4.1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polars_offpolicy as op
from tests.paper import cube
from tests.paper.cube import DESIGN, SETS, TARGET, N, Z, mean

EVERY_TERM = cube.subsets(range(N))


def test_the_divergence_splits_into_kept_and_omitted():
    divergence = mean((cube.chance(TARGET) / cube.chance(DESIGN) - 1) ** 2)
    assert_allclose(np.prod([1 + cube.shift([j]) ** 2 for j in range(N)]) - 1, divergence)
    kept, omitted = op.spectrum.distance(DESIGN, TARGET, 2, SETS[0])
    assert 0 < kept < divergence
    assert_allclose(kept + omitted, divergence)


@pytest.mark.parametrize("order", ["own", 1, 2])
def test_the_exact_bias_and_its_bound(order):
    y = cube.outcomes()
    actual = mean(y * cube.weights(order=order)) - mean(y, TARGET)
    assert abs(actual[0]) > 0.01
    for unit in range(N):
        kept, f = cube.support(unit, order), op.spectrum.transform(y[:, unit], DESIGN)
        formula = -sum(f.coefficient(v) * cube.shift(v) for v in EVERY_TERM if v not in kept)
        assert_allclose([formula, op.spectrum.bias(f, TARGET, kept)], actual[unit], atol=1e-10)
        assert abs(actual[unit]) <= op.spectrum.bias_bound(f, TARGET, kept) + 1e-10


@pytest.mark.parametrize("order", ["own", 1, 2])
def test_a_function_attains_the_bias_bound(order):
    kept, norm = cube.support(0, order), 0.3
    aligned = sum(cube.shift(v) * cube.character(v) for v in EVERY_TERM if v not in kept)
    y = cube.random_function(kept, 1) + norm * aligned / mean(aligned**2) ** 0.5
    f = op.spectrum.transform(y, DESIGN)
    assert_allclose((f - f.project(kept)).norm, norm)
    bound = norm * op.spectrum.distance(DESIGN, TARGET, kept).omitted ** 0.5
    assert_allclose(op.spectrum.bias_bound(f, TARGET, kept), bound)
    assert_allclose(mean(y * cube.weights(order=order)[:, 0]) - mean(y, TARGET), -bound)


def test_terms_on_units_whose_policy_stays_cause_no_bias():
    f = op.spectrum.transform(cube.character((0, 1, 2)), DESIGN)
    target = np.where(np.arange(N) == 1, DESIGN, TARGET)
    assert op.spectrum.bias(f, target, 1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_bias_is_bounded_order_by_order_and_shrinks_with_the_first_omitted(order):
    p, f = 0.3, op.spectrum.transform(cube.random_function(EVERY_TERM, 2), 0.3)
    levels = [[f.coefficient(v) for v in EVERY_TERM if len(v) == r] for r in range(N + 1)]
    for q in (0, 0.35, 0.6, 1):
        step = abs(q - p) / np.sqrt(p * (1 - p))
        bound = sum(
            step**r * np.sqrt(len(levels[r])) * np.linalg.norm(levels[r])
            for r in range(order + 1, N + 1)
        )
        assert abs(op.spectrum.bias(f, q, order)) <= bound
    near, nearer = (op.spectrum.bias(f, p + gap, order) for gap in (2e-4, 1e-4))
    assert near / nearer == pytest.approx(2 ** (order + 1), rel=0.01)


def test_the_exact_bias_of_a_contrast():
    y, q = cube.outcomes(), 0.7
    expected = 0
    for unit in range(N):
        # With the exposure's own factor, order 1 on the rest keeps these terms of y times t.
        rest = cube.subsets([j for j in SETS[unit] if j != unit], 1)
        kept = rest + [(*term, unit) for term in rest]
        for sign, exposed in ((1, Z[:, unit]), (-1, 1 - Z[:, unit])):
            x = op.spectrum.transform(y[:, unit] * exposed, DESIGN)
            expected += sign * op.spectrum.bias(x, q, kept) / mean(exposed, q) / N
    truth = (mean(y * Z, q) / q - mean(y * (1 - Z), q) / (1 - q)).mean()
    contrast = op.Contrast(op.Exposure(own=1), op.Exposure(own=0))
    actual = mean(cube.transport(y, order=1, target=q, estimand=contrast)) - truth
    assert abs(actual) > 0.01
    assert_allclose(actual, expected)
