"""Sets from edges. An entry is a row (its `owner` and `segment`) and a `member` of its set."""

from __future__ import annotations

from functools import partial
from math import ceil

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import ArrayType, StructField, StructType

from polars_offpolicy._question.influence import Network
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy._variance.covariance import is_short_pass
from polars_offpolicy._variance.overlap import require_affordable
from polars_offpolicy.spark import _ties
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._columns import read_columns
from polars_offpolicy.spark._faults import Check, checked_summary, first_few
from polars_offpolicy.spark._frames import bucket_of, in_order, map_both, to_polars
from polars_offpolicy.spark._pairs import with_overlap_sums
from polars_offpolicy.spark._rows import Rows, is_null
from polars_offpolicy.spark._ties import OnBucket, Ties, vector_sum
from polars_offpolicy.spark._units import Units

_MEMBER = ["member", "segment"]


class Neighbours(Ties):
    """`Influence.from_edges`."""

    def __init__(
        self, frame: DataFrame, network: Network, rows: Rows, units: Units, cache: Cache
    ) -> None:
        super().__init__(rows)
        self._rows, self._units = rows, units
        self._samples = range(len(rows.samples))
        edges = self._checked_edges(frame, network, cache)
        self._entries = cache.keep(self._entries_of(edges, network.directed))
        self._members = cache.keep(self._members_of(self._entries))
        self._summary = summary = self._summarise()
        self.has_ties = summary["tied"].any()
        if not self.has_ties:
            self._explain_no_ties(edges)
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
        reaching = self._members.filter(sql.col("reach any") > 0).select(sql.col("member"))
        return units.join(reaching, sql.col("id") == sql.col("member"), "semi")

    def map_buckets(self, function: OnBucket, schema: StructType) -> DataFrame:
        count = ceil(self._summary["members"].sum() / _ties.MEMBERS_PER_BUCKET)
        described = [f"{name} {each}" for each in self._samples for name in ("reach", "own")]
        known = self._members.filter("known").select(*_MEMBER, *self._units.keys, *described)
        members = self._entries.select("owner", *_MEMBER).join(known, _MEMBER)
        rows = self._rows.frame.withColumn("bucket", bucket_of(count, "id"))
        members = members.withColumn("bucket", bucket_of(count, "owner"))

        def each_bucket(rows: pa.Table, members: pa.Table) -> pa.Table:
            return function(in_order(rows, "id", "segment"), in_order(members, *_MEMBER))

        return map_both(rows, members, each_bucket, schema)

    def with_overlap_sums(self, results: DataFrame, width: int) -> DataFrame:
        sizes = self._summary.group_by("size class").agg(pl.col("entries any", "steps any").sum())
        return with_overlap_sums(results, width, *sizes.drop("size class").to_numpy().T)

    def squares_by_member(self, results: DataFrame, width: int) -> DataFrame:
        entries = results.select("segment", sql.explode("members").alias("member"), "values")
        totals = entries.groupBy(*_MEMBER).agg(vector_sum(width).alias("totals"))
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

    def _members_of(self, entries: DataFrame) -> DataFrame:
        """For each member and segment, the averaged rows that it reaches, its own among them."""
        is_own = sql.col("owner") == sql.col("member")
        reach = entries.groupBy(*_MEMBER).agg(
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
        """By segment, and by the power of two of a member's reach."""
        known, random = sql.col("known"), self._rows.is_randomized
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
        return to_polars(self._members.groupBy("segment", size_class).agg(*totals))

    def _checked_edges(self, frame: DataFrame, network: Network, cache: Cache) -> DataFrame:
        """`source` and `target`, without nulls and in the type of the rows' ids."""
        ids, ends = self._rows.ids, [network.source, network.target]
        raw = read_columns(cache.pin(frame), network.edges.collect_schema(), ends)
        cache.require_stable(raw)
        is_broken = is_null(ends[0]) | is_null(ends[1])
        counts = sql.count_if(is_broken).alias("broken"), sql.count_if(~is_broken).alias("whole")
        summary = checked_summary(raw, ids.checks(ends[0]) + ids.checks(ends[1]), (), counts)
        plain = ids.plain(ends[0]).alias("source"), ids.plain(ends[1]).alias("target")
        n_broken, self._n_edges = summary["broken", "whole"].row(0)
        if n_broken:
            broken = Faulty(n_broken, first_few(raw.filter(is_broken), sql.struct(*plain)))
            faults.check_null_edges(network, broken, self._n_edges)
        return raw.filter(~is_broken).select(*plain)

    def _explain_no_ties(self, edges: DataFrame) -> None:
        known, source = self._units.frame.select("id"), sql.col("source")
        is_own_loop = (source == sql.col("target")) & (source == sql.col("id"))
        if first := first_few(edges.join(known, is_own_loop, "anti"), sql.struct("*")):
            unit, ids = str(self._rows.question.unit), first_few(known, sql.col("id"))
            raise faults.unmatched_edges(unit, ids, Faulty(self._n_edges, first[:3]))
        if not self._n_edges:
            faults.warn_of_no_edges()

    def _refuse_outsiders(self) -> None:
        outside = self._members.filter(~sql.col("known") & (sql.col("reach any") > 0))
        error = partial(faults.outsiders, str(self._rows.question.unit))
        check = Check(sql.lit(True), sql.col("member"), error)
        checked_summary(outside.select("member").distinct(), [check])
