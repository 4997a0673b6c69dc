"""One row for each unit, checked against the design."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._designs.mismatch import LEVELS, check_counts, check_groups, group_pairs
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import DesignMismatchWarning
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Question
from polars_offpolicy._table.table import Table
from polars_offpolicy.spark._faults import Fault, fault_counts, replay, report_faults
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._rows import Rows, chance_columns

SEGMENT = Column("by", "segment", "segment", pl.col("segment"), pl.Int32())


def chance_of(chance: float | Column | None) -> SparkColumn:
    """A design or a policy on each row."""
    return sql.col(chance.key) if isinstance(chance, Column) else sql.lit(chance)


def is_random(question: Question) -> SparkColumn:
    """Whether a row's unit was randomized."""
    design = sql.coalesce(chance_of(question.design_probability), sql.lit(0.0))
    return sql.col(question.treatment.key).isNotNull() & (design > 0) & (design < 1)


class Units:
    """The checked units.

    Attributes:
        frame: `id` (if `unit` is given), the treatment, chances and groups, and `averaged`.
        keys: The treatment and the chances: all that a weight reads of a member.
        witnesses: Those values for a few units, among which every chance takes its extremes and
            any two differ the most. The core chooses its formulas by which chances are constant
            or equal, so a partition that includes these chooses as the whole table would.
    """

    def __init__(self, rows: Rows) -> None:
        self._question = question = rows.question
        chances = [column.key for column in chance_columns(question)]
        self.keys = [question.treatment.key, *chances]
        self._described = [*self.keys, *(column.key for column in question.influence_groups)]
        self.frame = self._one_row_each(rows)
        faults = self._faults()
        extremes = [sign * sql.col(key) for key in chances for sign in (1, -1)]
        extremes += [sql.abs(sql.col(a) - sql.col(b)) for a, b in combinations(chances, 2)]
        values, design = sql.struct(*self.keys), chance_of(question.design_probability)
        witnesses = [sql.max_by(values, each) for each in (sql.lit(0), *extremes)]
        level = sql.when(is_random(question), sql.rint(design * LEVELS)).alias("level")
        summary = to_polars(
            self.frame.groupBy(level).agg(
                sql.count("*").alias("units"),
                sql.count_if(question.treatment.key).alias("treated"),
                sql.sum(design).alias("expected"),
                sql.array_distinct(sql.array_compact(sql.array(*witnesses))).alias("witnesses"),
                *fault_counts(faults),
            )
        ).sort("level", nulls_last=True)
        report_faults(self.frame, faults, summary)
        random = summary.drop_nulls("level")
        if random.is_empty():
            replay(self.frame, self.weigh)
        self.has_held = summary.height > random.height
        self.witnesses = summary["witnesses"].explode().struct.unnest()
        self._shares = random.select("units", "treated", "expected").cast(pl.Float64).to_numpy()

    def check_groups(self, question: Question) -> None:
        """Warn if the influence groups' treated counts do not look like those of coin flips."""
        if not question.influence_groups:
            return
        chance = chance_of(question.design_probability)
        deviation, spread = (
            sql.col(question.treatment.key).cast("double") - chance,
            chance * (1 - chance),
        )
        sums = map(sql.sum, (deviation, deviation**2, spread, spread**2))
        pairs, variance = group_pairs(*sums)
        groups = self.frame.filter(is_random(question)).groupBy(
            *(column.key for column in question.influence_groups)
        )
        totals = groups.agg(pairs.alias("pairs"), variance.alias("variance")).agg(
            sql.sum("pairs"), sql.sum("variance")
        )
        check_groups(*to_polars(totals).row(0))

    def check_shares(self) -> None:
        """Warn if the treatments do not look like the design, at one level of it or in all."""
        for count, treated, expected in (self._shares.T, self._shares.sum(axis=0)[:, None]):
            if check_counts(count, treated, expected / count, "unit"):
                return

    def table_of(self, sample: pl.DataFrame, **changes: Any) -> Table:
        """Some rows of `frame` as a table in which every unit is averaged and stands alone."""
        unit = self._question.unit and replace(self._question.unit, key="id")
        question = replace(self._question, unit=unit, by=(), outcomes=(), influence=None)
        return Table(sample, replace(question, **changes))

    def weigh(self, sample: pl.DataFrame, unrandomized: str = "hold", **changes: Any) -> None:
        """Raise what the core raises for the weights of such a table."""
        # With one sound unit, or the first objection could be that nothing is randomized.
        sound = self.frame.filter(is_random(self._question)).dropna(subset=self.keys).limit(1)
        sample = pl.concat([sample, to_polars(sound).select(sample.columns)])
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", DesignMismatchWarning)
            table = self.table_of(sample, unrandomized=unrandomized, **changes)
            evaluator = Evaluator(Prepared(table))
            for estimand in evaluator.question.estimands:
                evaluator.weights(estimand)

    def _one_row_each(self, rows: Rows) -> DataFrame:
        if self._question.unit is None:
            return rows.frame.select(*self._described, rows.is_averaged.alias("averaged"))
        values = sql.struct(*self._described)
        units = rows.frame.groupBy("id").agg(
            sql.min(values).alias("least"),
            sql.max(values).alias("most"),
            sql.max(rows.is_averaged).alias("averaged"),
            (sql.count("*") > sql.size(sql.collect_set("segment"))).alias("repeated"),
        )
        return units.select("id", "least.*", "averaged", "most", "repeated")

    def _faults(self) -> list[Fault]:
        question, faults = self._question, []
        if question.unit:
            most = sql.col("most")
            for key in self._described:
                differs = ~sql.col(key).eqNullSafe(most[key])
                faults.append(Fault(differs, partial(self._as_two_rows, key)))
            faults.append(Fault(sql.col("repeated"), partial(self._as_two_rows, None)))
        for column in question.influence_groups:
            group = sql.col(column.key)
            lacks = group.isNull() | (sql.isnan(group) if column.dtype.is_float() else False)
            faults.append(Fault(lacks, partial(self._group_by, column)))
        treated, design = sql.col(question.treatment.key), chance_of(question.design_probability)
        faults += [
            Fault(treated.isNotNull() & design.isNull(), self.weigh),
            Fault(design == 1 - treated.cast("int"), self.weigh),
        ]
        return faults + [
            Fault(is_random(question) & sql.col(column.key).isNull(), self.weigh)
            for column in chance_columns(question)
        ]

    def _group_by(self, column: Column, sample: pl.DataFrame) -> None:
        self.table_of(sample).groups([column])

    def _as_two_rows(self, key: str | None, sample: pl.DataFrame) -> None:
        """Each unit twice: with its two values of `key` in two segments, or else in one."""
        second = sample if key is None else sample.with_columns(sample["most"].struct[key])
        both = pl.concat(
            [sample.with_columns(segment=0), second.with_columns(segment=int(key is not None))]
        )
        table = self.table_of(both, by=(SEGMENT,))
        for column in chance_columns(self._question):
            table.probabilities(column)
        table.groups(self._question.influence_groups)
