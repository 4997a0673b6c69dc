"""Lifts, ratio metrics and effects per complier."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

REFERENCE = Path(__file__).parents[1] / "reference" / "tea_tasting"
ORDER_VALUE = op.Ratio("revenue", "orders")
LAUNCH = {"target": 1, "baseline": 0}


def estimates(units, outcome, **arguments):
    return op.transport(units, outcome, "z", **arguments)["estimate"].to_numpy()


@pytest.mark.parametrize(("kind", "relative"), [("effect", False), ("lift", True)])
def test_without_interference_the_numbers_are_those_of_tea_tasting(kind, relative):
    units, expected = pl.read_csv(REFERENCE / "units.csv"), REFERENCE / "expected.json"
    asked = {"design": 0.5, **LAUNCH, "relative": relative}
    hajek, default = (
        op.transport(units, ["revenue", ORDER_VALUE], "z", **asked, adjust=adjust)
        for adjust in ("hajek", "center")
    )
    theirs = np.array([json.loads(expected.read_text())[name][kind] for name in hajek["outcome"]])
    # They divide each arm's squares by its size less one, and we divide all by n - 1.
    factor = np.sqrt((units.height - 2) / (units.height - 1))
    np.testing.assert_allclose(hajek["estimate"], theirs[:, 0], rtol=1e-10)
    np.testing.assert_allclose(hajek["std_error"], theirs[:, 1] * factor, rtol=1e-8)
    np.testing.assert_allclose(default.select("estimate", "std_error"), theirs, rtol=0.03)


def test_india_complier_effects(shared_data):
    units = pl.read_csv(shared_data / "india_rsby" / "units.csv", infer_schema_length=None)
    design = op.Blocked("group")
    asked = {"design": design, "target": design, "estimand": "direct", "adjust": "none"}
    result = op.transport(units, "y", "z", **asked, by="arm", per="enrolled")
    np.testing.assert_allclose(result["estimate"], [-1648.53, 1984.42], atol=0.005)


@pytest.mark.parametrize("adjust", ["none", "center", "hajek", "regression"])
@pytest.mark.parametrize("by", [None, "band"])
def test_each_option_is_its_formula_of_plain_results(shop, adjust, by):
    units, given = shop
    given = {**given, "adjust": adjust, "by": by}
    revenue, orders = (
        np.array([estimates(units, name, **given, target=q) for q in (0.8, 0.3)])
        for name in ("revenue", "orders")
    )
    value, change = revenue / orders, {**given, "target": 0.8, "baseline": 0.3}
    lift_in_orders = orders[0] / orders[1] - 1
    cases = [
        ("revenue", {"relative": True}, revenue[0] / revenue[1] - 1),
        ("revenue", {"per": "orders"}, (revenue[0] - revenue[1]) / (orders[0] - orders[1])),
        (ORDER_VALUE, {}, value[0] - value[1]),
        (ORDER_VALUE, {"relative": True}, value[0] / value[1] - 1),
        (
            ORDER_VALUE,
            {"relative": True, "per": "orders"},
            (value[0] / value[1] - 1) / lift_in_orders,
        ),
    ]
    for outcome, options, expected in cases:
        np.testing.assert_allclose(estimates(units, outcome, **change, **options), expected, 1e-9)


def test_effects_on_a_ratio_are_differences_and_slopes_of_ratios(shop):
    units, given = shop
    given = {**given, "order": 2}

    def ratio(estimand, target=0.6):
        return estimates(units, ORDER_VALUE, **given, target=target, estimand=estimand)

    assert ratio("direct") == pytest.approx(ratio("treated") - ratio("control"))
    low, middle, high = ratio("mean", [0.599, 0.6, 0.601])
    assert ratio(op.Derivative(1)) == pytest.approx((high - low) / 0.002, rel=1e-5)
    assert ratio(op.Derivative(2)) == pytest.approx((high - 2 * middle + low) / 1e-6, rel=1e-4)
    total = estimates(units, "orders", **given, **LAUNCH, estimand="total", relative=True)
    treated = estimates(units, "orders", **given, target=1, estimand="treated")
    control = estimates(units, "orders", **given, target=0, estimand="control")
    assert total == pytest.approx(treated / control - 1)


@pytest.mark.parametrize("design", [0.5, op.Blocked(pl.col("unit") // 100)], ids=["0.5", "blocked"])
def test_the_error_per_complier_is_that_of_the_residual_outcome(shop, design):
    units, given = shop
    given = {**given, **LAUNCH, "design": design}
    row = op.transport(units, "revenue", "z", **given, per="took").row(0, named=True)
    residual = pl.col("revenue") - row["estimate"] * pl.col("took")
    error = op.transport(units, residual, "z", **given)["std_error"].item()
    assert row["std_error"] == pytest.approx(error / estimates(units, "took", **given).item())
    assert row["estimand"] == "mean per took"


def test_a_row_that_lacks_either_part_leaves_both(shop):
    units, given = shop
    unit, asked = pl.col("unit"), {**given, **LAUNCH}
    apart = units.with_columns(
        pl.when(unit > 9).then("revenue"), pl.when(unit < 1480).then("orders")
    )
    both = units.with_columns(pl.when(unit.is_between(10, 1479)).then(pl.col("revenue", "orders")))
    result = op.transport(apart, ORDER_VALUE, "z", **asked)
    assert result.equals(op.transport(both, ORDER_VALUE, "z", **asked))
    assert result["n_dropped"].item() == 30


def test_an_exposure_is_divided_by_the_baseline_on_the_same_units(shop):
    units, given = shop
    asked = {**given, "estimand": op.Exposure(own=1, count=(1, None))}
    levels = estimates(units, "revenue", **asked, target=[0.6, 0.4])
    lift = estimates(units, "revenue", **asked, target=0.6, baseline=0.4, relative=True)
    assert lift == pytest.approx(levels[0] / levels[1] - 1)


@pytest.mark.parametrize("outcome", ["revenue", ORDER_VALUE], ids=["mean", "ratio"])
def test_a_lazy_curve_of_lifts_has_a_band_and_starts_at_zero(shop, outcome):
    units, given = shop
    asked = {**given, "baseline": 0, "relative": True}
    curve = units.lazy().offpolicy.curve(outcome, "z", **asked).collect()
    assert curve.row(0, named=True)["estimate"] == curve.row(0, named=True)["std_error"] == 0
    alone = op.transport(units, outcome, "z", **asked, target=1).select("estimate", "std_error")
    np.testing.assert_allclose(curve.select("estimate", "std_error")[-1], alone)
    assert curve["reliable"].all()
    assert (curve["band_high"] >= curve["conf_high"]).all()


@pytest.mark.parametrize(
    ("outcome", "options", "cause"),
    [
        (-pl.col("revenue"), {"relative": True}, "zero or negative"),
        (-pl.col("revenue"), {"relative": True, "variance": None}, "zero or negative"),
        ("took", {"relative": True, "adjust": "hajek", "influence": None}, "zero or negative"),
        ("revenue", {"per": "band"}, "standard errors of zero"),
        ("revenue", {"per": pl.col("band") * 0}, "standard errors of zero"),
        (op.Ratio("revenue", pl.col("band") - 1), {}, "standard errors of zero"),
    ],
)
def test_a_doubtful_denominator_is_flagged_with_its_cause(shop, outcome, options, cause):
    units, given = shop
    with pytest.warns(op.UnreliableWarning, match=cause):
        result = op.transport(units, outcome, "z", **{**given, **LAUNCH, **options})
    assert result["reliable"].item() is False


def test_several_arms_and_two_stages(shop):
    arms = op.Arms({"control": 0.5, "a": 0.25, "b": 0.25})
    units = shop[0].with_columns(group=pl.col("unit") // 10, arm=pl.col("unit") // 10 % 2)
    stages = op.TwoStage("group", "arm")
    for design, share, policies in [
        (arms, None, [op.Arms({"a": 1}), op.Arms({"control": 1})]),
        (stages, 0.3 + 0.4 * pl.col("arm"), [stages.policy(1), stages.policy(0)]),
    ]:
        drawn = op.assign(units, design=design, seed=1, share=share).with_columns(z="treatment")
        given = {"design": design, "influence": op.Influence.from_groups("group"), "order": 1}
        top, bottom = (estimates(drawn, y, **given, target=policies) for y in ("revenue", "orders"))
        given |= {"target": policies[0], "baseline": policies[1], "relative": True}
        lift = op.transport(drawn, ORDER_VALUE, "z", **given)
        assert lift["estimate"].item() == pytest.approx(top[0] / bottom[0] * bottom[1] / top[1] - 1)
        variance = op.vcov(drawn, ORDER_VALUE, "z", **given, by=pl.col("group") < 75)["covariance"]
        assert 0.5 < variance.sum() / 4 / lift["std_error"].item() ** 2 < 2
        with pytest.raises(op.OffPolicyError, match="cannot value"):
            op.best_policy(drawn, "y", "z", design=design, groups="band", budget=1)


def test_a_curve_of_lifts_passes_its_baseline_when_a_unit_is_not_identified():
    design = op.Blocked(pl.col("unit") // 2)
    units = op.simulate.experiment(400, design=design, noise=1).units.with_columns(pl.col("y") + 9)
    mate = op.Influence.from_edges(pl.DataFrame({"source": [0], "target": [1]}), directed=True)
    asked = {"design": design, "unit": "unit", "influence": mate, "order": 1, "baseline": 0.2}
    lifts = estimates(units, "y", **asked, target=[0.2, 0.8], relative=True)
    assert lifts == pytest.approx([0, estimates(units, "y", **asked, target=0.8, relative=True)[0]])


def test_refusals(shop):
    units, given = shop
    with pytest.raises(op.OffPolicyError, match="baseline=0"):
        op.transport(units, "revenue", "z", **given, target=1, relative=True)
    with pytest.raises(op.OffPolicyError, match="numerator and denominator"):
        op.weights(units, "z", **given, target=1, outcome=ORDER_VALUE)
    with pytest.raises(op.OffPolicyError, match="no column 'tok'"):
        op.transport(units, "revenue", "z", **given, target=1, per="tok")
