import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op

UNITS = pl.DataFrame({"unit": range(400)}).with_columns(group=pl.col("unit") // 4)
GROUPS = op.Influence.from_groups("group")


@pytest.mark.parametrize("criterion", ["average", "worst"])
@pytest.mark.parametrize("order", [1, "complete"])
def test_the_best_probability_minimises_the_closed_form(criterion, order):
    targets, chances = np.array([0.3, 0.75, 0.8, 1]), np.arange(10, 991)[:, None] / 1000
    shift = (targets - chances) ** 2 / (chances * (1 - chances))
    bounds = 9 * (1 + 4 * shift if order == 1 else (1 + shift) ** 4) * 4 / 400
    risks = bounds.mean(axis=1) if criterion == "average" else bounds.max(axis=1)
    found = op.plan(
        UNITS, target=targets, influence=GROUPS, order=order, criterion=criterion,
        outcome_bound=3, draws=0,
    )  # fmt: skip
    assert found["probability"][0] == pytest.approx(chances[risks.argmin(), 0], abs=0.0011)
    chosen = round(found["probability"][0] * 1000) - 10
    assert found["variance_bound"].to_numpy() == pytest.approx(bounds[chosen])
    assert found["risk"][0] == pytest.approx(risks[chosen])
    assert found["mde"].null_count() == 4


def test_one_target_is_best_run_as_it_is():
    found = op.plan(UNITS, target=0.83, influence=op.Influence.everyone(), draws=0)
    assert found["probability"].item() == 0.83


def test_without_interference_the_textbook_effect_comes_back():
    found = op.plan(UNITS, target=1, baseline=0, outcome_sd=2, draws=500).row(0, named=True)
    assert found["probability"] == 0.5
    assert found["std_error"] == pytest.approx(2 * 2 / 20, rel=0.1)
    assert found["mde"] == pytest.approx(2.8 * 2 * 2 / 20, rel=0.1)
    assert found["coverage"] == pytest.approx(0.95, abs=0.03)


def test_an_effect_of_that_size_is_found_with_the_stated_power():
    sim = op.simulate.experiment(500, outcome=op.simulate.Polynomial(5, [0]), noise=1, seed=1)
    question = {"unit": "unit", "influence": sim.influence, "order": 1, "target": 1, "baseline": 0}
    mde = op.plan(sim.units, design=0.5, outcome="y", draws=300, **question)["mde"].item()
    real = op.simulate.experiment(500, outcome=op.simulate.Polynomial(5, [mde]), noise=1, seed=1)
    runs = op.transport(real.replicate(300), "y", "z", design=0.5, experiment="draw", **question)
    assert (runs["p_value"] < 0.05).mean() == pytest.approx(0.8, abs=0.08)


def test_designs_are_compared_and_a_seed_repeats():
    designs = {
        "coins": 0.5,
        "clusters": op.Clustered("group", 0.5),
        "complete": op.Blocked(),
        "saturations": op.Saturation("group", {0.25: 0.5, 0.75: 0.5}),
    }
    question = {"influence": GROUPS, "order": 1, "target": 1, "baseline": 0, "draws": 40}
    found = op.plan(UNITS, design=designs, **question)
    assert found.filter("best")["design"].to_list() == ["clusters"]
    assert found.sort("mde")["design"][0] == "clusters"
    assert_frame_equal(UNITS.lazy().offpolicy.plan(design=designs, **question).collect(), found)
    searched = op.plan(UNITS, cluster="group", **question)
    assert searched["design"].item() == "clustered 0.5"
    assert_frame_equal(searched.drop("design"), found.filter("best").drop("design"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "median"}, "`criterion`"),
        ({"draws": 5}, "`draws`"),
        ({"power": 80}, "`power`"),
        ({"design": []}, "`design` is empty"),
        ({"share": 0.3}, r"op\.Blocked"),
        ({"unit": "group"}, "repeated rows"),
        ({"outcome": "unit", "outcome_sd": 2}, "not both"),
        ({"target": [0, 1], "influence": op.Influence.everyone()}, "overflows"),
    ],
)
def test_refusals(options, message):
    units = pl.DataFrame({"unit": range(2000)}).with_columns(group=pl.col("unit") // 4)
    with pytest.raises(op.OffPolicyError, match=message):
        op.plan(units, **{"target": 0.8, **options})


def test_a_level_at_the_design_has_the_error_that_its_interval_uses():
    found = op.plan(UNITS, target=0.8, outcome_sd=2, draws=20).row(0, named=True)
    assert found["probability"] == 0.8
    assert found["std_error"] == pytest.approx(2 / 20, rel=0.01)
    assert found["mde"] == pytest.approx(1.97 * found["std_error"], rel=0.01)
