"""Sums by member across buckets. Each member has a home bucket, which answers for it.

A bucket travels as one pickled row beside its parcels, so that Spark's plan stays a chain. A
plan that read the buckets a second time would double with each round.
"""

from __future__ import annotations

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame

from polars_offpolicy._arrays import distinct
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy.spark._bucket import Bucket
from polars_offpolicy.spark._buckets import Run

MAIL = "bucket int, sender int, parcel binary"
_ITSELF = -1

Parcels = Iterable[tuple[int, int, Any]]


def packed(parcels: Parcels) -> pa.Table:
    """Rows of `MAIL`."""
    rows = [{"bucket": to, "sender": by, "parcel": pickle.dumps(each)} for to, by, each in parcels]
    types = {"bucket": pa.int32(), "sender": pa.int32(), "parcel": pa.binary()}
    return pa.Table.from_pylist(rows, pa.schema(types))


def kept(number: int, bucket: Bucket) -> tuple[int, int, Bucket]:
    """A bucket as a parcel to itself."""
    return number, _ITSELF, bucket


def map_mail(mail: DataFrame, function: Callable[..., pa.Table], schema: Any) -> DataFrame:
    """Call a function with each bucket's number and the bucket, which has taken in its answers."""
    return _map_parcels(mail, lambda at, *sent: function(at, _with_answers(*sent)), schema)


def _map_parcels(mail: DataFrame, function: Callable[..., pa.Table], schema: Any) -> DataFrame:

    def opened(table: pa.Table) -> pa.Table:
        rows = table.sort_by("sender").to_pylist()  # so that a retried task adds in the same order
        parcels = [(row["sender"], pickle.loads(row["parcel"])) for row in rows]
        bucket = parcels.pop(0)[1] if parcels[0][0] == _ITSELF else None
        return function(rows[0]["bucket"], bucket, parcels)

    return mail.groupBy("bucket").applyInArrow(opened, schema)


def ask_homes(mail: DataFrame, run: Run, keys: list[str], count: int) -> DataFrame:
    """The buckets, and the answers to some of their requests by member."""
    sent = map_mail(mail, partial(_send, run, keys, count), MAIL)
    return _map_parcels(sent.repartition(count, "bucket"), _answer, MAIL) if keys else sent


def _with_answers(bucket: Bucket, parcels: list[tuple[int, dict]]) -> Bucket:
    """Each answer comes in pieces, each with the places of its rows."""
    pieces = defaultdict(list)
    for _, parcel in parcels:
        for key, piece in parcel.items():
            pieces[key].append(piece)
    received = dict(bucket.received)
    for key, listed in pieces.items():
        places, values = map(np.concatenate, zip(*listed, strict=True))
        received[key] = values[np.argsort(places)]
    return replace(bucket, received=received)


def _send(run: Run, keys: list[str], count: int, number: int, bucket: Bucket) -> pa.Table:
    requests, by_home = run(bucket)[0].requests if keys else {}, {}
    parcels: dict[int, dict] = defaultdict(dict)
    for key in keys:
        members, values, answer = requests[key].load
        if id(members) not in by_home:  # requests that share their members send them once
            home = (pl.col("id").hash() % count).alias("home")
            listed = members.with_row_index("place").with_columns(home)
            by_home[id(members)] = listed.partition_by("home", as_dict=True, include_key=False)
        for (home,), listed in by_home[id(members)].items():
            parcels[home][key] = listed, values[listed["place"].to_numpy()], answer
    return packed([kept(number, bucket), *((home, number, each) for home, each in parcels.items())])


def _answer(number: int, bucket: Bucket | None, parcels: list[tuple[int, dict]]) -> pa.Table:
    replies: dict[int, dict] = defaultdict(dict)
    for key in sorted({key for _, parcel in parcels for key in parcel}):
        asked = [(sender, *parcel[key]) for sender, parcel in parcels if key in parcel]
        senders, lists, values, answers = zip(*asked, strict=True)
        members = pl.concat(lists, rechunk=True)
        named = members["id"], members["segment"].to_numpy()
        found = answers[0](distinct(Lookup(*named).units(*named))[1], np.concatenate(values))
        pieces = np.split(found, np.cumsum([each.height for each in lists])[:-1])
        for sender, listed, piece in zip(senders, lists, pieces, strict=True):
            replies[sender][key] = listed["place"].to_numpy(), piece
    itself = [] if bucket is None else [kept(number, bucket)]
    return packed([*itself, *((sender, number, each) for sender, each in replies.items())])
