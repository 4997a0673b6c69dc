"""The checked edges."""

from __future__ import annotations

from dataclasses import replace

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._influence.network import resolve
from polars_offpolicy._question.influence import Network
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._columns import read_columns
from polars_offpolicy.spark._faults import fault_counts, replay, report_faults
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._rows import Rows


class Edges:
    """`frame` has `source` and `target`, without nulls and in the type of the rows' ids."""

    def __init__(self, edges: DataFrame, network: Network, rows: Rows, cache: Cache) -> None:
        self._network, self._rows = network, rows
        ends = {"source": network.source, "target": network.target}
        raw = read_columns(cache.pin(edges), network.edges.collect_schema(), list(ends.values()))
        cache.require_stable(raw)
        faults = [rows.ids.fault(column) for column in ends.values()]
        # NaN is a null id here, as it is in the table.
        is_broken = sql.greatest(
            *(
                sql.isnull(end.key) | (sql.isnan(end.key) if end.dtype.is_float() else False)
                for end in ends.values()
            )
        )
        counts = sql.count_if(is_broken).alias("broken"), sql.count_if(~is_broken).alias("whole")
        summary = to_polars(raw.agg(*counts, *fault_counts(faults)))
        report_faults(raw, faults, summary)
        plain = [rows.ids.plain(column).alias(end) for end, column in ends.items()]
        self.frame = raw.filter(~is_broken).select(*plain)
        self._count = summary["whole"].item()
        if summary["broken"].item():
            whole = to_polars(self.frame.limit(1))
            ids = pl.concat(whole.get_columns()).unique()
            broken = raw.filter(is_broken).select(*plain)
            replay(broken, lambda sample: self._resolve(pl.concat([sample, whole]), ids))

    def explain_no_ties(self) -> None:
        """Warn of an empty edge table, and refuse one whose ids are not the table's."""
        known = self._rows.frame.select("id")
        ids = to_polars(known.distinct().orderBy("id").limit(6))["id"]
        if not self._count:
            self._resolve(to_polars(self.frame), ids)
        is_loop = sql.col("source") == sql.col("target")
        unmatched = self.frame.join(known, is_loop & (sql.col("source") == sql.col("id")), "anti")
        replay(unmatched, lambda sample: self._resolve(sample, ids))

    def _resolve(self, edges: pl.DataFrame, ids: pl.Series) -> None:
        source, target = (
            replace(getattr(self._network, end), expression=pl.col(end)) for end in edges.columns
        )
        network = replace(self._network, edges=edges, source=source, target=target)
        resolve(network, ids, str(self._rows.question.unit))
