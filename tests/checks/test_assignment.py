"""Treatments that contradict the design. Each remedy that a message gives is run as well."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.checks.worlds import DESIGNS, GROUP, NETWORK, N, assert_flagged, assert_right, run, units

Z = pl.col("z")
GROUPS = {"influence": op.Influence.from_groups("group"), "order": 1}


@pytest.mark.parametrize("name", DESIGNS)
def test_clusters_declared_as_smaller_units(name):
    table = units(op.Clustered("group", 0.5))
    design = {
        "blocked": op.Blocked("half"),
        "blocked clusters": op.Blocked("half", cluster="pair"),
        "saturation": op.Saturation("half", {0.4: 0.5, 0.5: 0.5}, "bernoulli"),
    }.get(name, DESIGNS[name])
    assert_flagged(table, "share an arm far more often", design=design, **NETWORK)
    assert_flagged(table, "varies far more", design=design, **GROUPS)


def test_clusters_declared_as_clusters():
    design = op.Clustered("group", 0.5)
    assert_right(units(design), design=design, **NETWORK)


def test_only_the_experiment_at_fault_is_flagged():
    parts = units(), units(op.Clustered("group", 0.5))
    table = pl.concat(each.with_columns(test=index) for index, each in enumerate(parts))
    assert_flagged(table, "in 1 experiment (1)", [True, False], experiment="test", **NETWORK)


def test_a_slight_fault_in_many_experiments():
    table = units(0.56).with_columns(test=pl.col("id") % 20)
    assert_flagged(table, "of 3,000 units", [False] * 20, experiment="test")


def test_a_share_that_differs_in_one_segment():
    segment = pl.col("id") % 3
    table = units(pl.when(segment == 0).then(0.2).otherwise(0.5)).with_columns(segment=segment)
    assert_flagged(table, "in 1 segment (0)", [False, True, True], by="segment")
    assert_right(table, by="segment", design=op.Blocked("segment"))
    assert_right(table, by="segment", design=pl.when(segment == 0).then(0.2).otherwise(0.5))


@pytest.mark.parametrize("name", DESIGNS)
def test_a_segment_that_treatment_decides(name):
    table = units(DESIGNS[name]).with_columns(took=(Z == 1) & (pl.col("id") % 5 > 0))
    assert_flagged(table, "in 2 segments", [False, False], design=DESIGNS[name], by="took")


def test_a_segment_that_the_neighbours_treatments_decide():
    table = units().with_columns(exposed=Z.sum().over("pair") > Z)
    result, said = run(table, by="exposed", influence=op.Influence.from_groups("pair"))
    assert "the units that can affect it" in said
    assert not result["reliable"].any()


def test_a_small_segment_with_one_arm():
    table = units().with_columns(segment=((Z.cum_sum() <= 12) & (Z == 1)).cast(pl.Int8))
    assert_flagged(table, "An arm is empty in 1 segment (1)", [True, False], by="segment")


def test_three_arms():
    design = op.Arms({"c": 0.4, "a": 0.3, "b": 0.3})
    table = op.assign(units(), design=op.Arms({"c": 0.4, "a": 0.4, "b": 0.2}), seed=1)
    asked = {"treatment": "treatment", "target": op.Arms({"a": 1}), "baseline": None}
    assert_flagged(table, "are in arm", design=design, **asked)


@pytest.mark.parametrize("order", [["user", "day"], ["day", "user"]])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_row_for_each_user_and_day(order, lazy):
    users = units().head(500).select("z", "y", user="id")
    table = users.join(pl.DataFrame({"day": range(5)}), how="cross").sort(order)
    call = (
        (lambda *given, **asked: op.transport(*given, **asked).collect()) if lazy else op.transport
    )
    assert_flagged(table.lazy() if lazy else table, "column 'user'", call=call)
    assert_right(table, design=op.Clustered("user", 0.5))


@pytest.mark.parametrize("order", [["z"], ["group", "z"], ["y"]])
def test_sorted_rows_are_no_fault(order):
    assert_right(units().sort(order))


def test_saturations_that_the_counts_contradict():
    drawn = op.Saturation("half", {0.47: 1 / 3, 0.5: 1 / 3, 0.75: 1 / 3}, "bernoulli")
    village = pl.col("id") // 30
    table = units(op.Saturation(village, drawn.shares, "bernoulli"))
    stated = op.Saturation(village, {0.1: 1 / 3, 0.5: 1 / 3, 0.9: 1 / 3}, "bernoulli")
    assert_flagged(table, "do not follow the `shares`", design=stated)
    assert_right(table, design=op.Saturation(village, drawn.shares, "bernoulli"))


def test_fixed_saturations_drawn_with_other_probabilities():
    table = units(op.Saturation("group", {0.2: 0.1, 0.5: 0.8, 0.8: 0.1}))
    stated = op.Saturation("group", {0.2: 1 / 3, 0.5: 1 / 3, 0.8: 1 / 3})
    assert_flagged(table, "do not follow the `shares`", design=stated)


def test_fixed_counts_with_lost_rows():
    design = op.Saturation("group", {0.4: 0.5, 0.8: 0.5})
    table = units(design).with_columns(arm=Z.sum().over("group"))
    kept = pl.Series(np.random.default_rng(2).random(N) < 0.85)
    loose = op.Saturation("group", design.shares, "bernoulli")
    assert_flagged(table.filter(kept), "have lost some rows", design=loose, **GROUPS)
    assert_right(table.filter(kept), design=op.TwoStage("group", "arm"), **GROUPS)
    result, said = run(table.with_columns(pl.when(kept).then("y")), design=design, **GROUPS)
    assert "contradict" not in said
    assert result["reliable"][0]
    assert abs(result["estimate"][0] - 1) < 3.5 * result["std_error"][0]


def test_every_call_flags_the_rows():
    table, asked = units(op.Clustered("group", 0.5)), {"design": 0.5, **NETWORK}
    with pytest.warns(op.DesignMismatchWarning):
        results = [
            op.curve(table, "y", "z", target=[0.4, 0.6], **asked),
            op.order_test(table, "y", "z", null="own", **asked),
            op.sensitivity(table, "y", "z", target=0.6, omitted=0.1, wider=2, **asked),
            op.transport(table, op.Ratio("y", "p"), "z", target=0.6, **asked),
            diagnosed := op.diagnose(table, "z", target=0.6, **asked),
        ]
    assert not any(each["reliable"].any() for each in results)
    assert diagnosed["supported_low"][0] is None


def test_a_sample_of_the_ties_finds_clustering(monkeypatch):
    monkeypatch.setattr("polars_offpolicy._checks.clustering._ENOUGH_TIES", 4000)
    assert_flagged(units(op.Clustered(pl.lit(GROUP), 0.5)), "far more often", **NETWORK)
    assert_right(units(), **NETWORK)


def test_a_long_table_without_its_unit():
    table = pl.concat(units().with_columns(metric=index) for index in range(2))
    assert_flagged(table, "Give `unit`", [False, False], by="metric", **GROUPS)
    assert_right(table, by="metric", unit="id", **GROUPS)


@pytest.mark.parametrize("stated", [op.Clustered("pair", 0.5), op.Blocked(cluster="pair")])
def test_clusters_smaller_than_those_that_were_randomized(stated):
    drawn = op.Clustered("group", 0.5)
    assert_flagged(units(drawn), "same value in the column 'group'", design=stated)
    assert_right(units(drawn), design=drawn)
    assert_right(units(stated).sort("z"), design=stated)


def test_undeclared_clusters_in_a_long_table_or_beside_held_units():
    table = units(op.Clustered("group", 0.5))
    long = table.join(pl.DataFrame({"metric": ["a", "b"]}), how="cross")
    assert_flagged(long, "column 'group'", [False, False], unit="id", by="metric")
    held = table.with_columns(pl.when(pl.col("id") % 50 > 0).then("z"))
    assert_flagged(held, "column 'group'", unrandomized="hold")


def test_blocks_too_small_for_the_share_to_assign():
    table = pl.DataFrame({"school": ["a"] * 3 + ["b"] * 20})
    with pytest.warns(op.OffPolicyWarning, match="In 1 block, with 3 units"):
        op.assign(table, design=op.Blocked("school"), share=0.1, seed=1)
