"""Spark's buckets and their mail as plain lists, so that many buckets cost no JVM."""

import pickle
from types import SimpleNamespace

import numpy as np
import polars as pl
import pyarrow as pa

from polars_offpolicy._influence.tally import EdgeTally
from polars_offpolicy._question.question import ask
from polars_offpolicy._result.summary import schema_of, tabulate
from polars_offpolicy._table.table import Keys, collect
from polars_offpolicy.spark import _mail, _pairs
from polars_offpolicy.spark._bucket import Bucket
from polars_offpolicy.spark._buckets import Buckets
from polars_offpolicy.spark._estimates import _evaluate
from polars_offpolicy.spark._frames import to_arrow


def transport(units, count, **arguments):
    """`transport` on so many buckets, for input without errors, and what its checks found."""
    question = ask(units, treatment="z", **arguments)
    buckets = ListedBuckets(collect(units, question), question, count)
    run = buckets.solve(_evaluate)
    result = run(next(iter(buckets.listed.values())))[1]
    if isinstance(result, Exception):
        raise result
    findings, _, found, _ = result
    by_estimand = found.split(len(question.estimands))
    with np.errstate(all="ignore"):
        return tabulate(question, buckets.levels, schema_of(question), by_estimand), findings


class ListedBuckets(Buckets):
    def __init__(self, data, question, count):
        segments, z = Keys.of(data, question.by), question.treatment.key
        keys = [z, *(c.key for c in question.needed if c.role in ("design", "target", "baseline"))]
        outcomes = [column.key for column in question.outcomes]
        rows = data.with_columns(
            pl.col(z) == 1,
            pl.col(keys[1:] + outcomes).cast(pl.Float64).fill_nan(None),
            id=question.unit.key,
            segment=pl.lit(0 if segments.codes is None else segments.codes).cast(pl.Int32),
        )
        sizes = rows.group_by("segment").agg(pl.col(outcomes).count(), pl.len()).sort("segment")
        self.rows = SimpleNamespace(
            question=question,
            levels=segments.levels,
            sample_of=list(range(len(outcomes))),
            n=sizes[outcomes].to_numpy().astype(np.int64),
            n_rows=sizes["len"].to_numpy().astype(np.int64),
        )
        self.units = SimpleNamespace(
            findings=[], sentinel_rows=rows[keys].unique(maintain_order=True)
        )
        self.count, self.levels, self.has_ties = count, segments.levels, bool(question.influence)
        split_by = [column.key for column in question.influence_groups] or ["id"]
        parts = rows.with_columns(bucket=pl.struct(split_by).hash() % count)
        averaged = pl.any_horizontal(pl.col(outcomes).is_not_null()).any().over("id")
        ties = ties_of(question, rows.select(*keys, member="id", averaged=averaged).unique())
        self.tally = EdgeTally(*np.eye(5, 1)[:, None, 0])
        self.listed = {
            number: Bucket(
                to_arrow(part),
                None
                if ties is None
                else to_arrow(ties.join(part, left_on="owner", right_on="id", how="semi")),
            )
            for (number,), part in parts.partition_by("bucket", as_dict=True).items()
        }

    def _added_reports(self, run):
        reports = pl.concat(run(bucket)[0].report() for bucket in self.listed.values())
        return reports.group_by("key", "place").sum()

    def _route(self, run, answered):
        keys = [key for key in answered if key.startswith("members")]
        sent = [_mail._send(run, keys, self.count, *each) for each in self.listed.items()]
        mail = [_mail._answer(*each) for each in opened(sent)]
        for key in (key for key in answered if "pairs" in key.split()[0]):
            rows = pa.concat_tables(
                _pairs._rows_of(run, key, *each) for each in self.listed.items()
            )
            entries = pl.DataFrame(rows).explode("members").drop_nulls("members")
            lists = entries.group_by("members", "segment").agg(
                ids="id", listed=pl.col("values").explode()
            )
            mail.append(
                _pairs._sum_bucket(key, rows, lists.to_arrow(compat_level=pl.CompatLevel.oldest()))
            )
        self.listed = {number: _mail._with_answers(*sent) for number, *sent in opened(mail)}


def ties_of(question, members):
    network = question.influence and question.influence._network
    if not network:
        return None
    ties = network.edges.select(member="source", owner="target")
    if not network.directed:
        ties = pl.concat([ties, ties.select(member="owner", owner="member")])
    ties = ties.unique().filter(pl.col("member") != pl.col("owner"))
    reverse = ties.select(member="owner", owner="member", two_way=True)
    ties = ties.join(reverse, ["member", "owner"], how="left").fill_null(False)
    return ties.join(members, "member", how="left")


def opened(tables):
    """Each addressee's number, its bucket and its other parcels."""
    mail = pl.DataFrame(pa.concat_tables(tables)).sort("sender")
    for (number,), rows in mail.partition_by("bucket", as_dict=True).items():
        parcels = [(sender, pickle.loads(parcel)) for _, sender, parcel in rows.rows()]
        yield number, parcels.pop(0)[1] if parcels[0][0] < 0 else None, parcels
