"""The mistakes that the inputs reveal get the warnings and flags that they get on one machine."""

import numpy as np
import polars as pl

import polars_offpolicy as op
from tests.spark.cases import assert_same, experiment

UNITS, EDGES = experiment(600)
USUAL = {"outcome": "y", "design": "p", "order": 1}


def test_policies_that_read_the_treatment_are_averaged(spark):
    units = UNITS.with_columns(copy=pl.col("z") == 1, kept=0.6 + 0.4 * pl.col("z"))
    ramp = pl.when("copy").then(1.0).otherwise("q")
    stated = {
        "kept": 0.6 + 0.4 * pl.col("p"),
        "ramp": pl.col("q") + pl.col("p") * (1 - pl.col("q")),
    }
    targets = {"kept": "kept", "ramp": ramp} | {f"fixed {name}": q for name, q in stated.items()}
    found = assert_same(spark, units, target=targets, baseline="z", **USUAL)["estimate"]
    assert np.allclose(found[:2], found[2:], rtol=1e-9)


def test_misspelt_and_weightless_edges_and_held_ties(spark):
    units = UNITS.with_columns(id=pl.format("u{}", "id"))
    row = pl.int_range(pl.len())
    edges = EDGES.select(
        source=pl.format("u{}", "source"),
        target=pl.when(row % 2 == 0).then(pl.lit("U")).otherwise(pl.lit("u"))
        + pl.col("target").cast(str),
        weight=row % 5,
    )
    edges = edges.sort("target")  # Spark's examples come in the order of the ids
    found = assert_same(spark, units, edges, target=0.7, unrandomized="hold", **USUAL)
    assert found["reliable"].to_list() == [False]


def test_clusters_segments_and_missing_outcomes_that_follow_the_treatment(spark):
    row = np.arange(600)
    z = np.random.default_rng(1).integers(0, 2, 100).repeat(6)
    units = pl.DataFrame({"id": row, "z": z, "late": z * (row % 3 > 0), "y": np.sin(row)})
    units = units.with_columns(y=pl.when((pl.col("z") == 0) | (pl.col("id") % 2 == 0)).then("y"))
    edges = pl.DataFrame({"source": row, "target": row // 6 * 6 + (row + 1) % 6})
    arguments = {"outcome": "y", "design": 0.5, "target": 0.6, "by": "late", "directed": True}
    assert not assert_same(spark, units, edges, **arguments)["reliable"].any()


def test_a_long_table_without_ids(spark):
    units = pl.concat([UNITS.with_columns(metric=pl.lit(name)) for name in ("clicks", "spend")])
    influence = op.Influence.from_groups("household")
    found = assert_same(spark, units, target=0.6, by="metric", influence=influence, **USUAL)
    assert not found["reliable"].any()
