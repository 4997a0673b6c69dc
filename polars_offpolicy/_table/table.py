"""The collected rows, and the units, experiments and segments they belong to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, distinct, positions, take
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import arg
from polars_offpolicy._question.arms import Mix, needs_two_arms
from polars_offpolicy._question.columns import Column, exact_column
from polars_offpolicy._question.designs import SUM_TOLERANCE
from polars_offpolicy._question.question import Question
from polars_offpolicy._table import faults, values
from polars_offpolicy._table.arms import assigned_arms
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy._table.ids import plain_ids
from polars_offpolicy._table.lookup import Lookup


def collect(
    frame: pl.DataFrame | pl.LazyFrame, question: Question, extra: Sequence[str] = ()
) -> pl.DataFrame:
    """Read, in one pass, the columns that the question needs, and `extra` ones as "extra:name"."""
    wanted = [column.expression.alias(column.key) for column in question.needed]
    wanted += [exact_column(question.schema, name).alias(f"extra:{name}") for name in extra]
    inputs = dict.fromkeys(
        name for each in question.needed for name in policy_inputs(each, question)
    )
    wanted += [exact_column(question.schema, name).alias(f"input:{name}") for name in inputs]
    if isinstance(frame, pl.DataFrame):
        data = frame.select(wanted)
    else:
        data = frame.select(wanted).collect()
    if data.is_empty():
        raise faults.no_rows()
    return data


def policy_inputs(column: Column, question: Question) -> list[str]:
    """The columns from which a policy is computed, if it can be computed again from them alone."""
    meta = column.expression.meta
    if column.role not in ("target", "baseline") or meta.is_column():
        return []
    schema = {name: question.schema[name] for name in meta.root_names() if name in question.schema}
    try:
        pl.LazyFrame(schema=schema).select(column.expression).collect_schema()
    except pl.exceptions.PolarsError:
        return []
    return list(schema)


def number_keys(keys: pl.DataFrame) -> tuple[Ints, pl.DataFrame]:
    """Each row's rank among the distinct keys, and those keys in sorted order."""
    levels = keys.unique().sort(pl.all())
    ranked = levels.with_columns(rank=pl.int_range(pl.len(), dtype=pl.Int32))
    joined = keys.join(ranked, on=keys.columns, nulls_equal=True, maintain_order="left")
    return joined["rank"].to_numpy(writable=True), levels


@dataclass(frozen=True, eq=False)
class Keys:
    """A partition of the rows. With no columns there is one part and no codes."""

    codes: Ints | None
    levels: pl.DataFrame

    @classmethod
    def of(cls, data: pl.DataFrame, columns: Sequence[Column]) -> Keys:
        """Partition by some columns; null is a value like any other."""
        if not columns:
            return cls(None, pl.DataFrame())
        return cls(*number_keys(data.select(column.key for column in columns)))

    @property
    def count(self) -> int:
        """The number of parts."""
        return max(self.levels.height, 1)


class Table:
    """The checked input. A unit is an id within an experiment, and may have several rows."""

    is_bucket = False

    def __init__(self, data: pl.DataFrame, question: Question) -> None:
        self.data = data
        self.question = question
        self.n_rows = data.height
        self.experiments = Keys.of(data, question.experiment)
        self.segments = Keys.of(data, question.keys) if question.by else self.experiments
        self.unit_of_row: Ints | None = None
        self.row_of_unit: Ints | None = None
        self.lookup: Lookup | None = None
        self.ids = self._identify(question.unit) if question.unit else None
        self.n_units = self.n_rows if self.ids is None else len(self.ids)
        self.experiment_of_unit: Ints | None = (
            take(self.experiments.codes, self.row_of_unit) if question.experiment else None
        )
        treatment = self._treatments()
        # With three arms or more, each unit's place in `question.arms`.
        self.treated: Flags = treatment.fill_null(strategy="zero").to_numpy(writable=True)
        self.unknown: Flags | None = (
            treatment.is_null().to_numpy() if treatment.has_nulls() else None
        )
        self.outcomes = [self._outcome(column) for column in question.outcomes]

    def faulty(self, units: Ints | Flags) -> Faulty:
        """The count and the first few of some units."""
        index = np.flatnonzero(units) if units.dtype == np.bool_ else units
        if self.ids is None:
            return Faulty(len(index), rows=index)
        return Faulty(len(index), self.ids.gather(index[:1000]).unique(maintain_order=True))

    def name_units(self, units: Ints | Flags) -> str:
        """Those in words, for a message."""
        return self.faulty(units).as_units()

    def name_groups(self, units: Ints, columns: Sequence[Column], noun: str) -> str:
        """The same for groups, given one unit of each."""
        rows = positions(self.row_of_unit, self.n_units)[units[:6]]
        keys = self.data.select(column.key for column in (*self.question.experiment, *columns))
        shown = (
            [key[0] if len(key) == 1 else key for key in keys[rows].rows()] if keys.width else []
        )
        return counted(len(units), noun) + (f" ({examples(shown)})" if shown else "")

    def probabilities(self, probability: Values | Column | Mix) -> Values:
        """Each unit's probability, NaN where null."""
        if isinstance(probability, Mix):
            if len(probability.arms) > 2:
                raise needs_two_arms("This analysis", probability.arms)
            return self.arm_probabilities(probability)[:, 1]
        if not isinstance(probability, Column):
            return probability
        rows = pl.Series(values.probabilities(self.data[probability.key], probability))
        return self._per_unit(rows, probability).to_numpy()

    def arm_probabilities(self, mix: Mix) -> Floats:
        """A column for each arm, and a row for each unit, or one row if all are numbers."""
        by_arm = [np.atleast_1d(self.probabilities(each)) for each in mix.probabilities.values()]
        matrix = np.stack(np.broadcast_arrays(*by_arm), axis=1)
        total = matrix.sum(axis=1)
        if (wrong := np.abs(total - 1) > SUM_TOLERANCE).any():
            raise OffPolicyError(
                f"The probabilities of the arms in {arg(mix.role)} do not add up to 1 for "
                f"{self.name_units(wrong)}: they give {examples(total[wrong][:6].tolist())}. List "
                "every arm, control included."
            )
        return matrix / total[:, None]

    def inputs_of(self, policy: Column) -> pl.DataFrame:
        """The columns that a policy's expression reads, under their own names."""
        names = policy_inputs(policy, self.question)
        return pl.DataFrame([self.data[f"input:{name}"].alias(name) for name in names])

    def measured_rows(self, outcome: Floats, anywhere: Callable = np.any) -> Flags:
        """The rows that should have an outcome. In a bipartite experiment one side has none."""
        held = np.zeros(self.n_units, dtype=np.bool_) if self.unknown is None else self.unknown
        if isinstance(stated := self.question.design_probability, Column):
            held = held | np.isin(self.probabilities(stated), (0, 1))
        held, observed = take(held, self.unit_of_row), ~np.isnan(outcome)
        return np.where(held, anywhere(observed & held), anywhere(observed & ~held))

    def numbers(self, column: Column) -> Floats:
        """Each unit's value of a numeric column, NaN where null."""
        rows = pl.Series(values.numbers(self.data[column.key], column))
        return self._per_unit(rows, column).to_numpy()

    def groups(
        self, columns: Sequence[Column], optional: Flags | None = None, null_is_alone: bool = False
    ) -> Ints:
        """Each unit's group, within its experiment. Only `optional` units may lack one.

        If `null_is_alone`, any unit may, and is then a group of its own.
        """
        keys = {}
        for column in columns:
            key = self._per_unit(self.data[column.key], column)
            key = key.fill_nan(None) if key.dtype.is_float() else key
            lacking = key.is_null().to_numpy()
            lacking = lacking if optional is None else lacking & ~optional
            if null_is_alone:
                keys[f"alone{column.key}"] = pl.Series(np.cumsum(lacking) * lacking)
            elif lacking.any():
                raise faults.null_group(column, self.faulty(lacking))
            keys[column.key] = key
        if self.experiment_of_unit is not None:
            keys["experiment"] = pl.Series(self.experiment_of_unit)
        if not keys:
            return np.zeros(self.n_units, dtype=np.int32)
        return number_keys(pl.DataFrame(keys))[0]

    @cached_property
    def sample_weight(self) -> Floats | None:
        """Each row's weight in the average."""
        column = self.question.sample_weight
        if column is None:
            return None
        weight = values.numbers(self.data[column.key], column)
        lacking = np.isnan(weight) & self._has_outcome
        values.refuse_rows(
            lacking, weight, column, "null", "Give each row with an outcome a weight"
        )
        values.refuse_rows(weight < 0, weight, column, "negative", "Use weights of 0 or more")
        if not (weight > 0).any():
            raise OffPolicyError(f"The {column} is 0 in every row, so there is nothing to average.")
        return np.nan_to_num(weight)

    @cached_property
    def covariates(self) -> Floats | None:
        """The covariates of each row, with categories as indicator columns."""
        parts = []
        remedy = (
            "Fill them, say with the mean, and add a column that marks the filled rows, as "
            f"{arg('adjust', 'regression')} does for you"
        )
        may_be_null = self.question.adjust == "regression"
        for column in self.question.covariates:
            series = self.data[column.key]
            if series.dtype in (pl.String, pl.Categorical, pl.Enum):
                parts.append(_indicators(series, column))
                continue
            part = values.numbers(series, column)
            if not may_be_null:
                values.refuse_rows(np.isnan(part) & self._is_averaged, part, column, "null", remedy)
            parts.append(part[:, None])
        return np.hstack(parts) if parts else None

    @cached_property
    def averaged_units(self) -> Flags:
        """The units whose influence sets matter: those with a row that some average uses."""
        averaged = np.zeros(self.n_units, dtype=np.bool_)
        averaged[positions(self.unit_of_row, self.n_rows)[self._is_averaged]] = True
        return averaged

    @cached_property
    def _is_averaged(self) -> Flags:
        weight = self.sample_weight
        return self._has_outcome if weight is None else self._has_outcome & (weight > 0)

    @cached_property
    def _has_outcome(self) -> Flags:
        if not self.outcomes:
            return np.ones(self.n_rows, dtype=np.bool_)
        return np.any([~np.isnan(outcome) for outcome in self.outcomes], axis=0)

    def _treatments(self) -> pl.Series:
        column, arms = self.question.treatment, self.question.arms
        given = self.data[column.key]
        found = assigned_arms(given, arms, column) if arms else values.treatments(given, column)
        return self._per_unit(found, column)

    def _outcome(self, column: Column) -> Floats:
        outcome = values.numbers(self.data[column.key], column)
        if np.isnan(outcome[0]) and np.isnan(outcome).all():
            raise faults.all_null(column, self.n_rows)
        return outcome

    def _identify(self, column: Column) -> pl.Series:
        ids = plain_ids(self.data[column.key], str(column))
        if ids.has_nulls():
            rows = ids.is_null().arg_true()
            raise faults.null_id(column, Faulty(len(rows), rows=rows))
        influence = self.question.influence
        prepared = None if influence is None else influence._prepared_ids
        if prepared is not None and prepared.equals(ids, check_dtypes=True):
            return prepared
        lookup = Lookup(ids, self.experiments.codes)
        if lookup.n_distinct == self.n_rows:
            self.lookup = lookup
            return ids
        self.row_of_unit, self.unit_of_row = distinct(lookup.units(ids, self.experiments.codes))
        keys = pl.DataFrame({"id": ids})
        if self.segments.codes is not None:
            keys = keys.with_columns(segment=self.segments.codes)
        repeated = keys.filter(keys.is_duplicated())["id"].unique(maintain_order=True)
        if len(repeated):
            self.ids = ids.gather(self.row_of_unit)
            self._treatments()
            raise faults.repeated_rows(column, Faulty(len(repeated), repeated))
        return ids.gather(self.row_of_unit)

    def _per_unit(self, rows: pl.Series, column: Column) -> pl.Series:
        """One value for each unit, on which its rows must agree."""
        if self.unit_of_row is None or self.row_of_unit is None:
            return rows
        units = rows.gather(self.row_of_unit)
        differs = rows.ne_missing(units.gather(self.unit_of_row)).to_numpy()
        if differs.any():
            raise faults.two_values(column, self.faulty(np.unique(self.unit_of_row[differs])))
        return units


_MOST_CATEGORIES = 200


def _indicators(series: pl.Series, column: Column) -> Floats:
    if series.n_unique() > _MOST_CATEGORIES:
        raise OffPolicyError(
            f"The {column} has {series.n_unique():,} categories, such as "
            f"{examples(series.unique(maintain_order=True))}; at most {_MOST_CATEGORIES} are "
            "allowed. Convert it if it holds numbers, or merge the rare categories."
        )
    return series.to_dummies().cast(pl.Float64).to_numpy()
