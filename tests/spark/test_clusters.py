"""Clusters as people have them: Spark Connect, no cache, collations and wide rows."""

import polars as pl
import pytest

import polars_offpolicy as op
from tests.spark.cases import assert_same, experiment, on_spark

ops = pytest.importorskip("polars_offpolicy.spark")
sql = pytest.importorskip("pyspark.sql.functions")

UNITS, EDGES = experiment(60)
USUAL = {"design": 0.5, "target": 0.8}


@pytest.fixture
def serverless(spark, monkeypatch):
    """A session that forbids caching, with the error that Databricks gives."""
    from pyspark.errors import AnalysisException

    def forbidden(*_):
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported")

    monkeypatch.setattr(type(spark.range(1)), "persist", forbidden)
    return spark


def test_rand_is_drawn_once_on_spark_connect(connect):
    connect.conf.set("spark.connect.session.planCache.enabled", "false")  # as after an eviction
    units = connect.range(400).selectExpr("id", "rand() < 0.5 AS z", "1.0D AS y")
    units = units.filter("rand() < 0.7")
    views = connect.catalog.listTables()
    found = ops.transport(units, "y", "z", unit="id", variance=None, **USUAL)
    assert found["estimate"].item() == pytest.approx(1, abs=1e-12)
    assert connect.catalog.listTables() == views
    weighted = pl.DataFrame(ops.weights(units, "z", unit="id", **USUAL).toArrow())
    assert weighted["weight"].to_list() == pytest.approx((0.4 + 1.2 * weighted["z"]).to_list())


def test_the_callers_cache_is_kept_on_spark_connect(connect):
    units = on_spark(connect, UNITS).persist()
    ops.transport(units, "y", "z", variance=None, **USUAL)
    assert units.storageLevel.useMemory
    units.unpersist(blocking=True)


def test_without_a_cache_the_answer_is_the_same(serverless):
    assert_same(serverless, UNITS, EDGES, outcome="y", order=1, variance=None, **USUAL)


def test_without_a_cache_an_input_that_changes_is_refused(serverless):
    draw = "CAST(reflect('java.lang.Math', 'random') AS DOUBLE)"
    units = serverless.range(200).selectExpr("id % 2 AS z", f"{draw} AS y")
    with pytest.raises(op.OffPolicyError, match="different rows"):
        ops.transport(units, "y", "z", variance=None, **USUAL)


def test_collations_do_not_merge_keys(spark):
    row = pl.int_range(pl.len())
    cased = pl.when(row % 2 == 0).then(pl.lit("a")).otherwise(pl.lit("A"))
    units = UNITS.with_columns(
        id=cased + (row // 2).cast(pl.String), region=cased, home=cased + (row // 6).cast(pl.String)
    )
    collated = on_spark(spark, units).withColumns(
        {name: sql.collate(name, "UTF8_LCASE") for name in ("id", "region", "home")}
    )
    asked = {"unit": "id", "by": "region", "influence": op.Influence.from_groups("home"), **USUAL}
    found, expected = (
        module.transport(frame, "y", "z", variance=None, **asked)
        for module, frame in ((ops, collated), (op, units))
    )
    assert found["region"].to_list() == expected["region"].to_list()
    assert found["estimate"].to_list() == pytest.approx(expected["estimate"].to_list())
    weighted = ops.weights(collated, "z", design=0.5, target=pl.col("q") / 2)
    assert weighted.schema["home"].dataType == collated.schema["home"].dataType
    assert sorted(weighted.toArrow()["id"].to_pylist()) == sorted(units["id"])


def test_wide_rows_stay_out_of_the_buckets(spark, monkeypatch):
    """A bucket is one Arrow table, whose text cannot pass 2 GB."""
    kind, sent = type(spark.range(1)), []
    group_by = kind.groupBy

    def watched(frame, *keys):
        sent.append(frame.schema.simpleString())
        return group_by(frame, *keys)

    monkeypatch.setattr(kind, "groupBy", watched)
    units = pl.concat([UNITS, UNITS.head(5)]).with_columns(page=b"<html>")
    influence = op.Influence.from_groups("household")
    assert_same(spark, units, name="weights", outcome="gappy", influence=influence, **USUAL)
    assert any("bucket" in schema for schema in sent)
    assert not any("binary" in schema for schema in sent)
