"""Buckets of a network. A tie is a unit, its `owner`, and another `member` of its set."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._question.influence import Network
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy.spark._bucket import Bucket
from polars_offpolicy.spark._buckets import Buckets, Run
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._columns import read_columns
from polars_offpolicy.spark._faults import Check, checked_summary, first_few
from polars_offpolicy.spark._frames import bucket_of, in_order, map_both
from polars_offpolicy.spark._mail import MAIL, ask_homes, kept, map_mail, packed
from polars_offpolicy.spark._pairs import pair_pass
from polars_offpolicy.spark._rows import Rows, is_null
from polars_offpolicy.spark._units import Units


class NetworkBuckets(Buckets):
    """For `Influence.from_edges`. Each bucket is one row of `_mail`."""

    def __init__(self, rows: Rows, units: Units, cache: Cache, edges: DataFrame, network: Network):
        self._edges, self._network = edges, network
        super().__init__(rows, units, cache)

    def influential(self, units: DataFrame) -> DataFrame:
        members = self._ties.filter("averaged").select(sql.col("member").alias("id"))
        return units.join(members.union(units.filter("averaged")[["id"]]), "id", "semi")

    def map(self, function: Callable[[Bucket], pa.Table], schema: Any) -> DataFrame:
        return map_mail(self._mail, lambda _, bucket: function(bucket), schema)

    def _split(self) -> None:
        edges = self._checked_edges()
        self._ties = ties = self._cache.keep(self._ties_of(edges))
        is_outside = sql.col("averaged") & ~sql.col("known")
        counts = sql.count_if("known").alias("ties"), sql.count_if(is_outside).alias("outside")
        n_ties, n_outside = checked_summary(ties, [], (), counts).row(0)
        self.has_ties, self.count = n_ties > 0, self._count_for(n_ties + self.rows.n_rows.sum())
        if not self.has_ties:
            self._explain_no_ties(edges)
        if n_outside and self.rows.question.unrandomized == "raise":
            error = partial(faults.outsiders, str(self.rows.question.unit))
            outside = ties.filter(is_outside).select("member").distinct()
            checked_summary(outside, [Check(sql.lit(True), sql.col("member"), error)])
        rows = self.rows.frame.withColumn("bucket", bucket_of(self.count, "id"))
        bucket = bucket_of(self.count, "owner").alias("bucket")
        known = ties.filter("known").select(bucket, "owner", "member", *self.units.keys)
        self._mail = self._delivered(map_both(rows, known, _as_parcel, MAIL))

    def _route(self, run: Run, answered: dict[str, Any]) -> None:
        by_member, by_pair = ([k for k in answered if each in k] for each in ("members", "pairs"))
        if by_member or by_pair:
            mail = ask_homes(self._mail, run, by_member, self.count)
            id_type = self.rows.frame.schema["id"].dataType
            for key in by_pair:
                mail = mail.union(
                    pair_pass(self._mail, run, key, answered[key], id_type, self._cache)
                )
            self._mail = self._delivered(mail)

    def _delivered(self, mail: DataFrame) -> DataFrame:
        return self._cache.keep(mail.repartition(self.count, "bucket"))

    def _ties_of(self, edges: DataFrame) -> DataFrame:
        """With the member's keys, whether it is `known`, and whether the owner is `averaged`."""
        ways = [("target", "source")] + [("source", "target")] * (not self._network.directed)
        pairs = [sql.struct(sql.col(a).alias("owner"), sql.col(b).alias("member")) for a, b in ways]
        ties = edges.filter("source != target").select(sql.inline(sql.array(*pairs)))
        units = self.units.frame
        owners = units.select(sql.col("id").alias("owner"), "averaged")
        known = sql.lit(True).alias("known")
        members = units.select(sql.col("id").alias("member"), *self.units.keys, known)
        # One shuffle serves two steps. It gathers a set, which must fit a task in any case.
        ties = ties.repartition("owner").distinct().join(owners, "owner")
        return ties.join(members, "member", "left").fillna(False, "known")

    def _checked_edges(self) -> DataFrame:
        """`source` and `target`, without nulls and in the type of the rows' ids."""
        network, cache = self._network, self._cache
        ids, ends = self.rows.ids, [network.source, network.target]
        raw = read_columns(cache.pin(self._edges), network.edges.collect_schema(), ends)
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
        known, source = self.units.frame.select("id"), sql.col("source")
        is_own_loop = (source == sql.col("target")) & (source == sql.col("id"))
        if first := first_few(edges.join(known, is_own_loop, "anti"), sql.struct("*")):
            unit, ids = str(self.rows.question.unit), first_few(known, sql.col("id"))
            raise faults.unmatched_edges(unit, ids, Faulty(self._n_edges, first[:3]))
        if not self._n_edges:
            faults.warn_of_no_edges()


def _as_parcel(rows: pa.Table, ties: pa.Table) -> pa.Table:
    bucket = Bucket(
        in_order(rows, "id", "segment"), in_order(ties.drop("bucket"), "owner", "member")
    )
    return packed([kept(rows["bucket"][0].as_py(), bucket)])
