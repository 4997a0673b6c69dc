"""Two-stage designs, against sums over all assignments, published numbers and simulation."""

from itertools import permutations

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.enumeration import World, group_sets
from tests.estimation.test_designs import fixed_counts

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.UnreliableWarning")

DESIGN = op.TwoStage("group", "arm")
SETTING = {"design": DESIGN, "influence": op.Influence.from_groups("group")}
HIGH, LOW = DESIGN.policy("high"), DESIGN.policy("low")
GROUP = np.repeat(np.arange(4), 3)


def law(counts, world):
    return fixed_counts([{count: 1} for count in counts], GROUP, world.z)


@pytest.mark.parametrize("adjust", ["none", "center"])
def test_unbiased_over_both_stages(adjust):
    sets = group_sets(GROUP)
    linear, anything = World.polynomial(sets, 1), World.polynomial(sets, "complete")
    chance = np.mean([law(each, linear) for each in set(permutations([1, 1, 2, 2]))], axis=0)
    is_high = pl.col("z").sum().over("draw", "group") == 2
    arm = pl.when(is_high).then(pl.lit("high")).otherwise(pl.lit("low"))
    asked = {"design": op.TwoStage("group", arm), "adjust": adjust}

    def expected(world, **options):
        return world.expected(chance, {"group": GROUP}, **asked, **options)

    for estimand in ["mean", "treated", "direct", "indirect", "total", op.Derivative(1)]:
        for baseline in [0.2] + [None] * (estimand != "total"):
            found = expected(linear, target=0.9, baseline=baseline, order=1, estimand=estimand)
            assert found == pytest.approx(linear.truth(estimand, 0.9, baseline), abs=1e-10)
    high, low = law([2] * 4, anything), law([1] * 4, anything)
    treated, control = (anything.given(op.Exposure(own=own), high).mean() for own in (1, 0))
    found = expected(anything, target=HIGH, baseline=LOW)
    assert found == pytest.approx(((high - low) @ anything.y).mean(), abs=1e-10)
    assert expected(anything, target=HIGH, estimand="direct") == pytest.approx(treated - control)


def villages(counts, groups=60, size=10, outcome=None, kept=1.0, noise=0.0, draws=1):
    """Experiments with as many groups in each arm. By default y = z + the others' share."""
    rng, count = np.random.default_rng(0), np.resize(counts, draws * groups)
    z = rng.random((len(count), size)).argsort(axis=1) < count[:, None]
    others = z.sum(axis=1, keepdims=True) - z
    y = z + others / (size - 1) if outcome is None else outcome(z, others)
    group = np.repeat(np.arange(len(count)), size)
    columns = {"draw": group // groups, "group": group, "arm": count[group], "z": z.ravel()}
    table = pl.DataFrame({**columns, "y": y.ravel() + rng.normal(0, noise, z.size)})
    return table.filter(rng.random(z.size) < kept)


def test_three_arms_fix_a_parabola():
    table = villages([2, 5, 8], outcome=lambda z, others: z * others + others * (others - 1))
    asked = {**SETTING, "target": 0.7, "order": 2, "estimand": ["mean", "direct", "indirect"]}
    found = op.transport(table, "y", "z", **asked)["estimate"]
    np.testing.assert_allclose(found, [81 * 0.7**2, 9 * 0.7, 153 * 0.7], rtol=0.02)
    found = op.transport(table, "y", "z", **asked, adjust="none")["estimate"]
    np.testing.assert_allclose(found, [81 * 0.7**2, 9 * 0.7, 153 * 0.7])
    with pytest.raises(op.NotIdentifiedError, match="highest order that is identified is 2"):
        op.transport(table, "y", "z", **SETTING, target=0.7)


def test_an_arm_that_treats_nobody():
    table, asked = villages([0, 5]), {**SETTING, "adjust": "none"}
    found = op.transport(table, "y", "z", **asked, target=DESIGN.policy(5), baseline=0)
    assert found["estimate"].item() == pytest.approx(1)
    found = op.transport(table, "y", "z", **asked, target=1, order=1, estimand="direct")
    assert found["estimate"].item() == pytest.approx(1)
    with pytest.raises(op.NotIdentifiedError, match="Arm '0' has no treated unit"):
        op.transport(table, "y", "z", **asked, target=DESIGN.policy(0), estimand="direct")


def test_lost_rows_bias_nothing():
    table = villages([4, 8], groups=200, kept=0.8, noise=0.3, draws=100)
    asked = {**SETTING, "target": 0.6, "order": 1, "experiment": "draw"}
    with pytest.warns(op.DroppedRowsWarning, match="all units are treated, or none"):
        result = op.transport(table, "y", "z", **asked, estimand=["mean", "direct", "indirect"])
    for estimand, truth in {"mean": 1.2, "direct": 1, "indirect": 1}.items():
        rows = result.filter(estimand=estimand)
        spread = rows["estimate"].std()
        assert abs(rows["estimate"].mean() - truth) < 3 * spread / 10
        assert rows["std_error"].mean() == pytest.approx(spread, rel=0.2)


def test_shares_that_vary_with_the_group_confound_nothing():
    table = villages([2, 4, 6, 8]).with_columns(
        y=pl.col("y") + 5 * (pl.col("arm") % 4), arm=pl.col("arm") > 5
    )
    asked = {**SETTING, "order": 1, "adjust": "none"}
    found = op.transport(table, "y", "z", **asked, target=0.5, estimand=["direct", "indirect"])
    np.testing.assert_allclose(found["estimate"], [1, 1])


def test_the_variance_is_neymans():
    table = villages([4, 8, 8], noise=1)
    means = table.group_by("group", "arm").agg(pl.col("y").mean())
    variance = means.group_by("arm").agg(pl.col("y").var() / pl.len())["y"].sum()
    asked = {**SETTING, "target": DESIGN.policy(8), "baseline": DESIGN.policy(4), "adjust": "hajek"}
    assert op.transport(table, "y", "z", **asked)["std_error"].item() == pytest.approx(
        variance**0.5
    )


def test_the_published_indian_insurance_experiment(shared_data):
    table = pl.read_csv(shared_data / "india_rsby" / "units.csv")
    asked = {**SETTING, "adjust": "none"}
    direct = op.transport(table, "y", "z", **asked, target=[HIGH, LOW], estimand="direct")
    np.testing.assert_allclose(direct["estimate"], [-795.2412, 875.4373], atol=1e-4)
    asked |= {"target": HIGH, "baseline": LOW, "estimand": ["treated", "control"]}
    spillover = op.transport(table, "y", "z", **asked)
    np.testing.assert_allclose(spillover["estimate"], [-1373.985, 296.6935], atol=1e-3)
    launch = op.transport(table, "enrolled", "z", **SETTING, target=1, baseline=0, order=1)
    arms = table.group_by("arm").agg(pl.col("enrolled", "z").mean())
    wald = arms["enrolled"].diff()[1] / arms["z"].diff()[1]
    assert launch["estimate"].item() == pytest.approx(wald, abs=0.001)


def test_the_other_calls():
    table, asked = villages([2, 5, 8], noise=1), {**SETTING, "order": 1, "target": [0.3, 1]}
    estimates = op.transport(table, "y", "z", **asked)
    along = op.curve(table, "y", "z", **SETTING, order=1).filter(pl.col("target").is_in([0.3, 1.0]))
    np.testing.assert_allclose(along["std_error"], estimates["std_error"])
    rows = op.weights(table, "z", outcome="y", **asked).group_by("policy", maintain_order=True)
    np.testing.assert_allclose(rows.mean()["contribution"], estimates["estimate"])
    assert op.diagnose(table, "z", **asked)["df"].equals(estimates["df"])
    assert (op.sensitivity(table, "y", "z", **asked, omitted=1, wider=2)["bias_bound"] > 0).all()
    assert op.order_test(table, "y", "z", **SETTING, null="own", order=1)["p_value"].item() < 0.05
    assert op.order_test(table, "y", "z", **SETTING, null=1, order=2)["p_value"].item() > 0.05
    readout = op.analyze(table, "y", "z", **SETTING)
    assert readout.curve["estimate"][0] == 0
    assert readout.effects["estimate"][-1] == pytest.approx(2, abs=0.4)
    with pytest.raises(op.OffPolicyError, match="Saturation"):
        op.plan(table, **asked)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"arm": pl.col("z")}, {}, "'arm' varies inside 60 groups"),
        ({"arm": pl.col("group")}, {}, "60 arms with a single group"),
        ({"arm": pl.col("group") // 30}, {}, "take 1 distinct value"),
        ({"z": pl.when(pl.col("group") > 0).then("z")}, {"unrandomized": "hold"}, "Remove those"),
        ({}, {"target": HIGH}, "never gave: 'high'"),
        ({"q": 0.5}, {"target": "q"}, "cannot come from a column"),
        ({}, {"target": DESIGN.policy(4), "estimand": "indirect"}, "as probabilities"),
        ({}, {"estimand": op.Exposure(count=4)}, "counts treated units"),
        ({}, {"influence": op.Influence.from_groups(pl.col("group") // 2)}, "cross the groups"),
        ({}, {"design": op.Saturation("group", {0.3: 0.5, 0.8: 0.5})}, "TwoStage"),
    ],
)
def test_refusals(columns, options, message):
    asked = {**SETTING, "target": 1, "order": 1, **options}
    with pytest.raises(op.OffPolicyError, match=message):
        op.transport(villages([4, 8]).with_columns(**columns), "y", "z", **asked)
