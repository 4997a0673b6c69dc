"""`best_policy`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._checks.finding import report
from polars_offpolicy._decisions.allocation import allocate
from polars_offpolicy._decisions.groups import PolicyGroups
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import Column, Columns, IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    Adjust,
    IntoPolicy,
    Question,
    Unrandomized,
    Variance,
    ask,
)

if TYPE_CHECKING:
    import altair as alt


@dataclass(frozen=True, eq=False, repr=False)
class BestPolicy:
    """What `best_policy` found.

    Attributes:
        groups: A row for each group, with the `probability` of treatment that the best policy
            gives it. `estimate` is what treating one more of its members adds to the outcomes of
            all units together. `cost` is that of one member, and `n` their number.
        value: One row: the gain in the mean outcome over the baseline, the policy's mean `cost`
            and its `share_treated`. The winner's `estimate` tends to be too high. The interval
            and the p-value allow for that, as they hold for all candidate policies at once.
        policy: An expression for each row's probability, to use as a `target` or for a rollout.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> units = op.simulate.experiment(2000, noise=1).units
        >>> is_new = pl.col("unit") < 500
        >>> best = op.best_policy(units, "y", "z", design=0.5, groups=is_new, budget=0.25)
        >>> rollout = units.with_columns(probability=best.policy)
    """

    groups: pl.DataFrame
    value: pl.DataFrame
    policy: pl.Expr

    def plot(self, **options: Any) -> alt.TopLevelMixin:
        """An Altair chart of each group's effect per unit of cost. It needs the `plot` extra.

        Args:
            **options: Those of `polars_offpolicy.plot`, such as `title`.
        """
        from polars_offpolicy._plot import plot

        return plot(self.groups, **options)

    def __repr__(self) -> str:
        shown = ("estimate", "conf_low", "conf_high", "reliable")
        groups = self.groups.drop("std_error", "p_value", "df")
        with pl.Config(tbl_cols=-1, tbl_rows=-1, tbl_hide_dataframe_shape=True, float_precision=3):
            return (
                f"The best policy's gain in the mean of {self.value['outcome'][0]!r}:\n"
                f"{self.value.select(*shown, 'cost', 'share_treated')}\n"
                f"What treating one more member of each group does for everyone:\n{groups}"
            )


@accepts_tables
@inherit_arguments(transport)
def best_policy(
    frame: pl.DataFrame | pl.LazyFrame,
    outcome: IntoColumn,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    groups: IntoColumns,
    budget: float,
    cost: float | IntoColumn | None = None,
    baseline: IntoPolicy = 0.0,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = 1,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    variance: Variance = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
) -> BestPolicy:
    """Whom to treat: the probabilities by group that raise the mean outcome most, within a budget.

    A group's value counts what its treatment does to everyone, neighbours in other groups too.

    Args:
        frame: One row per unit. A LazyFrame is collected now.
        outcome: The column to raise. To lower one, give its negative.
        groups: Columns or expressions that were fixed before treatment, such as bands of degree.
        budget: The largest mean cost per randomized unit. With the default cost, that is the
            largest share treated.
        cost: Of treating one unit: a number, a column or an expression. The default is 1.
        baseline: The policy that the gain is measured from.
        order: 1, under which the effects of different treatments add up, "weighted" or "own".

    The other arguments are those of `transport`.

    Returns:
        A `BestPolicy`, with the frames `groups` and `value`, and the expression `policy`.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> units = op.simulate.experiment(2000, noise=1).units
        >>> is_new = pl.col("unit") < 500
        >>> best = op.best_policy(units, "y", "z", design=0.5, groups=is_new, budget=0.25)
        >>> round(best.value["share_treated"].item(), 2)
        0.25
    """
    if isinstance(design, Design) and (
        len(design._arms or ()) > 2 or design._group_arm is not None
    ):
        raise OffPolicyError(
            "The best policy gives each group its own probability of one treatment, which this "
            f"{api(type(design).__name__)} cannot value. Compare the policies of interest with "
            f"{api('transport')}."
        )
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=0.0,
        unit=unit,
        influence=influence,
        order=order,
        baseline=baseline,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=variance,
        level=level,
        unrandomized=unrandomized,
    )
    _check(question, budget)
    columns = Columns(frame)
    columns.needed = list(question.needed)
    keys, price = columns.many(groups, "groups"), _cost(columns, cost)
    if not keys:
        raise OffPolicyError(f"{arg('groups')} is empty. Name the columns that a policy may read.")
    with np.errstate(all="ignore"):
        prepared = prepare(frame, replace(question, needed=tuple(columns.needed)))
        policy_groups = PolicyGroups(prepared.design, keys, price)
        prepared.findings.append(policy_groups.balance(prepared.design))
        report(prepared.findings[-1:])
        found = allocate(Evaluator(prepared), policy_groups, float(budget))
    return BestPolicy(found.groups, found.value, policy_groups.expression(found.probability))


def _check(question: Question, budget: object) -> None:
    if len(question.outcomes) != 1:
        raise OffPolicyError(
            f"A policy is best for one outcome, but {arg('outcome')} gives "
            f"{counted(len(question.outcomes), 'column')}. Combine them into one expression."
        )
    if not _is_amount(budget):
        raise OffPolicyError(
            f"No policy meets {arg('budget')} {literal(budget)}: even treating nobody costs 0. "
            "Give the mean cost per unit as a number of 0 or more."
        )
    if question.variance is None or question.baseline is None:
        raise OffPolicyError(
            f"The gain needs a baseline and an interval. Use {arg('baseline', 0)} and "
            f"{arg('variance', 'hac')}."
        )
    if question.is_precision_weighted:
        raise OffPolicyError(
            f"{api('Precision')} would value each policy for another population, mostly the less "
            f"connected. Leave it out; {arg('adjust', 'regression')} gains precision for everyone."
        )
    if question.adjust == "hajek":
        raise OffPolicyError(
            f"Under {arg('adjust', 'hajek')} the groups' values do not add up to a policy's. Use "
            f"{arg('adjust', 'center')}."
        )


def _cost(columns: Columns, cost: Any) -> float | Column:
    if isinstance(cost, str | pl.Expr):
        return columns.one(cost, "cost")
    if cost is not None and not (_is_amount(cost) and np.isfinite(cost)):
        raise OffPolicyError(
            f"{arg('cost')} is {literal(cost)}, but a cost cannot be negative or missing. Give a "
            "number of 0 or more, or a column of them."
        )
    return 1.0 if cost is None else float(cost)


def _is_amount(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool) and float(given) >= 0
