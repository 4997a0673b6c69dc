"""The groups among which a policy shares out treatment, and what treating them costs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, first_of, take
from polars_offpolicy._checks.evidence import FALSE_ALARM, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed, Places
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import NULL, arg
from polars_offpolicy._question.columns import Column
from polars_offpolicy._table import values
from polars_offpolicy._table.table import number_keys

_MOST_GROUPS = 100


class PolicyGroups:
    """The randomized units, by the values of some columns. Null is a value like any other.

    Attributes:
        keys: A row for each group, in sorted order.
        of_unit: Each unit's group, or -1 for a held unit, which no policy can treat.
        size: The number of units in each group.
        cost: Of treating the whole of each group.
    """

    def __init__(
        self, design: Randomization, columns: Sequence[Column], cost: float | Column
    ) -> None:
        table, randomized = design.table, design.own_randomized
        self.columns = columns
        codes, self.keys = number_keys(table.data.select(c.key for c in columns).filter(randomized))
        self.of_unit = np.full(table.n_units, -1)
        self.of_unit[randomized] = codes
        self.size = np.bincount(codes)
        if len(self.size) > _MOST_GROUPS:
            raise OffPolicyError(
                f"{arg('groups')} gives {counted(len(self.size), 'group')}, such as "
                f"{self._named(np.arange(6))}; at most {_MOST_GROUPS} can be compared. Cut numbers "
                "into bands, and merge small categories."
            )
        self.labels = [self._named(np.array([group])) for group in range(len(self.size))]
        self._require_whole(design)
        self._require_both_arms(np.bincount(codes, table.treated[randomized]))
        if isinstance(cost, Column):
            costs = values.numbers(table.data[cost.key], cost)
            remedy = "Give each randomized unit a cost of 0 or more"
            values.refuse_rows(np.isnan(costs) & randomized, costs, cost, NULL, remedy)
            values.refuse_rows((costs < 0) & randomized, costs, cost, "negative", remedy)
            self.cost: Floats = np.bincount(codes, costs[randomized]) * 1.0
        else:
            self.cost = cost * self.size

    def balance(self, design: Randomization) -> Finding:
        """Groups that were fixed before treatment have the treated shares that the design gives."""
        group = take(self.of_unit, design.first_unit)
        sums = Observed(design).sums(
            (group >= 0) * 1.0, Places(None, group.clip(0), len(self.size))
        )
        verdict, advice = Verdict.of_each(sums, FALSE_ALARM), ""
        if not verdict.passed:
            advice = (
                f"The treated share contradicts {arg('design')} in some of {arg('groups')} "
                f"({self._named(np.flatnonzero(verdict.failed))}). If treatment affects the "
                "groups, no policy can be based on them: use columns from before the experiment. "
                f"If the probability differed by group, give it as a column in {arg('design')}."
            )
        return Finding.of("balance", "groups", verdict, advice, np.array([not verdict.passed]))

    def expression(self, probability: Floats) -> pl.Expr:
        """Each row's probability, and null for a group that the experiment did not have."""
        texts = [column.dtype in (pl.Categorical, pl.Enum) for column in self.columns]
        sides = [
            (column.expression.cast(pl.String), keys.cast(pl.String))
            if is_text
            else (column.expression, keys)
            for column, keys, is_text in zip(self.columns, self.keys, texts, strict=True)
        ]
        cases = (
            pl.when(
                key.eq_missing(pl.lit(keys.slice(group, 1)).first()) for key, keys in sides
            ).then(float(q))
            for group, q in enumerate(probability)
        )
        return pl.coalesce(cases).alias("best")

    def _named(self, groups: np.ndarray) -> str:
        return examples(key[0] if len(key) == 1 else key for key in self.keys[groups[:6]].rows())

    def _require_whole(self, design: Randomization) -> None:
        """A design with blocks or clusters can only say what treating all of one would do."""
        if design.group is None:
            return
        units = np.flatnonzero(design.own_randomized)
        first = units[first_of(design.group[units])][design.group[units]]
        split = np.unique(first[self.of_unit[first] != self.of_unit[units]])
        if len(split):
            noun = design.group_noun
            named = design.table.name_groups(split, design.table.question.design_groups, noun)
            raise OffPolicyError(
                f"{arg('groups')} splits {named}. Under this design a policy gives one "
                f"probability to a whole {noun}, so form the groups from whole {noun}s."
            )

    def _require_both_arms(self, treated: np.ndarray) -> None:
        one_arm = np.flatnonzero((treated == 0) | (treated == self.size))
        if len(one_arm):
            raise OffPolicyError(
                f"In {counted(len(one_arm), 'group')} of {arg('groups')} ({self._named(one_arm)}) "
                "all units are in one arm, so the data cannot say what treating them does. Merge "
                "each with another group, and use only columns that were fixed before treatment."
            )
