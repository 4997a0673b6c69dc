"""Covariances between result rows, and adjusted p-values."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

LAUNCH = {"target": 1, "baseline": 0}


def matrix_of(units, outcome, **arguments):
    values = op.vcov(units, outcome, "z", **arguments)["covariance"].to_numpy()
    return values.reshape(round(len(values) ** 0.5), -1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"relative": True},
        {"by": "band"},
        {"per": "took"},
        {"by": "band", "adjust": "regression", "variance": "linear"},
    ],
)
def test_the_diagonal_is_the_squared_standard_error(shop, options):
    units, given = shop
    units = units.with_columns(pl.when(pl.col("unit") > 50).then("y"))
    outcomes = ["y", op.Ratio("revenue", "orders")]
    asked = {**given, "target": [0.7, 1], "baseline": 0, "estimand": ["mean", "total"], **options}
    matrix = matrix_of(units, outcomes, **asked)
    errors = op.transport(units, outcomes, "z", **asked)["std_error"].to_numpy()
    np.testing.assert_allclose(matrix.diagonal(), errors**2)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix / np.outer(errors, errors)).min() > -1e-8


def test_without_interference_it_is_the_covariance_of_the_scores(shop):
    units = shop[0]
    matrix = matrix_of(units, ["revenue", "orders"], design=0.5, **LAUNCH, adjust="none")
    scores = units.select(pl.col("revenue", "orders") * (4 * pl.col("z") - 2)).to_numpy()
    np.testing.assert_allclose(matrix, np.cov(scores.T) / units.height)


def test_segments_that_share_units_are_correlated_as_their_outcomes_are(shop):
    units = shop[0]
    long = units.unpivot(["revenue", "orders"], index=["unit", "z"]).sort("variable")
    wide = matrix_of(units, ["orders", "revenue"], design=0.5, **LAUNCH)
    stacked = matrix_of(long, "value", design=0.5, unit="unit", **LAUNCH, by="variable")
    np.testing.assert_allclose(stacked, wide, rtol=0.01)


def test_segments_tied_by_the_network_have_their_simulated_covariance():
    sim, draws = op.simulate.experiment(400, graph="groups", noise=0.3), 300
    asked = {"design": 0.5, "influence": sim.influence, "unit": "unit", "order": 1, **LAUNCH}
    asked |= {"by": pl.col("unit") % 2, "experiment": "draw"}
    table = sim.replicate(draws)
    estimates = op.transport(table, "y", "z", **asked)["estimate"].to_numpy().reshape(draws, 2)
    matrix = matrix_of(table, "y", **asked).reshape(draws, 2, draws, 2)
    reported = np.einsum("dadb->ab", matrix) / draws
    simulated = np.cov(estimates.T)
    assert simulated[0, 1] > 0.3 * simulated[0, 0]
    np.testing.assert_allclose(reported, simulated, rtol=0.25)
    assert not matrix[0, :, 1:].any()


def test_a_lazy_frame_stays_lazy(shop):
    units, given = shop
    lazy = units.lazy().offpolicy.vcov("y", "z", **given, target=[0.2, 0.8])
    assert lazy.collect().select("row", "column").rows() == [(0, 0), (0, 1), (1, 0), (1, 1)]
    with pytest.raises(op.OffPolicyError, match="needs a variance"):
        op.vcov(units, "y", "z", **given, target=1, variance=None)


@pytest.mark.parametrize(
    ("method", "expected"),
    [  # From R's p.adjust.
        ("holm", [0.09, 0.04, None, 0.09, 0.6]),
        ("bh", [0.16 / 3, 0.04, None, 0.16 / 3, 0.6]),
        ("by", [1 / 9, 1 / 12, None, 1 / 9, 1.0]),
    ],
)
def test_adjusted_p_values(method, expected):
    result = pl.DataFrame({"p_value": [0.04, 0.01, None, 0.03, 0.6]})
    assert result.offpolicy.adjust_p(method)["p_adjusted"].to_list() == pytest.approx(expected)
    later = result.lazy().offpolicy.adjust_p(method).filter(pl.col("p_value") == 0.01).collect()
    assert later["p_adjusted"].item() == pytest.approx(expected[1])


def test_adjusting_needs_p_values():
    with pytest.raises(op.OffPolicyError, match="no column 'p_value'"):
        op.adjust_p(pl.DataFrame({"p": [0.1]}))
    with pytest.raises(op.OffPolicyError, match=r"\[0, 1\]"):
        op.adjust_p(pl.DataFrame({"p_value": [5.0]}))
