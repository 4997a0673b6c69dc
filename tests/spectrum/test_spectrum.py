"""The fast transform against the definitions."""

import itertools

import numpy as np
import pytest

from polars_offpolicy import OffPolicyError, spectrum

DESIGN = np.array([0.2, 0.5, 0.7, 0.35, 0.9])
Z = spectrum.assignments(5)
CHANCE = np.where(Z, DESIGN, 1 - DESIGN).prod(axis=1)
F = spectrum.transform(np.random.default_rng(0).normal(size=32), DESIGN)


def test_coefficients_are_inner_products_with_the_characters():
    characters = (Z - DESIGN) / np.sqrt(DESIGN * (1 - DESIGN))
    expected = {
        term: CHANCE @ (F.values * characters[:, list(term)].prod(axis=1))
        for size in range(6)
        for term in itertools.combinations(range(5), size)
    }
    assert {term: F.coefficient(term) for term in expected} == pytest.approx(expected)
    listed = {tuple(term): value for term, _, value in F.terms().rows()}
    assert listed == pytest.approx(expected)
    np.testing.assert_allclose(spectrum.from_coefficients(expected, DESIGN).values, F.values)


def test_moments():
    assert F.mean() == pytest.approx(CHANCE @ F.values)
    assert F.mean([1, 0, 1, 0, 0]) == F.values[0b00101]
    assert F.norm**2 == pytest.approx(CHANCE @ F.values**2)
    assert F.variance == pytest.approx(CHANCE @ (F.values - F.mean()) ** 2)


def test_a_callable_sees_treatments_by_number():
    f = spectrum.transform(lambda z: 3 * z[0] * z[3] - z[1], DESIGN)
    np.testing.assert_array_equal(f.values, 3 * Z[:, 0] * Z[:, 3] - Z[:, 1])
    assert (f.degree, f.influence_set) == (2, (0, 1, 3))
    assert f.terms()["term"].to_list() == [[], [0], [1], [3], [0, 3]]


def test_projection_is_weighted_least_squares():
    basis = np.column_stack([np.ones(32), Z[:, 0], Z[:, 2], Z[:, 4]])
    root = np.sqrt(CHANCE)
    fit = basis @ np.linalg.lstsq(basis * root[:, None], F.values * root)[0]
    np.testing.assert_allclose(F.project(1, influence=[0, 2, 4]).values, fit)
    np.testing.assert_allclose(F.project([(0,), (2,), (4,)]).values, fit)


def test_arithmetic():
    combined = 1 - (np.float64(2) * F * F + -F) / 4
    np.testing.assert_allclose(combined.values, 1 - (2 * F.values**2 - F.values) / 4)


def test_rounding_error_is_not_mistaken_for_a_term():
    f = F.project(2, influence=[1, 2, 4])
    assert (f.degree, f.influence_set, f.terms().height) == (2, (1, 2, 4), 7)
    nothing = f - f.project(2)
    assert (nothing.degree, nothing.influence_set, nothing.terms().height) == (0, (), 0)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_a_small_effect_is_not_mistaken_for_rounding_error(scale):
    f = spectrum.transform(lambda z: scale * (1e6 + 1e-3 * z[0] * z[1]), 0.5, n=4)
    assert (f.degree, f.influence_set) == (2, (0, 1))


def test_twenty_treatments_with_a_very_rare_interaction():
    f = spectrum.transform(lambda z: 1 + z.all(axis=0), 0.01, n=20)
    assert (f.degree, len(f.influence_set)) == (20, 20)
    assert f.coefficient(range(20)) == pytest.approx(0.0099**10, rel=1e-9, abs=0)
    assert spectrum.bias(f, 1, order=1) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spectrum.transform(lambda z: z[0], 0.5, n=21), "stops at 20"),
        (lambda: spectrum.weight([0.5] * 1000, 0.8), "stops at 20"),
        (lambda: spectrum.transform(lambda z: z[0], 0.5), "Give `n`"),
        (lambda: spectrum.transform(lambda z: z.sum(), DESIGN), "axis=0"),
        (lambda: spectrum.transform(lambda z: z[0] * z.mean(), DESIGN), "two values"),
        (lambda: spectrum.transform([1, 2, 3], 0.5), "2..n values"),
        (lambda: spectrum.transform([1, np.nan], 0.5), "at 1 assignment"),
        (lambda: spectrum.transform([1, 2], 1), "strictly"),
        (lambda: spectrum.transform([1, 2], DESIGN), "for 1 treatment"),
        (lambda: spectrum.from_coefficients({(0, 1): 1, (1, 0): 2}, DESIGN), "twice"),
        (lambda: F.mean(1.5), "1.5"),
        (lambda: F.coefficient([5]), "0 to 4"),
        (lambda: F.project("own"), "influence=.i."),
        (lambda: F.project([0, 1]), "sets of treatments"),
        (lambda: F.project([(0, 1)], influence=[0]), "outside `influence`"),
        (lambda: spectrum.covariance(F, spectrum.transform(F.values, 0.5)), "different designs"),
        (lambda: spectrum.bias(F.values, 0.5), "Expected a Spectrum"),
        (lambda: spectrum.doob_differences(F, [0, 0, 1, 2, 3]), "treatments 0, 4"),
        (lambda: spectrum.clt_conditions(F * 0), "constant"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(OffPolicyError, match=message):
        call()
