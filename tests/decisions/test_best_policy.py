"""The best policy under a budget."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.decisions.hubs import Hubs

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

BAND = pl.col("band")


@pytest.mark.parametrize(
    "options", [{"baseline": 0}, {"baseline": 0.3, "adjust": "regression", "variance": "linear"}]
)
def test_no_affordable_policy_has_a_larger_estimate(shop, options):
    units, given = shop
    given, cost = {**given, **options}, 1 + BAND
    best = op.best_policy(units, "revenue", "z", **given, groups="band", budget=0.7, cost=cost)
    chosen = op.transport(units, "revenue", "z", **given, target=best.policy)
    assert best.value["estimate"].item() == pytest.approx(chosen["estimate"].item())
    assert best.value["std_error"].item() == pytest.approx(chosen["std_error"].item())
    assert best.value["conf_low"].item() < chosen["conf_low"].item()
    assert best.value["cost"].item() == pytest.approx(0.7)
    assert units.select((best.policy * cost).mean()).item() == pytest.approx(0.7)

    grid = [q for q in product((0, 0.5, 1), repeat=3) if np.dot(q, (1, 2, 3)) / 3 <= 0.7]
    rivals = {str(q): BAND.replace_strict(range(3), [float(each) for each in q]) for q in grid}
    others = op.transport(units, "revenue", "z", **given, target=rivals)
    assert others["estimate"].max() <= chosen["estimate"].item() + 1e-9


def test_a_group_is_valued_by_what_one_member_does_for_everyone(shop):
    units, given = shop
    best = op.best_policy(units, "y", "z", **given, groups="band", budget=1)
    alone = {str(band): (band == BAND) * 1.0 for band in range(3)}
    means = op.transport(units, "y", "z", **given, target=alone, baseline=0)
    for name in ("estimate", "conf_low", "conf_high"):
        np.testing.assert_allclose(best.groups[name], 3 * means[name], rtol=1e-6)


def test_it_finds_the_hubs_whose_spillover_outweighs_a_small_direct_effect():
    hubs = Hubs(20_000, seed=1)
    best = op.best_policy(hubs.draw(0), "y", "z", **hubs.arguments, groups="band", budget=0.2)
    assert best.groups["probability"][-1] == 1
    truth = hubs.gain(best.policy)
    assert truth > 1.5 * max(hubs.gain(pl.lit(0.2)), hubs.gain(hubs.by_direct_effect(0.2)))
    assert best.value["conf_low"].item() < truth < best.value["conf_high"].item()


def test_groups_that_treatment_moves_are_not_trusted(shop):
    is_active = pl.col("revenue") > pl.col("revenue").median()
    units, given = shop
    with pytest.warns(op.DesignMismatchWarning, match="treatment affects the groups"):
        best = op.best_policy(units, "y", "z", **given, groups=is_active, budget=0.5)
    assert not best.value["reliable"].item()


def test_nobody_is_treated_when_treatment_harms(shop):
    units, given = shop
    best = op.best_policy(units, -pl.col("y"), "z", **given, groups="band", budget=0.5)
    assert best.groups["probability"].to_list() == [0, 0, 0]
    assert best.value.select("estimate", "cost", "p_value").row(0) == (0, 0, 1)


def test_the_policy_reads_keys_of_any_type(shop):
    units, given = shop
    keys = [
        (pl.col("unit") < 750).cast(pl.String).cast(pl.Categorical).alias("half"),
        pl.when(BAND > 0).then(pl.date(2026, 1, BAND.clip(1))).alias("joined"),
    ]
    best = units.lazy().offpolicy.best_policy("y", "z", **given, groups=keys, budget=0.4)
    found = units.select(*keys, probability=best.policy).unique().sort("half", "joined")
    assert found.equals(best.groups.select("half", "joined", "probability"))
    assert "share_treated" in repr(best)
    assert "joined: 2026-01-02" in best.plot().to_json()


@pytest.mark.parametrize(
    "design",
    [op.Clustered(pl.col("unit") // 3, 0.5), op.Blocked(pl.col("unit") // 30)],
    ids=["clustered", "blocked"],
)
def test_under_other_designs_groups_must_be_whole(design):
    sim = op.simulate.experiment(1500, design=design, noise=1)
    given = {"design": design, "unit": "unit", "influence": sim.influence, "order": 1}
    best = op.best_policy(sim.units, "y", "z", **given, groups=pl.col("unit") // 300, budget=0.5)
    total = best.groups.select((pl.col("estimate") * pl.col("probability")).mean()).item()
    assert best.value["estimate"].item() == pytest.approx(total)
    with pytest.raises(op.OffPolicyError, match="`groups` splits"):
        op.best_policy(sim.units, "y", "z", **given, groups=pl.col("unit") % 2, budget=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "No policy meets"),
        ({"cost": -2}, "cannot be negative"),
        ({"cost": BAND - 1}, "negative in 500 rows"),
        ({"cost": pl.when(BAND > 0).then(1)}, "null in 500 rows"),
        ({"groups": "took"}, r"1 group .*\(True\) all units are in one arm"),
        ({"groups": "unit"}, "1,500 groups"),
        ({"order": 2}, "order=1"),
        ({"sample_weight": op.Precision()}, "another population"),
        ({"adjust": "hajek"}, "do not add up"),
    ],
)
def test_refusals(shop, options, message):
    units, given = shop
    with pytest.raises(op.OffPolicyError, match=message):
        op.best_policy(units, "y", "z", **{**given, "groups": "band", "budget": 0.5, **options})
