"""Cases in which an interval would fail are flagged, and their harmless neighbours are not."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("error::polars_offpolicy.OffPolicyWarning")

N = 2000
RNG = np.random.default_rng(0)
UNIT, NOISE, COINS = np.arange(N), RNG.normal(size=N), RNG.random(N)
VILLAGE = UNIT // 20


def effect(z, y, columns=None, **options):
    table = pl.DataFrame({"unit": UNIT, "village": VILLAGE, "z": z, "y": y, **(columns or {})})
    asked = {"design": 0.5, "target": 1, "baseline": 0, "order": 1, **options}
    return op.transport(table, "y", "z", **asked).row(0, named=True)


def flagged(cause, *arguments, **options):
    with pytest.warns(op.UnreliableWarning, match=cause):
        return not effect(*arguments, **options)["reliable"]


@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_outcomes_whose_squares_leave_the_range_of_floats(scale):
    assert flagged("overflow or underflow", COINS < 0.5, scale * NOISE)
    assert effect(COINS < 0.5, scale**0.5 * NOISE)["reliable"]


def test_covariates_that_absorb_the_effect():
    indicators = {"covariates": pl.col("village").cast(pl.String)}
    by_village = COINS[VILLAGE] < 0.5
    clustered = op.Clustered("village", 0.5)
    assert flagged("absorb", by_village, NOISE + 2 * by_village, design=clustered, **indicators)
    z, groups = COINS < 0.5, op.Influence.from_groups("village")
    assert flagged("absorb", z, NOISE + z, influence=groups, **indicators)
    assert flagged("absorb", z, NOISE + 2 * z, **indicators)
    assert effect(z, NOISE + 2 * z, {"x": np.sin(UNIT)}, covariates="x")["reliable"]
    # Where the count in each village is fixed, its indicator cannot pick up any of the effect.
    z = UNIT % 2 == 0
    assert effect(z, NOISE + 2 * z, design=op.Blocked("village"), **indicators)["reliable"]


def test_one_coin_that_decides_the_estimate():
    def hub(followers):
        edges = pl.DataFrame({"source": 0, "target": UNIT[1 : followers + 1]})
        return {"unit": "unit", "influence": op.Influence.from_edges(edges, directed=True)}

    assert flagged("hubs", COINS < 0.5, NOISE, **hub(100))
    assert effect(COINS < 0.5, NOISE, **hub(15))["reliable"]


def test_a_rare_outcome_under_a_rare_treatment():
    converted = UNIT % 100 == 0
    assert flagged("rare or skewed", COINS < 0.05, converted, design=0.05)
    assert effect(COINS < 0.5, converted)["reliable"]


@pytest.mark.parametrize("adjust", ["center", "hajek"])
def test_a_constant_outcome_is_neither_significant_nor_certain(adjust):
    with pytest.warns(op.UnreliableWarning, match="does not vary"):
        row = effect(COINS < 0.5, np.full(N, 19.99), adjust=adjust)
    assert (row["estimate"], row["p_value"], row["reliable"]) == (0, 1, False)


@pytest.mark.parametrize("adjust", ["center", "none"])
@pytest.mark.parametrize("stratum_size", [N, 100, 50])
def test_a_fixed_holdout_has_neymans_error(stratum_size, adjust):
    z = UNIT % 10 == 0
    y = NOISE + 3 * z + 10
    row = effect(z, y, design=op.Blocked(pl.col("unit") // stratum_size), adjust=adjust)
    neyman = np.sqrt(y[z].var() / z.sum() + y[~z].var() / (~z).sum())
    assert row["reliable"]
    assert row["std_error"] == pytest.approx(neyman, rel=0.25)


def test_a_long_table_of_groups_without_unit_ids():
    units = pl.DataFrame({"group": UNIT // 4, "z": COINS < 0.5, "y": NOISE, "half": UNIT % 2})
    asked = {"influence": op.Influence.from_groups("group"), "design": 0.5, "target": 0.6}
    long = pl.concat(units.with_columns(metric=index) for index in range(2))
    with pytest.warns(op.OffPolicyWarning) as caught:
        op.transport(long, "y", "z", by="metric", order=1, **asked)
    assert "Give `unit`" in str(caught[0].message)
    assert op.transport(units, "y", "z", by="half", order=1, **asked)["reliable"].all()


def test_an_experiment_whose_edges_are_all_missed(run, units, edges):
    table = pl.concat(units.with_columns(test=pl.lit(key)) for key in "ab")
    ties = pl.concat(edges.with_columns(test=pl.lit(key)) for key in "aB")
    with pytest.warns(op.OffPolicyWarning, match=r"No edge ties two units in 1 experiment \('b'\)"):
        run(table, edges=ties, experiment="test")


@pytest.mark.parametrize(("z", "spread"), [(UNIT % 2 == 0, "less"), (COINS[VILLAGE] < 0.5, "more")])
def test_groups_that_were_not_assigned_by_coins(z, spread):
    with pytest.warns(op.DesignMismatchWarning) as caught:
        effect(z, NOISE, influence=op.Influence.from_groups("village"), variance=None)
    assert f"varies far {spread}" in str(caught[-1].message)
