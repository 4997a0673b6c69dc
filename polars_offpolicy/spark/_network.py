"""Sets from edges. An entry is a row (its `owner` and `segment`) and a `member` of its set."""

from __future__ import annotations

from math import ceil

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import ArrayType, StructField, StructType

from polars_offpolicy._influence.resolve import refuse_outsiders
from polars_offpolicy._question.influence import Network
from polars_offpolicy._variance.covariance import is_short_pass
from polars_offpolicy._variance.overlap import require_affordable
from polars_offpolicy.spark import _ties
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._edges import Edges
from polars_offpolicy.spark._faults import replay
from polars_offpolicy.spark._frames import bucket_of, in_order, map_both, to_polars
from polars_offpolicy.spark._pairs import with_overlap_sums
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._ties import OnBucket, Ties, vector_sum
from polars_offpolicy.spark._units import Units, is_random

_SOURCE = ["member", "segment"]


class Neighbours(Ties):
    """`Influence.from_edges`."""

    def __init__(
        self, frame: DataFrame, network: Network, rows: Rows, units: Units, cache: Cache
    ) -> None:
        super().__init__(rows)
        self._rows, self._units = rows, units
        self._samples = range(len(rows.samples))
        edges = Edges(frame, network, rows, cache)
        self._entries = cache.keep(self._entries_of(edges.frame, network.directed))
        self._sources = cache.keep(self._sources_of(self._entries))
        self._summary = summary = self._summarise()
        self.has_ties = summary["tied"].any()
        if not self.has_ties:
            edges.explain_no_ties()
        if summary["outsiders"].sum() and rows.question.unrandomized == "raise":
            self._refuse_outsiders()
        most = summary.group_by("segment").agg(pl.col("^most .*$").max()).sort("segment")
        self.most_reach = most.drop("segment").to_numpy()
        for sample in self._samples:
            steps, entries = (summary[f"{name} {sample}"].sum() for name in ("steps", "entries"))
            self.counts_partners[sample] = is_short_pass(float(steps), int(entries))
        if rows.question.variance == "hac":
            require_affordable(float(summary["steps any"].sum()))

    @property
    def set_fields(self) -> list[StructField]:
        dtype = self._rows.frame.schema["id"].dataType
        return [StructField("id", dtype), StructField("members", ArrayType(dtype))]

    def influential(self, units: DataFrame) -> DataFrame:
        reaching = self._sources.filter(sql.col("reach any") > 0).select(sql.col("member"))
        return units.join(reaching, sql.col("id") == sql.col("member"), "semi")

    def map_buckets(self, function: OnBucket, schema: StructType) -> DataFrame:
        count = ceil(self._summary["members"].sum() / _ties.MEMBERS_PER_BUCKET)
        described = [f"{name} {each}" for each in self._samples for name in ("reach", "own")]
        sources = self._sources.filter("known").select(*_SOURCE, *self._units.keys, *described)
        members = self._entries.select("owner", *_SOURCE).join(sources, _SOURCE)
        rows = self._rows.frame.withColumn("bucket", bucket_of(count, "id"))
        members = members.withColumn("bucket", bucket_of(count, "owner"))

        def each_bucket(rows: pa.Table, members: pa.Table) -> pa.Table:
            return function(in_order(rows, "id", "segment"), in_order(members, *_SOURCE))

        return map_both(rows, members, each_bucket, schema)

    def with_overlap_sums(self, results: DataFrame, width: int) -> DataFrame:
        sizes = self._summary.group_by("size class").agg(pl.col("entries any", "steps any").sum())
        return with_overlap_sums(results, width, *sizes.drop("size class").to_numpy().T)

    def squares_by_source(self, results: DataFrame, width: int) -> DataFrame:
        entries = results.select("segment", sql.explode("members").alias("member"), "values")
        totals = entries.groupBy(*_SOURCE).agg(vector_sum(width).alias("totals"))
        return totals.select("segment", sql.transform("totals", lambda t: t * t).alias("squares"))

    def _entries_of(self, edges: DataFrame, directed: bool) -> DataFrame:
        rows = self._rows
        ways = [("target", "source")] + [("source", "target")] * (not directed)
        pairs = [
            sql.struct(sql.col(owner).alias("owner"), sql.col(member).alias("member"))
            for owner, member in ways
        ]
        ties = edges.select(sql.inline(sql.array(*pairs))).union(rows.frame.select("id", "id"))
        owners = rows.frame.select(
            sql.col("id").alias("owner"),
            "segment",
            rows.is_averaged.alias("in any"),
            *(each.alias(f"in {sample}") for sample, each in enumerate(rows.in_samples)),
        )
        # One shuffle serves both steps. It gathers a set, which must fit a task in any case.
        return ties.repartition("owner").distinct().join(owners, "owner")

    def _sources_of(self, entries: DataFrame) -> DataFrame:
        """For each member and segment, the averaged rows that it reaches, its own among them."""
        is_own = sql.col("owner") == sql.col("member")
        reach = entries.groupBy(*_SOURCE).agg(
            sql.count("*").alias("members"),
            sql.max(~is_own).alias("tied"),
            *(
                sql.count_if(f"in {each}").alias(f"reach {each}")
                for each in (*self._samples, "any")
            ),
            *(sql.max(is_own & sql.col(f"in {s}")).alias(f"own {s}") for s in self._samples),
        )
        units = self._units.frame.select(
            sql.col("id").alias("member"), *self._units.keys, sql.lit(True).alias("known")
        )
        return reach.join(units, "member", "left").fillna(False, "known")

    def _summarise(self) -> pl.DataFrame:
        """By segment, and by the power of two of a source's reach."""
        known, random = sql.col("known"), is_random(self._rows.question)
        totals = [
            sql.sum("members").alias("members"),
            sql.max(known & sql.col("tied")).alias("tied"),
            sql.count_if(~known & (sql.col("reach any") > 0)).alias("outsiders"),
        ]
        for sample in (*self._samples, "any"):
            reach = sql.when(random, sql.col(f"reach {sample}")).otherwise(0).cast("double")
            totals.append(sql.sum(reach).alias(f"entries {sample}"))
            totals.append(sql.sum(reach * reach).alias(f"steps {sample}"))
            totals += [sql.max(reach).alias(f"most {sample}")] * (sample != "any")
        size_class = sql.floor(sql.log2(sql.col("reach any") + 1)).alias("size class")
        return to_polars(self._sources.groupBy("segment", size_class).agg(*totals))

    def _refuse_outsiders(self) -> None:
        outsiders = self._sources.filter(~sql.col("known") & (sql.col("reach any") > 0))
        table = self._units.table_of(to_polars(self._units.frame.limit(1)))
        replay(
            outsiders.select("member").distinct(),
            lambda sample: refuse_outsiders(table, sample.with_columns(unit=0)),
        )
