"""Bands, order tests and simulated coverage."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import polars_offpolicy as op
from tests.benchmarks import coverage

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")


@pytest.mark.parametrize("variance", ["hac", "jackknife", "bound"])
@pytest.mark.parametrize(("order", "adjust"), [(1, "center"), (2, "hajek"), ("complete", "none")])
def test_a_curve_is_transport_inside_a_repeatable_band(experiment, order, adjust, variance):
    asked = {"unit": "unit", "influence": experiment.influence, "design": 0.5, "order": order}
    asked |= {"adjust": adjust, "variance": variance}
    curve = experiment.units.offpolicy.curve("y", "z", **asked)
    assert curve["target"].to_list() == [step / 20 for step in range(21)]
    points = experiment.units.offpolicy.transport("y", "z", target=curve["target"], **asked)
    assert_frame_equal(curve.drop("band_low", "band_high"), points)
    assert_frame_equal(curve, experiment.units.offpolicy.curve("y", "z", **asked), check_exact=True)
    bonferroni = experiment.units.offpolicy.transport(
        "y", "z", target=curve["target"], level=1 - 0.05 / 21, **asked
    )
    assert (curve["band_low"] < curve["conf_low"]).all()
    assert (curve["band_high"] < bonferroni["conf_high"]).all()


def test_a_line_through_the_baseline_needs_no_wider_band(run):
    curve = run(call=op.curve, target=[0, 0.25, 0.5, 0.75, 1], baseline=0.5)
    np.testing.assert_allclose(
        curve["band_high"] - curve["estimate"], curve["conf_high"] - curve["estimate"], rtol=0.02
    )
    assert curve.filter(target=0.5)["estimate", "std_error", "p_value"].row(0) == (0, 0, 1)


def test_an_exposure_that_some_targets_rule_out_leaves_null_rows(run):
    with pytest.warns(op.UnreliableWarning, match="no row is left"):
        curve = run(call=op.curve, target=[0, 0.5, 0.7], estimand=op.Exposure(own=1))
    assert curve["n_dropped"].to_list() == [2000, 0, 0]
    assert curve["band_low"].is_null().to_list() == [True, False, False]


@pytest.mark.parametrize(
    ("null", "order", "estimand"), [("own", 1, "indirect"), (1, 2, op.Derivative(2))]
)
def test_one_coefficient_is_tested_by_its_t_test(run, experiment, null, order, estimand):
    row = run(order=order, target=0.5, estimand=estimand).row(0, named=True)
    asked = {"unit": "unit", "influence": experiment.influence, "design": 0.5}
    test = experiment.units.offpolicy.order_test("y", "z", null=null, order=order, **asked).row(
        0, named=True
    )
    assert test["statistic"] == pytest.approx((row["estimate"] / row["std_error"]) ** 2)
    assert (test["df"], test["p_value"]) == (1, pytest.approx(row["p_value"]))


def test_several_coefficients_use_the_f_law(experiment):
    asked = {"unit": "unit", "influence": experiment.influence, "design": 0.5}
    test = experiment.units.offpolicy.order_test("y", "z", null=1, order="complete", **asked).row(
        0, named=True
    )
    assert test["df"] == 2
    assert test["p_value"] == pytest.approx(
        stats.f.sf(test["statistic"] / 2, 2, test["df_denominator"])
    )


@pytest.mark.parametrize(
    "design",
    [
        0.5,
        op.Blocked(),
        op.Clustered(pl.col("unit") // 2, 0.5),
        op.Saturation(pl.col("unit") // 4, {0.25: 0.5, 0.75: 0.5}),
    ],
    ids=lambda design: type(design).__name__,
)
def test_intervals_cover_and_curvature_is_found_under_each_design(design):
    linear = op.simulate.experiment(1000, design=design, noise=0.5)
    cell = coverage.mean_cells({"y": linear}, 300, order=1, targets=[0.8]).row(0, named=True)
    assert cell["coverage"] >= 0.91
    assert 0.85 < cell["se_ratio"] < 1.3
    curved = op.simulate.experiment(1000, design=design, outcome="nonlinear")
    tests = coverage.replicates(
        {"line": linear, "curve": curved}, 100, op.order_test, null=1, order=2
    )
    line, curve = (
        (tests.filter(outcome=name)["p_value"] < 0.05).mean() for name in ("line", "curve")
    )
    assert line <= 0.1
    assert curve >= 0.8


def test_default_intervals_are_far_narrower_than_the_papers():
    narrower, covered = (value for value, *_ in coverage.paper(400).values())
    assert narrower >= 12
    assert covered >= 0.92
