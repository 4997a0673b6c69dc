"""The table's rows: each value checked and in a plain type, each segment numbered."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StructField, StructType

from polars_offpolicy._arrays import divide
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Question
from polars_offpolicy._result.cautions import warn_of_missing
from polars_offpolicy._table import values
from polars_offpolicy._table.table import Table, collect, number_keys
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._columns import INPUT, read_columns
from polars_offpolicy.spark._faults import Fault, fault_counts, replay, report_faults
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._ids import Ids
from polars_offpolicy.spark._scope import Job

_MOST_ARMS = 10_000


def chance_columns(question: Question) -> list[Column]:
    """The design and the policies that are given as columns."""
    policies = (*question.targets, *([question.baseline] if question.baseline else []))
    chances = (question.design_probability, *(policy.probability for policy in policies))
    return [chance for chance in chances if isinstance(chance, Column)]


class Rows:
    """The checked rows. A sample is the rows that some outcomes average; most share one.

    Attributes:
        frame: `id` (if `unit` is given), `segment`, and the question's columns under their keys.
        levels: The keys of each segment.
        samples: For each sample, the key of an outcome that is null outside it, or None for all.
        sample_of: Each outcome's sample.
        n: Rows by segment and sample.
        means, kurtosis: By segment and outcome; the latter is the excess.
    """

    def __init__(self, job: Job, cache: Cache) -> None:
        self.question = question = job.question
        self.ids = Ids(question)
        self._input = cache.pin(job.units)
        # Read once, so that the sums describe the same rows as all that follows.
        raw = cache.keep(read_columns(self._input, question.schema, question.needed))
        cache.require_stable(raw)
        summary = self._checked_summary(raw)
        self.levels, self._segments = self._numbered(raw, summary)
        if question.by:
            summary = summary[np.argsort(number_keys(self._keys(summary))[0])]
        self.count = summary.height
        self.n_rows = summary["rows"].to_numpy()
        self._missing = {
            column: int(self.n_rows.sum() - summary[f"n {column.key}"].sum())
            for column in question.outcomes
        }
        of_outcome = [column.key if lacks else None for column, lacks in self._missing.items()]
        self.samples = list(dict.fromkeys(of_outcome)) or [None]
        self.sample_of = [self.samples.index(key) for key in of_outcome]
        self.n = np.stack([summary[f"n {key}" if key else "rows"] for key in self.samples], axis=1)
        self.means, self.kurtosis = np.zeros((2, self.count, len(question.outcomes)))
        for index, column in enumerate(question.outcomes):
            total, n = (summary[f"{name} {column.key}"].fill_null(0) for name in ("sum", "n"))
            self.means[:, index] = divide(total.to_numpy(), n.to_numpy())
            self.kurtosis[:, index] = summary[f"kurtosis {column.key}"].fill_null(0)
        self._columns = [
            *([self.ids.plain(question.unit).alias("id")] if question.unit else []),
            sql.col("segment"),
            _treated(raw, question.treatment).alias(question.treatment.key),
            *(_number(each).alias(each.key) for each in chance_columns(question)),
            *(_number(each).alias(each.key) for each in question.outcomes),
            *(sql.col(each.key) for each in question.influence_groups),
        ]
        frame = self._with_segment(raw).select(*self._columns)
        self.frame = cache.keep(frame.repartition("id")) if question.unit else frame

    def with_input(self) -> DataFrame:
        """The columns of `frame`, and the whole input row as the struct `INPUT`."""
        raw = read_columns(self._input, self.question.schema, self.question.needed, keep_input=True)
        return self._with_segment(raw).select(*self._columns, INPUT)

    @property
    def in_samples(self) -> list[SparkColumn]:
        """Whether a row of `frame` is in each sample."""
        return [sql.col(key).isNotNull() if key else sql.lit(True) for key in self.samples]

    @property
    def is_averaged(self) -> SparkColumn:
        """Whether it is in any."""
        return sql.greatest(*self.in_samples, sql.lit(False))

    def warn_of_missing_outcomes(self) -> None:
        """For each outcome with nulls."""
        for column, count in self._missing.items():
            if count:
                warn_of_missing(column, count)

    def _checked_summary(self, raw: DataFrame) -> pl.DataFrame:
        question, faults = self.question, []
        if question.unit:
            unit = sql.col(question.unit.key)
            lacks_id = unit.isNull() | (
                sql.isnan(unit) if question.unit.dtype.is_float() else False
            )
            as_table = partial(Table, question=question)
            faults += [self.ids.fault(question.unit), Fault(lacks_id, as_table)]
        treatment = question.treatment
        if treatment.dtype.is_numeric():
            is_other = ~_number(treatment).isin(0, 1)
            faults.append(Fault(is_other, lambda _: _spellings_of_treated(raw, treatment)))
        for column in (*question.outcomes, *chance_columns(question)):
            check = partial(_read, column)
            if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
                check(to_polars(raw.select(column.key).dropna().limit(3)))
            faults.append(Fault(sql.abs(_number(column)) == float("inf"), check))
            if column.role != "outcome":
                faults.append(Fault(~_number(column).between(0, 1), check))
        totals = [
            aggregate(_number(column)).alias(f"{name} {column.key}")
            for column in question.outcomes
            for name, aggregate in (("n", sql.count), ("sum", sql.sum), ("kurtosis", sql.kurtosis))
        ]
        summary = to_polars(
            raw.groupBy(*(key.key for key in question.by)).agg(
                sql.count("*").alias("rows"), *totals, *fault_counts(faults)
            )
        )
        if not summary["rows"].sum():
            collect(pl.DataFrame(), replace(question, needed=()))
        report_faults(raw, faults, summary)
        for column in question.outcomes:
            if not summary[f"n {column.key}"].sum():
                alone = replace(question, unit=None, by=(), outcomes=(column,))
                replay(raw, partial(Table, question=alone))
        return summary

    def _keys(self, summary: pl.DataFrame) -> pl.DataFrame:
        return summary.select(pl.col(key.key).cast(key.dtype) for key in self.question.by)

    def _numbered(self, raw: DataFrame, summary: pl.DataFrame) -> tuple[pl.DataFrame, Any]:
        """The segments' keys, and the same with their numbers as a Spark frame."""
        keys = [key.key for key in self.question.by]
        if not keys:
            return pl.DataFrame(), None
        codes, levels = number_keys(self._keys(summary))
        listed = summary.select(pl.col(keys).name.prefix("level "), segment=codes)
        # In the keys' own types, or a key could fail to find itself.
        fields = [StructField(f"level {key}", raw.schema[key].dataType) for key in keys]
        table = raw.sparkSession.createDataFrame(
            # Spark Connect 4.0 reads only a table's first chunk.
            listed.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest()),
            StructType(fields).add("segment", "integer"),
        )
        return levels, table

    def _with_segment(self, raw: DataFrame) -> DataFrame:
        if self._segments is None:
            return raw.withColumn("segment", sql.lit(0))
        same = [sql.col(by.key).eqNullSafe(sql.col(f"level {by.key}")) for by in self.question.by]
        return raw.join(sql.broadcast(self._segments), same)


def _number(column: Column) -> SparkColumn:
    """As a double, with null for NaN."""
    return sql.nanvl(sql.col(column.key).cast("double"), sql.lit(None))


def _read(column: Column, rows: pl.DataFrame) -> object:
    reader = values.numbers if column.role == "outcome" else values.probabilities
    return reader(rows[column.key], column)


def _treated(raw: DataFrame, column: Column) -> SparkColumn:
    """The treatment as a Boolean, null where unknown."""
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return _number(column) == 1
    given = sql.col(column.key)
    return sql.when(given.isNotNull(), given.isin(_spellings_of_treated(raw, column)))


def _spellings_of_treated(raw: DataFrame, column: Column) -> list[object]:
    if not column.dtype.is_numeric():
        values.treatments(pl.Series(dtype=column.dtype), column)  # the type alone may be wrong
    is_fractional = column.dtype.is_float() or column.dtype.is_decimal()
    arm = (_number(column) if is_fractional else sql.col(column.key)).alias("arm")
    counts = raw.select(arm).dropna().groupBy("arm").count()
    arms = to_polars(counts.orderBy("arm").limit(_MOST_ARMS))
    try:
        return arms["arm"].filter(values.treatments(arms["arm"], column)).to_list()
    except OffPolicyError:
        message = str(values.wrong_arms(arms, column))
        if arms.height == _MOST_ARMS:
            message = message.replace(f"{_MOST_ARMS:,} values", f"{counts.count():,} values")
        raise OffPolicyError(message) from None
