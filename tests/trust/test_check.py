"""`check` finds what was planted, and says when it could not have."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.benchmarks.coverage_readout import World

WORLD = World(op.simulate.scale_free(3000, 4).edges, 3000)
UNITS = WORLD.draw()
NOISE = pl.Series(WORLD.noise)


def row(outcome, name, units=UNITS, **options):
    found = op.check(units.with_columns(y=outcome), "y", "z", **WORLD.setting | options)
    return found.row(by_predicate=pl.col("check") == name, named=True)


def test_a_bend_is_found_with_its_direction():
    for sign, way in ((1, "down"), (-1, "up")):
        found = row(sign * (pl.col("any friend") - NOISE / 2), "order")
        assert found["passed"] is False
        assert f"bends {way}" in found["advice"]
    assert row(pl.col("linear"), "order", order="own")["advice"].startswith("Treatment spills")


@pytest.mark.parametrize("name", ["order", "wider spillover"])
def test_a_pass_needs_power(name):
    assert row(pl.col("linear") - 0.8 * NOISE, name)["passed"] is True
    noisy = row(pl.col("linear") + 20 * NOISE, name)
    assert noisy["passed"] is None
    assert noisy["advice"].startswith("Too little power")


def test_spillover_from_two_steps_away_is_found():
    step = WORLD.ties / np.maximum(WORLD.friends, 1)[:, None]
    outcome = pl.col("linear") + 3 * pl.Series(step @ (step @ UNITS["z"].to_numpy()))
    assert row(outcome, "wider spillover")["passed"] is False
    wider = op.Influence.from_edges(op.simulate.scale_free(3000, 4).edges, hops=2)
    assert row(outcome, "wider spillover", influence=wider)["passed"] is not False


def test_the_order_test_weighs_by_one_over_the_pairs():
    pairs = pl.Series(WORLD.friends * (WORLD.friends + 1) / 2)
    asked = {"null": 1, "adjust": "regression", **WORLD.setting}
    by_hand = op.order_test(
        UNITS.with_columns(w=1 / pairs), "root", "z", order=2, sample_weight="w", **asked
    )
    auto = op.order_test(UNITS, "root", "z", order="auto", **asked)
    found = row(pl.col("root"), "order")
    for other in (by_hand, auto):
        assert (found["statistic"] ** 2, found["p_value"]) == pytest.approx(
            other["statistic", "p_value"].row(0)
        )


def test_it_lists_what_other_calls_warn_of():
    with pytest.warns(op.DesignMismatchWarning) as caught:
        op.transport(UNITS, "linear", "z", design=0.4, target=0.5)
    found = op.check(UNITS, "linear", "z", design=0.4).filter(passed=False)
    assert found["check"].to_list() == ["treated share"]
    assert str(caught[0].message).startswith(found["advice"].item())


@pytest.mark.parametrize(
    "options",
    [
        {"influence": None},
        {"influence": op.Influence.from_groups(pl.col("unit") // 3)},
        {"design": op.Blocked(pl.col("unit") // 1000)},
    ],
)
def test_a_test_that_does_not_apply_does_not_pass(options):
    found = row(pl.col("linear"), "wider spillover", **options)
    assert (found["passed"], found["p_value"]) == (None, None)
    assert found["advice"].startswith("Not tested")


def test_constant_and_missing_outcomes():
    gappy = pl.when(pl.col("unit") % 3 > 0).then(pl.col("any friend") - 0.9 * NOISE)
    assert row(gappy, "order")["passed"] is False
    for name in ("order", "wider spillover"):
        assert row(pl.lit(0.3), name)["passed"] is None


def test_lazy_frames_and_row_order_change_nothing():
    asked = {"outcome": ["root", "square"], "treatment": "z", **WORLD.setting}
    lazy = UNITS.reverse().lazy().offpolicy.check(**asked)
    assert_frame_equal(lazy.collect(), op.check(UNITS, **asked))


def test_effects_that_do_not_follow_the_tie_weights():
    edges = op.simulate.scale_free(3000, 6).edges
    edges = edges.with_columns(w=np.random.default_rng(1).exponential(size=edges.height) ** 2)
    ties = op.Influence.from_edges(edges, directed=True, weight="w")
    options = {"influence": ties, "order": "weighted"}
    treated = UNITS["z"].to_numpy()[edges["source"]]
    by_weight, alike = (
        NOISE + np.bincount(edges["target"], treated * each, 3000)
        for each in (edges["w"].to_numpy() / 2, 1)
    )
    assert row(by_weight, "weighted order", **options)["p_value"] > 0.05
    found = row(alike, "weighted order", **options)
    assert found["p_value"] < 1e-4
    assert "estimated too low" in found["advice"]
