"""What is reported of the outcomes: a column's mean, or the ratio of two."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import Column, Columns, IntoColumn


@dataclass(frozen=True, eq=False)
class Ratio:
    """An outcome that is the ratio of two means under each policy, such as revenue per order.

    Keep one row per unit, with its totals. A row that lacks either value leaves both means.

    Args:
        numerator: A column or expression, such as each user's revenue.
        denominator: The same for what it is divided by, such as each user's number of orders.

    Examples:
        >>> import polars_offpolicy as op
        >>> order_value = op.Ratio("revenue", "orders")
    """

    numerator: IntoColumn
    denominator: IntoColumn


IntoOutcomes: TypeAlias = IntoColumn | Ratio | Sequence[IntoColumn | Ratio]


@dataclass(frozen=True, eq=False)
class Metric:
    """One outcome of a result: a column, or with a second column, their ratio."""

    columns: tuple[Column, ...]

    @property
    def label(self) -> str:
        """Its name in the `outcome` column."""
        return " / ".join(column.label for column in self.columns)


def metrics_of(
    columns: Columns, outcome: IntoOutcomes | None, allow_ratios: bool
) -> tuple[Metric, ...]:
    """The metrics that the `outcome` argument names."""
    items: Sequence[Any] = outcome if isinstance(outcome, list | tuple) else [outcome]
    if not any(isinstance(item, Ratio) for item in items):
        return tuple(
            Metric((each,)) for each in columns.many(None if outcome is None else items, "outcome")
        )
    if not allow_ratios:
        raise OffPolicyError(
            f"An {api('Ratio')} is for {api('transport')}, {api('curve')}, {api('vcov')} and "
            f"{api('analyze')}. Here, give its numerator and denominator as {arg('outcome')}."
        )
    found = []
    for item in items:
        if isinstance(item, Ratio):
            parts = (item.numerator, item.denominator)
            found.append(Metric(tuple(columns.one(part, "outcome") for part in parts)))
        else:
            found += [Metric((each,)) for each in columns.many(item, "outcome")]
    return tuple(found)
