"""The table's rows: each value checked and in a plain type, each segment numbered."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StructField, StructType

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._question.columns import Column
from polars_offpolicy._table import faults, values
from polars_offpolicy._table.table import number_keys
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._columns import INPUT, read_columns
from polars_offpolicy.spark._faults import Check, checked_summary
from polars_offpolicy.spark._frames import to_arrow, to_polars
from polars_offpolicy.spark._ids import Ids
from polars_offpolicy.spark._own_treatment import counterfactuals, input_columns
from polars_offpolicy.spark._scope import Job

_MOST_ARMS = 10_000


def probability_of(given: object) -> SparkColumn:
    """A design or a policy on each row."""
    return sql.col(given.key) if isinstance(given, Column) else sql.lit(given)


def is_null(column: Column) -> SparkColumn:
    """NaN counts as null, as it does on one machine."""
    return sql.isnull(column.key) | (sql.isnan(column.key) if column.dtype.is_float() else False)


class Rows:
    """The checked rows. A sample is the rows that some outcomes average; most share one.

    Attributes:
        frame: `id` (if `unit` is given), `segment`, and the question's columns under their keys.
        treated, design, is_randomized, in_samples, is_averaged: Expressions on its rows.
        levels: The keys of each segment.
        samples: For each sample, the key of an outcome that is null outside it, or None for all.
        sample_of: Each outcome's sample.
        n: Rows by segment and sample.
    """

    def __init__(self, job: Job, cache: Cache) -> None:
        self.question = question = job.question
        self.ids = Ids(question)
        stated = (question.design_probability, *(each.probability for each in question.policies))
        self.probabilities = [each for each in stated if isinstance(each, Column)]
        self.treated = sql.col(question.treatment.key)
        self.design = probability_of(question.design_probability)
        is_open = sql.coalesce((self.design > 0) & (self.design < 1), sql.lit(False))
        self.is_randomized = self.treated.isNotNull() & is_open
        self._input = cache.pin(job.units)
        # Read once, so that the sums describe the same rows as all that follows.
        self._needed = list(question.needed)
        policies = [each for each in self.probabilities if each.role != "design"]
        self._needed += [column for each in policies for column in input_columns(question, each)]
        raw = cache.keep(read_columns(self._input, question.schema, self._needed))
        cache.require_stable(raw)
        summary = self._checked_summary(raw)
        self.levels, self._segments = self._numbered(raw, summary)
        if question.by:
            summary = summary[np.argsort(number_keys(self._keys(summary))[0])]
        self.n_rows = summary["rows"].to_numpy()
        n_missing = {
            column: int(self.n_rows.sum() - summary[f"n {column.key}"].sum())
            for column in question.outcomes
        }
        of_outcome = [column.key if lacks else None for column, lacks in n_missing.items()]
        self.samples = list(dict.fromkeys(of_outcome)) or [None]
        self.sample_of = [self.samples.index(key) for key in of_outcome]
        self.in_samples = [sql.isnotnull(key) if key else sql.lit(True) for key in self.samples]
        self.is_averaged = sql.greatest(*self.in_samples, sql.lit(False))
        self.n = np.stack([summary[f"n {key}" if key else "rows"] for key in self.samples], axis=1)
        treated = _treated(raw, question.treatment)
        numbers = {each: _number(each) for each in (*self.probabilities, *question.outcomes)}
        if policies:
            raw, averaged = self._averaged_policies(raw, policies, treated, cache)
            numbers |= averaged
        self._columns = [
            *([self.ids.plain(question.unit).alias("id")] if question.unit else []),
            sql.col("segment"),
            treated.alias(question.treatment.key),
            *(number.alias(each.key) for each, number in numbers.items()),
            *(sql.col(each.key) for each in question.influence_groups),
        ]
        frame = self._with_segment(raw).select(*self._columns)
        self.frame = cache.keep(frame.repartition("id")) if question.unit else frame

    def read_with(self, others: Sequence[Column] = (), keep_input: bool = False) -> DataFrame:
        """The columns of `frame` in the input's order, with others or with the struct `INPUT`."""
        raw = read_columns(self._input, self.question.schema, [*self._needed, *others], keep_input)
        added = [each.key for each in others] + [INPUT] * keep_input
        return self._with_segment(raw).select(*self._columns, *added)

    def _averaged_policies(
        self, raw: DataFrame, policies: list[Column], treated: SparkColumn, cache: Cache
    ) -> tuple[DataFrame, dict[Column, SparkColumn]]:
        """Each policy that reads the treatment as q0 + p (q1 - q0), and the rows that give it."""
        question, averaged = self.question, {}
        stated = question.design_probability
        p = _number(stated) if isinstance(stated, Column) else sql.lit(stated)
        is_randomized = treated.isNotNull() & (p > 0) & (p < 1)
        units = raw.filter(is_randomized)
        units = (
            units.dropDuplicates([question.unit.key]) if question.unit and question.by else units
        )
        if found := counterfactuals(question, policies, units, treated, p):
            self._needed += [each for both in found.values() for each in both]
            raw = cache.keep(read_columns(self._input, question.schema, self._needed))
        for policy, both in found.items():
            low, high = map(_number, both)
            fits = sql.coalesce(low.between(0, 1) & high.between(0, 1), sql.lit(False))
            if raw.filter(is_randomized & ~fits).isEmpty():
                mean = low + p * (high - low)
                averaged[policy] = sql.when(is_randomized, mean).otherwise(_number(policy))
        return raw, averaged

    def _checked_summary(self, raw: DataFrame) -> pl.DataFrame:
        question, treatment, checks = self.question, self.question.treatment, []
        if question.unit:
            checks += self.ids.checks(question.unit)
            checks.append(
                Check(is_null(question.unit), None, partial(faults.null_id, question.unit))
            )
        if treatment.dtype.is_numeric():
            is_other = ~_number(treatment).isin(0, 1)
            checks.append(Check(is_other, None, lambda _: _wrong_arms(raw, treatment)))
        for column in (*question.outcomes, *self.probabilities):
            if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
                values.numbers(to_polars(raw.select(column.key).dropna().limit(3))[:, 0], column)
            number = _number(column)
            checks.append(Check(sql.abs(number) == inf, number, partial(faults.infinite, column)))
            if column in self.probabilities:
                error = partial(faults.not_probability, column)
                checks.append(Check(~number.between(0, 1), number, error))
        totals = [sql.count(_number(each)).alias(f"n {each.key}") for each in question.outcomes]
        keys = [key.key for key in question.by]
        summary = checked_summary(raw, checks, keys, [sql.count("*").alias("rows"), *totals])
        if not (n_rows := int(summary["rows"].sum())):
            raise faults.no_rows()
        for column in question.outcomes:
            if not summary[f"n {column.key}"].sum():
                raise faults.all_null(column, n_rows)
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
        schema = StructType(fields).add("segment", "integer")
        return levels, raw.sparkSession.createDataFrame(to_arrow(listed), schema)

    def _with_segment(self, raw: DataFrame) -> DataFrame:
        if self._segments is None:
            return raw.withColumn("segment", sql.lit(0))
        same = [sql.col(by.key).eqNullSafe(sql.col(f"level {by.key}")) for by in self.question.by]
        return raw.join(sql.broadcast(self._segments), same)


def _number(column: Column) -> SparkColumn:
    """As a double, with null for NaN."""
    return sql.nanvl(sql.col(column.key).cast("double"), sql.lit(None))


def _treated(raw: DataFrame, column: Column) -> SparkColumn:
    """The treatment as a Boolean, null where unknown."""
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return _number(column) == 1
    values.treatments(pl.Series(dtype=column.dtype), column)  # the type alone may be wrong
    given = sql.col(column.key)
    words = to_polars(raw.select(given).dropna().distinct().limit(_MOST_ARMS))[:, 0]
    try:
        treated = words.filter(values.treatments(words, column))
    except OffPolicyError:
        raise _wrong_arms(raw, column) from None
    return sql.when(given.isNotNull(), given.isin(treated.to_list()))


def _wrong_arms(raw: DataFrame, column: Column) -> OffPolicyError:
    is_fractional = column.dtype.is_float() or column.dtype.is_decimal()
    arm = (_number(column) if is_fractional else sql.col(column.key)).alias("arm")
    counts = raw.select(arm).dropna().groupBy("arm").count()
    first = to_polars(counts.orderBy("arm").limit(_MOST_ARMS))
    return values.wrong_arms(first, counts.count(), column)
