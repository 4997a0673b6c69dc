"""Spark's results against the single-machine ones, which are tested by enumeration."""

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

import polars_offpolicy as op
from tests.spark.cases import NAMED, assert_same, calls, experiment, in_two_segments, with_held

UNITS, EDGES = experiment()
HOUSEHOLDS = op.Influence.from_groups("household")


def test_defaults_with_every_estimand(spark):
    found = assert_same(
        spark,
        UNITS,
        EDGES,
        outcome=["y", "gappy"],
        design=0.5,
        target=[0, 0.4, 0.5, 0.6, 1],
        baseline=0.5,
        order=1,
        estimand=NAMED,
    )
    assert found["std_error"].null_count() == 0


def test_any_partitioning_with_segments_uneven_chances_and_held_units(scattered):
    assert_same(
        scattered,
        in_two_segments(with_held(UNITS)).head(-1).slice(2),
        EDGES,
        outcome=["gappy", "y"],
        design="p",
        target={"flat": 0.6, "own": "q", "same": "p"},
        order=2,
        estimand=["mean", "direct", "indirect"],
        by="region",
        unrandomized="hold",
        level=0.9,
    )


def test_regression_and_the_linear_variance(scattered):
    units, edges = UNITS.with_columns(pl.col("id").cast(pl.String)), EDGES.cast(pl.String)
    arguments = {"design": 0.5, "target": 1, "baseline": 0, "order": 1, "adjust": "regression"}
    assert_same(scattered, units, edges, outcome="y", variance="linear", **arguments)


def test_buckets_that_see_even_chances_choose_the_formulas_of_the_whole(scattered):
    """One unit's chance differs, so df is approximate for all, and `nearly` is not the design."""
    last = pl.int_range(pl.len()) == pl.len() - 1
    units = UNITS.with_columns(
        p=pl.when(last).then(0.4).otherwise(0.5),
        nearly=pl.when(last).then(0.9).otherwise(0.5),
        even=0.7,
    )
    arguments = {"design": "p", "target": ["even", "nearly"], "baseline": "p", "adjust": "none"}
    assert_same(scattered, units, EDGES, directed=True, outcome="y", **arguments)


def test_jackknife_with_text_ids_words_and_expressions(spark):
    units = UNITS.with_columns(
        id=pl.col("id").cast(pl.String),
        z=pl.col("z").replace_strict({0: "Control", 1: " treatment"}),
    ).rename({"y": "spend.`usd`", "gappy": "spend.share"})
    assert_same(
        spark,
        units,
        pl.concat([EDGES, pl.DataFrame({"source": [1], "target": [None]})], how="vertical_relaxed"),
        outcome=[cs.starts_with("spend"), (pl.col("q") > 0.5).alias("high")],
        design=pl.lit(0.5),
        target=[0.7, (pl.col("q") * 1.1).clip(0, 1)],
        by=[pl.col("region").cast(pl.Enum(["south", "north", "east"])), pl.col("household") > 9],
        order="own",
        variance="jackknife",
    )


def test_jackknife_skips_the_pairs_where_one_machine_does(spark, monkeypatch):
    """The hub reaches 24,000 rows of one outcome, which is past the limit, and few of the other."""
    monkeypatch.setattr("polars_offpolicy.spark._buckets.MEMBERS_PER_BUCKET", 40_000)
    units = experiment(30_000)[0].with_columns(
        gappy=pl.when(pl.col("q") < 0.31).then("y"), id=pl.int_range(30_000)
    )
    edges = pl.DataFrame({"source": np.arange(29_000) // 24_000, "target": np.arange(29_000)})
    arguments = {"design": "p", "target": 0.6, "adjust": "none", "variance": "jackknife"}
    assert_same(spark, units, edges, directed=True, outcome=["y", "gappy"], **arguments)


def test_a_hub_that_reaches_everyone(spark):
    """Nothing is left to centre on or to compare with, and one segment has no outcome."""
    units = experiment(1600)[0].with_columns(
        y=pl.when(pl.col("region") != "east").then("y"), id=pl.int_range(1600).cast(pl.Float64)
    )
    edges = pl.DataFrame({"source": 0, "target": np.arange(1, 1600)})
    found = assert_same(spark, units, edges, outcome="y", design="p", target=0.6, by="region")
    assert found["reliable"].to_list() == [False] * 3


def test_groups(scattered):
    assert_same(
        scattered,
        in_two_segments(with_held(UNITS)),
        outcome=["y", "gappy"],
        unit="id",
        influence=HOUSEHOLDS,
        design="p",
        target=[0.7, "q"],
        baseline=0.3,
        estimand=["total", "indirect"],
        by="region",
        unrandomized="hold",
    )


def test_groups_of_two_columns_without_ids(spark):
    influence = op.Influence.from_groups(["household", "region"])
    arguments = {"design": 0.5, "target": 1, "order": 2, "variance": "jackknife"}
    assert_same(spark, UNITS, outcome="gappy", influence=influence, **arguments)


def test_groups_that_were_not_coin_flips_get_the_warning(spark):
    row = np.arange(1200)
    units = pl.DataFrame({"household": row // 6, "z": row % 2, "y": np.sin(row)})
    arguments = {"outcome": "y", "influence": HOUSEHOLDS, "design": 0.5, "target": 0.6}
    with pytest.warns(op.DesignMismatchWarning, match="varies far less"):
        calls(spark, "transport", units, order=1, variance=None, **arguments)[1]()


def test_no_interference(scattered):
    units = with_held(UNITS)
    units[0, "region"] = "one row"
    arguments = {"outcome": "y", "design": "p", "target": 0.9, "unrandomized": "hold"}
    assert_same(scattered, units, by="region", **arguments)
    assert_same(scattered, units, unit="id", variance="jackknife", **arguments)


def test_estimates_alone_and_a_wrong_design(spark):
    found = assert_same(spark, UNITS, outcome="y", design=0.1, target=0.2, variance=None)
    assert found["std_error"].is_null().all()


def test_keys_of_awkward_types_keep_their_rows(spark):
    row = pl.int_range(pl.len())
    units = UNITS.with_columns(
        score=pl.when(row % 3 == 0).then(np.nan).when(row % 6 == 1).then(-0.0).otherwise(0.0),
        skipped=pl.datetime(2025, 3, 9, 2 + row % 2, 30),  # New York's clocks had no 02:30
        instant=pl.datetime(2025, 1, 1 + row % 2, 1, time_zone="UTC"),
        price=(row % 2).cast(pl.Decimal(10, 2)),
    )
    by = [pl.col("instant").dt.date().alias("day"), "score", "skipped", "instant", "price"]
    by.append(pl.col("skipped").dt.truncate("1h").alias("hour"))
    assert_same(spark, units, outcome="y", design=0.5, target=0.7, by=by, variance=None)
