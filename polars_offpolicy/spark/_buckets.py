"""Splitting the rows into buckets that hold whole sets, and running a program in all of them."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from math import ceil
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._checks.finding import report
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._errors import OffPolicyWarning
from polars_offpolicy._influence.tally import EdgeTally
from polars_offpolicy._options import options, scoped_options
from polars_offpolicy._result.cautions import warn_of_missing
from polars_offpolicy.spark._bucket import Bucket, PreparedBucket, WholeTable
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._frames import bucket_of, in_order, to_arrow, to_polars
from polars_offpolicy.spark._replay import REPORT, Answers, Replay
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._units import Units

MEMBERS_PER_BUCKET = 500_000

# From a bucket's evaluator to what all buckets share, and what is its own.
Program = Callable[[Evaluator], tuple[Any, Any]]
Run = Callable[[Bucket], tuple[Replay, Any]]


class Buckets:
    """For sets that never meet: groups, or each unit alone.

    Attributes:
        count: The number of buckets, some of which may be empty.
        has_ties: Whether any set has two members.
    """

    def __init__(self, rows: Rows, units: Units, cache: Cache) -> None:
        self.rows, self.units, self._cache = rows, units, cache
        self.count, self.has_ties = 1, False
        self.tally: EdgeTally | None = None
        self._split()

    def influential(self, units: DataFrame) -> DataFrame:
        """Those of some units that are in the set of an averaged row."""
        if not self._keys:
            return units.filter("averaged")
        return units.join(
            self.rows.frame.filter(self.rows.is_averaged)[self._keys], self._keys, "semi"
        )

    def solve(self, program: Program) -> Run:
        """Answer a program's requests, and return what runs it in a bucket with those answers."""
        rows, answers = self.rows, Answers()
        whole = WholeTable(
            *(rows.question, rows.levels, rows.sample_of, rows.n, rows.n_rows),
            *(self.units.sentinel_rows, self.units.findings, self.has_ties, self.tally),
            is_one_bucket=self.count == 1,
        )
        run_with = partial(partial, _run, program, whole, asdict(options))
        while self.count > 1:
            run = run_with(pickle.dumps(answers))
            if not (answered := answers.update(self._added_reports(run))):
                break
            self._route(run, {key: answers.totals[key] for key in answered})
        return run_with(pickle.dumps(answers))

    def reported(self, run: Run) -> Any:
        """Warn of what the checks found, and return the part of a result that all buckets share."""
        first = to_polars(self.map(partial(_pickled_result, run), "result binary").limit(1))
        if isinstance(result := pickle.loads(first.item()), Exception):
            raise result
        findings, missing, shared = result
        report(findings)
        for column, count in zip(self.rows.question.outcomes, missing, strict=True):
            if count:
                warn_of_missing(column, count)
        return shared

    def map(self, function: Callable[[Bucket], pa.Table], schema: Any) -> DataFrame:
        """The rows that a function makes of each bucket."""

        def of_rows(rows: pa.Table) -> pa.Table:
            return function(Bucket(in_order(rows, *rows.column_names)))

        def of_partition(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            if listed := list(batches):
                yield from of_rows(pa.Table.from_batches(listed)).to_batches()

        if self._keys:
            return self._frame.groupBy("bucket").applyInArrow(of_rows, schema)
        return self._frame.mapInArrow(of_partition, schema)

    def _added_reports(self, run: Run) -> pl.DataFrame:
        reports = self.map(partial(_report, run), REPORT)
        return to_polars(reports.groupBy("key", "place").agg(sql.sum("value").alias("value")))

    def _split(self) -> None:
        self._keys = [column.key for column in self.rows.question.influence_groups]
        self.count, frame = self._count_for(self.rows.n_rows.sum()), self.rows.frame
        if self._keys:
            shared = self.units.frame.groupBy(*self._keys).count().filter("count > 1")
            self.has_ties = not shared.isEmpty()
            frame = frame.withColumn("bucket", bucket_of(self.count, *self._keys))
        self._frame = self._cache.keep(
            frame.repartition(self.count, *["bucket"][: len(self._keys)])
        )

    @staticmethod
    def _count_for(members: int) -> int:
        return ceil(members / MEMBERS_PER_BUCKET)

    def _route(self, run: Run, answered: dict[str, Any]) -> None:
        """Send the buckets the answers that are not totals. Only a network has any."""


def _run(
    program: Program,
    whole: WholeTable,
    settings: dict,
    answers: bytes,
    bucket: Bucket,
) -> tuple[Replay, Any]:
    replay = Replay(pickle.loads(answers), bucket.received)
    with warnings.catch_warnings(), scoped_options(settings | {"progress": False}):
        warnings.simplefilter("ignore", OffPolicyWarning)  # the driver judges the whole table
        return replay, replay.run(lambda: _checked(program, PreparedBucket(whole, bucket, replay)))


def _checked(program: Program, prepared: PreparedBucket) -> tuple:
    return *prepared.check(), *program(Evaluator(prepared))


def _report(run: Run, bucket: Bucket) -> pa.Table:
    return to_arrow(run(bucket)[0].report())


def _pickled_result(run: Run, bucket: Bucket) -> pa.Table:
    result = run(bucket)[1]
    return pa.table(
        {"result": [pickle.dumps(result if isinstance(result, Exception) else result[:3])]}
    )
