"""Constant, rare and skewed outcomes are flagged where the interval fails, and not elsewhere."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("error::polars_offpolicy.OffPolicyWarning")

N = 4000
RNG = np.random.default_rng(0)
UNIT, NOISE, DRAW = np.arange(N), RNG.normal(size=N), RNG.random(N)
ACCOUNT, EVEN = UNIT // 20, DRAW < 0.5
REVENUE = np.r_[np.exp(0.7 * norm.ppf((np.arange(200) + 0.5) / 200)), np.zeros(N - 200)]
LAUNCH = {"unit": "unit", "design": 0.5, "target": 1, "baseline": 0, "order": 1}


def effect(z, y, x=0.0, outcome="y", call=op.transport, **options):
    table = pl.DataFrame({"unit": UNIT, "account": ACCOUNT, "z": z, "y": y, "x": x + 0 * UNIT})
    return call(table, outcome=outcome, treatment="z", **{**LAUNCH, **options})


def flagged(cause, *arguments, **options):
    with pytest.warns(op.UnreliableWarning, match=cause):
        return effect(*arguments, **options)["reliable"].to_list() == [False]


def market(sellers, reverse=False):
    """Arguments for randomized sellers, each with equally many buyers, who have the outcomes."""
    ends = UNIT[sellers:] % sellers, UNIT[sellers:]
    edges = pl.DataFrame(ends[::-1] if reverse else ends, schema=["source", "target"])
    return {
        "influence": op.Influence.from_edges(edges, directed=True),
        "sample_weight": pl.col("unit") >= sellers,
        "unrandomized": "hold",
    }


@pytest.mark.parametrize("variance", ["hac", None])
def test_edges_that_point_away_from_the_averaged_units(variance):
    z = pl.Series(EVEN).scatter(UNIT[400:], None)
    with pytest.warns(op.OffPolicyWarning) as caught:
        assert effect(z, NOISE, variance=variance, **market(400, True))["reliable"][0] is False
    assert "no randomized unit reaches" in str(caught[-1].message)
    assert effect(z, NOISE, **market(400))["reliable"][0]


@pytest.mark.parametrize("adjust", ["center", "hajek", "none"])
def test_a_segment_without_events(adjust):
    with pytest.warns(op.UnreliableWarning, match="does not vary"):
        rows = effect(EVEN, (UNIT % 10 == 1) * 1.0, by=pl.col("unit") % 2, adjust=adjust)
    assert rows["reliable"].to_list() == [False, True]


@pytest.mark.filterwarnings("ignore:.*or a copy of it")
def test_other_standard_errors_of_zero():
    assert flagged("standard error is 0", EVEN, np.full(N, 0.1), baseline=None)
    assert flagged("standard error is 0", EVEN, NOISE + ACCOUNT, NOISE, covariates=["x", "account"])
    assert flagged("standard error is 0", EVEN, NOISE, estimand="direct")
    assert flagged("standard error is 0", EVEN, 3 + 3 * DRAW**2, 1 + DRAW**2, op.Ratio("y", "x"))


def test_zeros_that_are_exact_and_a_constant_denominator_stay_reliable():
    assert effect(EVEN, NOISE, target=0)["reliable"][0]
    targeted = {"target": 0.5 + 0.3 * (pl.col("unit") % 2), "baseline": 0.5}
    rows = effect(EVEN, NOISE, by=pl.col("unit") % 2, **targeted)
    assert (rows["std_error"][0], rows["reliable"].to_list()) == (0, [True, True])
    assert effect(EVEN, NOISE, 2.0, op.Ratio("y", "x"))["reliable"][0]


def test_the_rules_read_what_the_covariates_leave():
    before = (UNIT % 2 == 0) | (UNIT < 20)
    subscribed = before & (UNIT >= 20)
    small = {"design": 0.05, "covariates": "x"}
    assert flagged("rare or skewed", DRAW < 0.05, subscribed, before * 1.0, **small)
    spend = np.exp(1.5 * np.roll(NOISE, 1))
    assert effect(DRAW < 0.05, spend + NOISE, spend, **small)["reliable"][0]


@pytest.mark.parametrize(("churned", "share"), [(6, 0.2), (3, 0.5)])
def test_events_are_counted_by_randomization_unit(churned, share):
    treated = np.random.default_rng(1).permutation(200) < 200 * share
    y = (churned > ACCOUNT) * 1.0
    for design in (op.Clustered("account", share), op.Blocked(cluster="account")):
        assert flagged("rare or skewed", treated[ACCOUNT], y, design=design)
    assert effect(share > DRAW, y, design=share)["reliable"][0]
    z = pl.Series(treated[UNIT % 200]).scatter(UNIT[200:], None)
    assert flagged("rare or skewed", z, churned > UNIT % 200, design=share, **market(200))


def test_a_group_outcome_under_skewed_weights():
    asked = {"influence": op.Influence.from_groups(pl.col("unit") // 4), "order": "complete"}
    assert flagged("skewed", EVEN, UNIT < 60, baseline=0.5, **asked)
    assert effect(EVEN, UNIT < 2000, baseline=0.5, **asked)["reliable"][0]


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_skewed_outcome_is_flagged_in_a_small_arm_only(share):
    assert flagged("so small an arm", share > DRAW, REVENUE, design=share)
    assert effect(share > DRAW, NOISE, design=share)["reliable"][0]
    assert effect(EVEN, REVENUE)["reliable"][0]


def test_an_outcome_that_only_the_small_arm_can_have():
    z = DRAW < 0.05
    assert effect(z, z & (UNIT % 2 == 0), design=0.05)["reliable"][0]
    assert flagged("rare or skewed", z, z * (UNIT % 10 == 0) * np.exp(NOISE), design=0.05)


def test_reliable_rows_of_an_a_a_test_hold_their_level_far_out():
    n, draws, rng = 500, 2000, np.random.default_rng(2)
    unit = np.tile(np.arange(n), draws)
    table = pl.DataFrame(
        {"draw": np.repeat(np.arange(draws), n), "z": rng.random(n * draws) < 0.1}
        | {str(events): unit < events for events in (20, 50, 100, 150)}
    )
    with pytest.warns(op.UnreliableWarning):
        rows = op.transport(
            table, table.columns[2:], "z", experiment="draw", design=0.1, target=1, baseline=0
        )
    p_values = rows.filter("reliable")["p_value"]
    assert len(p_values) > draws
    assert (p_values < 0.05).mean() < 0.07
    assert (p_values < 0.001).mean() < 0.005 < (rows["p_value"] < 0.001).mean()


def test_zero_inflated_revenue_on_a_graph_with_hubs_is_reliable():
    graph = op.simulate.scale_free(N, seed=1)
    revenue = (np.roll(DRAW, 1) < 0.05) * np.exp(1.5 * NOISE)
    assert effect(EVEN, revenue, influence=graph.influence)["reliable"][0]


def test_without_an_outcome_no_outcome_is_blamed():
    segments = {"design": 0.1, "by": pl.col("unit") // 150, "outcome": None}
    rows = effect(UNIT % 10 == 0, NOISE, call=op.diagnose, **segments)
    assert rows["reliable"].to_list() == (rows["df"] >= 10).to_list()
    assert rows["supported_low"].is_not_null().to_list() >= rows["reliable"].to_list()


def test_a_rate_that_is_carried_past_one_warns():
    sim = op.simulate.experiment(5000, noise=1)
    units = sim.units.with_columns(high=pl.col("y") > 4)
    asked = {"design": 0.5, "unit": "unit", "influence": sim.influence, "order": 1}
    with pytest.warns(op.UnreliableWarning) as caught:
        op.transport(units, ["y", "high"], "z", target=[0.6, 1], **asked)
    (message,) = (str(each.message) for each in caught)
    assert "'high' is 0 or 1" in message
    assert "under policy '1'." in message
