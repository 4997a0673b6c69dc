"""The checked edges, and their ties. A tie is a unit, its `owner`, and a `member` of its set."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

import numpy as np
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._influence.tally import RESPELLINGS, EdgeTally, spellings, weight_column
from polars_offpolicy._question.columns import Columns, exact_column
from polars_offpolicy._question.influence import Network
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._columns import empty_like, read_columns
from polars_offpolicy.spark._faults import Check, checked_summary, first_few
from polars_offpolicy.spark._rows import Rows, is_null
from polars_offpolicy.spark._units import Units


class Edges:
    """The edges of a network, matched with the units.

    Attributes:
        ties: Distinct, with whether the `owner is averaged` and whether the tie is `two_way`, and
            with the member's keys and `averaged`, which is null if the table lacks it.
        n_ties: Those between two units of the table.
    """

    def __init__(self, frame: DataFrame, network: Network, rows: Rows, units: Units, cache: Cache):
        self._network, self._rows, self._units = network, rows, units
        self._weights = weight_column(network.edges.collect_schema())
        self._edges = self._checked(frame, cache)
        ties, is_tie = cache.keep(self._matched()), sql.col("owner") != sql.col("member")
        has_owner, has_member = sql.isnotnull("owner is averaged"), sql.isnotnull("averaged")
        is_outside = sql.col("owner is averaged") & ~has_member
        kinds = is_tie & has_owner & has_member, is_outside, ~(has_owner & has_member)
        counts = [sql.count_if(each).alias(str(index)) for index, each in enumerate(kinds)]
        self.n_ties, n_outside, n_unmatched = checked_summary(ties, [], (), counts).row(0)
        self.ties, unit = ties.filter(is_tie & has_owner), str(rows.question.unit)
        if not self._n_edges:
            faults.warn_of_no_edges()
        elif n_unmatched and not self.n_ties:
            ids, first = first_few(units.frame, sql.col("id")), first_few(self._edges, _ends())
            raise faults.unmatched_edges(unit, ids, Faulty(self._n_edges, first[:3]))
        if n_outside and rows.question.unrandomized == "raise":
            check = Check(sql.lit(True), sql.col("member"), partial(faults.outsiders, unit))
            checked_summary(ties.filter(is_outside).select("member").distinct(), [check])
        self.tally = EdgeTally(*np.array([[self._n_edges], [0.0], [0], [0], [0]]))
        if n_unmatched or self._weights:
            self.tally = self._tally(has_misspelt=n_unmatched and rows.ids.is_text)

    def _checked(self, frame: DataFrame, cache: Cache) -> DataFrame:
        """`source` and `target`, without nulls and in the type of the rows' ids, and `weight`."""
        network, ids, schema = self._network, self._rows.ids, self._network.edges.collect_schema()
        columns = source, target = [network.source, network.target]
        if name := self._weights:
            weight = exact_column(schema, name)
            columns.append(replace(source, key="weight", expression=weight, dtype=schema[name]))
        raw = read_columns(cache.pin(frame), schema, columns)
        cache.require_stable(raw)
        is_broken = is_null(source) | is_null(target)
        counts = sql.count_if(is_broken).alias("broken"), sql.count_if(~is_broken).alias("whole")
        summary = checked_summary(raw, ids.checks(source) + ids.checks(target), (), counts)
        n_broken, self._n_edges = summary["broken", "whole"].row(0)
        plain = raw.withColumns({"source": ids.plain(source), "target": ids.plain(target)})
        if n_broken:
            broken = Faulty(n_broken, first_few(plain.filter(is_broken), _ends()))
            faults.check_null_edges(network, broken, self._n_edges)
        return plain.filter(~is_broken)

    def _matched(self) -> DataFrame:
        ways = self._edges.selectExpr(
            "stack(2, target, source, true, source, target, false) AS (owner, member, forward)"
        )
        # One shuffle serves two steps. It gathers a set, which must fit a task in any case.
        pairs = ways.repartition("owner").groupBy("owner", "member")
        ties = pairs.agg(
            sql.max("forward").alias("forward"), (~sql.min("forward")).alias("two_way")
        )
        ties = ties.filter("forward") if self._network.directed else ties
        units = self._units.frame
        owners = units.select("id", "averaged").toDF("owner", "owner is averaged")
        members = units.select(sql.col("id").alias("member"), "averaged", *self._units.keys)
        return ties.join(owners, "owner", "left").join(members, "member", "left")

    def _tally(self, has_misspelt: bool) -> EdgeTally:
        edges, known = self._edges, self._units.frame.select("id", sql.lit(True))
        for end in ("source", "target"):
            edges = edges.join(known.toDF(end, f"has {end}"), end, "left")
        no_source, no_target = sql.isnull("has source"), sql.isnull("has target")
        is_stray = no_target if self._network.directed else no_source & no_target
        is_unmatched = no_source | no_target
        is_zero = sql.col("weight").cast("double") == 0 if self._weights else sql.lit(False)
        is_weightless = is_zero & ~is_unmatched & (sql.col("source") != sql.col("target"))
        kinds = is_stray, is_unmatched & ~is_stray, is_weightless
        counts = [sql.count_if(each).alias(str(index)) for index, each in enumerate(kinds)]
        stray, outside, weightless = checked_summary(edges, [], (), counts).row(0)
        misspelt = Faulty(0)
        if has_misspelt:
            unknown = sql.when(no_target, sql.col("target")).otherwise(sql.col("source"))
            misspelt = self._misspelt(
                edges.filter(is_unmatched).groupBy(unknown.alias("id")).count()
            )
        figures = np.array([[self._n_edges, stray, outside, misspelt.count, weightless]]).T * 1.0
        first = first_few(edges.filter(is_stray), _ends())[:3] if stray else []
        tally = EdgeTally(*figures)
        return replace(
            tally, stray=first, misspelt=list(misspelt.first), weight_column=self._weights
        )

    def _misspelt(self, unknown: DataFrame) -> Faulty:
        """From each unknown `id` and the `count` of its edges."""
        strangers, known = _spelled(unknown, "count"), _spelled(self._units.frame.select("id"))
        matches = [
            strangers.select("id", "count", sql.col(left).alias("key")).join(
                known.select(sql.col("id").alias("known"), sql.col(right).alias("key")), "key"
            )
            for left, right in RESPELLINGS
        ]
        found = (
            reduce(lambda first, second: first.union(second), matches)
            .groupBy("id", "count")
            .agg(sql.min("known").alias("known"))
        )
        count = checked_summary(found, [], (), [sql.sum("count")]).item() or 0
        return Faulty(count, first_few(found, sql.struct("id", "known"))[:3] if count else [])


def _spelled(ids: DataFrame, *passed: str) -> DataFrame:
    """With the core's spellings of each `id`."""
    columns, named = Columns(empty_like(ids, "table")), spellings("id")
    wanted = columns.many(["id", *passed, *named.values()], "unit")
    return read_columns(ids, columns.schema, wanted).select(
        *(
            sql.col(each.key).alias(name)
            for each, name in zip(wanted, ("id", *passed, *named), strict=True)
        )
    )


def _ends() -> SparkColumn:
    return sql.struct("source", "target")
