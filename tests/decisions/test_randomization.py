"""Randomization tests, against enumeration and simulated size."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._question.question import ask

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

UNIT = pl.col("unit")
DESIGNS = {
    "bernoulli": 0.4,
    "complete": op.Blocked(),
    "pairs": op.Blocked(UNIT // 2),
    "clusters": op.Clustered(UNIT // 4, 0.5),
    "blocked clusters": op.Blocked(cluster=UNIT // 4),
    "saturation": op.Saturation(UNIT // 8, {0.25: 0.5, 0.75: 0.5}),
    "bernoulli saturation": op.Saturation(UNIT // 8, {0.2: 0.5, 0.8: 0.5}, within="bernoulli"),
}


def test_the_p_value_is_that_of_all_permutations():
    y = np.array([3.1, 0.2, 2.5, 1.9, -0.4, 0.8, 2.2, 0.1, 1.0])
    z = np.array([1, 0, 1, 1, 0, 0, 0, 0, 0])
    gaps = np.abs([y[list(each)].mean() - y.mean() for each in combinations(range(9), 3)])
    exact = (gaps >= abs(y[z == 1].mean() - y.mean()) - 1e-12).mean()
    units = pl.DataFrame({"y": y, "z": z})
    result = op.randomization_test(units, "y", "z", design=op.Blocked(), draws=20_000)
    assert result["p_value"].item() == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("null", "direct"), [("no_effect", 0), ("no_spillover", 10)])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_the_size_holds_on_32_units(design, null, direct):
    sim, rng = op.simulate.experiment(32, design=design), np.random.default_rng(2)
    level, slope = rng.lognormal(size=(2, 32))
    table = sim.replicate(400)
    unit = table["unit"].to_numpy()
    table = table.with_columns(y=level[unit] + direct * slope[unit] * table["z"].to_numpy())
    asked = {"design": design, "unit": "unit", "influence": sim.influence, "experiment": "draw"}
    p_value = op.randomization_test(table, "y", "z", **asked, null=null, draws=99)["p_value"]
    assert (p_value <= 0.05).mean() <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 400)
    assert (p_value <= 0.5).mean() <= 0.57


@pytest.mark.parametrize("design", list(DESIGNS.values())[1:], ids=list(DESIGNS)[1:])
def test_conditional_draws_have_the_law_of_matching_assignments(design):
    units = op.simulate.experiment(16, design=design).units
    prepared = prepare(units, ask(units, "y", "z", design=design, target=design))
    randomization, rng = prepared.design, np.random.default_rng(0)
    fixed = np.arange(randomization.sets.n_members) % 8 < 1
    draw, (probability,) = randomization.given(fixed)
    given = np.array([randomization.drawn(draw(rng)) for _ in range(2000)])
    plain = np.array([randomization.drawn(randomization.draw(rng)) for _ in range(6000)])
    observed = randomization.drawn(prepared.table.treated)
    matching = plain[(plain == observed)[:, fixed].all(axis=1)]
    assert (given == observed)[:, fixed].all()
    expected = np.broadcast_to(probability, len(fixed))[~fixed]
    for draws in (given, matching):
        np.testing.assert_allclose(draws.mean(axis=0)[~fixed], expected, atol=0.06)
    assert given.sum(axis=1).std() == pytest.approx(matching.sum(axis=1).std(), rel=0.1)


@pytest.mark.parametrize("null", ["no_effect", "no_spillover"])
@pytest.mark.parametrize("design", [0.5, op.Saturation("group", {0.2: 0.5, 0.8: 0.5})], ids=str)
def test_spillover_alone_is_found(design, null):
    sim = op.simulate.experiment(3000, graph="groups", design=design, noise=1)
    others = (pl.col("z").sum().over("group") - pl.col("z")) / 4
    units = sim.units.with_columns(y=2 * others + np.random.default_rng(0).normal(size=3000))
    asked = {"design": design, "influence": sim.influence, "null": null, "draws": 199}
    result = units.lazy().offpolicy.randomization_test("y", "z", **asked, by=UNIT < 1500).collect()
    assert result["p_value"].to_list() == [1 / 200] * 2


@pytest.mark.parametrize("null", ["no_effect", "no_spillover"])
@pytest.mark.parametrize("kind", ["arms", "two stages"])
def test_several_arms_and_two_stages(kind, null):
    rng, draws = np.random.default_rng(4), 200
    table = pl.DataFrame({"row": np.arange(draws * 240)}).with_columns(
        draw=pl.col("row") // 240, group=pl.col("row") // 6
    )
    if kind == "arms":
        design = op.Arms({"control": 0.5, "a": 0.3, "b": 0.2})
        table = op.assign(table, design=design, seed=1).with_columns(x=pl.col("treatment") == "b")
    else:
        design, arm = (
            op.TwoStage("group", "arm"),
            rng.permuted(np.tile([1, 5], (draws, 20)), axis=1),
        )
        table = table.with_columns(arm=np.repeat(arm.ravel(), 6))
        table = op.assign(table, design=design, seed=1, share=pl.col("arm") / 6)
        table = table.with_columns(x=pl.col("treatment"))
    noise = np.tile(rng.normal(size=240) + np.repeat(rng.normal(size=40), 6), draws)
    none = pl.Series(noise) + (null == "no_spillover") * 10 * pl.col("x")
    table = table.with_columns(none=none, some=none + 3 * pl.col("x").sum().over("group"))
    asked = {"influence": op.Influence.from_groups("group"), "experiment": "draw", "draws": 99}
    found = op.randomization_test(
        table, ["none", "some"], "treatment", design=design, null=null, **asked
    )
    size, power = (found["p_value"].to_numpy().reshape(draws, 2) <= 0.05).mean(axis=0)
    assert size <= 0.09
    assert power >= 0.7


def test_covariates_give_power_and_a_constant_outcome_warns():
    units = op.simulate.experiment(60).units.with_columns(x=10 * UNIT.sin(), same=1.0)
    outcome, asked = pl.col("x") + pl.col("z"), {"design": 0.5, "draws": 199}
    assert op.randomization_test(units, outcome, "z", **asked)["p_value"].item() > 0.05
    adjusted = op.randomization_test(units, outcome, "z", **asked, covariates="x")
    assert adjusted["p_value"].item() == 1 / 200
    with pytest.warns(op.UnreliableWarning, match="no redraw changes"):
        assert op.randomization_test(units, "same", "z", **asked)["p_value"].item() == 1


def test_spillover_cannot_be_tested_without_a_path_for_it():
    units = op.simulate.experiment(60).units
    with pytest.raises(op.OffPolicyError, match="cannot be tested"):
        op.randomization_test(units, "y", "z", design=0.5, null="no_spillover")
