"""The buckets of a network, which share members and so must exchange their sums."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy.spark._bucket import Bucket
from polars_offpolicy.spark._buckets import Buckets, Run
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._edges import Edges
from polars_offpolicy.spark._frames import bucket_of, in_order, map_both
from polars_offpolicy.spark._mail import MAIL, ask_homes, kept, map_mail, packed
from polars_offpolicy.spark._pairs import pair_pass
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._units import Units


class NetworkBuckets(Buckets):
    """For `Influence.from_edges`. Each bucket is one row of `_mail`."""

    def __init__(self, rows: Rows, units: Units, cache: Cache, edges: Edges) -> None:
        self._edges = edges
        super().__init__(rows, units, cache)
        self.tally = edges.tally

    def influential(self, units: DataFrame) -> DataFrame:
        members = self._edges.ties.filter(sql.col("owner is averaged")).select("member").toDF("id")
        return units.join(members.union(units.filter("averaged")[["id"]]), "id", "semi")

    def map(self, function: Callable[[Bucket], pa.Table], schema: Any) -> DataFrame:
        return map_mail(self._mail, lambda _, bucket: function(bucket), schema)

    def _split(self) -> None:
        n_ties = self._edges.n_ties
        self.has_ties, self.count = n_ties > 0, self._count_for(n_ties + self.rows.n_rows.sum())
        rows = self.rows.frame.withColumn("bucket", bucket_of(self.count, "id"))
        ties = self._edges.ties.drop("forward", "owner is averaged")
        ties = ties.withColumn("bucket", bucket_of(self.count, "owner"))
        self._mail = self._delivered(map_both(rows, ties, _as_parcel, MAIL))

    def _route(self, run: Run, answered: dict[str, Any]) -> None:
        by_member, by_pair = (
            [k for k in answered if each in k.split()[0]] for each in ("members", "pairs")
        )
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


def _as_parcel(rows: pa.Table, ties: pa.Table) -> pa.Table:
    bucket = Bucket(
        in_order(rows, "id", "segment"), in_order(ties.drop("bucket"), "owner", "member")
    )
    return packed([kept(rows["bucket"][0].as_py(), bucket)])
