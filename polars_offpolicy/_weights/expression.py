"""The transport weight as a native Polars aggregation over the members of an influence set."""

from __future__ import annotations

from typing import Any, Literal

import polars as pl
import polars.selectors as cs

from polars_offpolicy._designs.term import score
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import IntoColumn
from polars_offpolicy._question.designs import probability_of
from polars_offpolicy._question.orders import Support, checked_order
from polars_offpolicy._table.values import WORD_PAIRS


def weight(
    treatment: IntoColumn,
    *,
    design: float | IntoColumn,
    target: float | IntoColumn,
    order: Literal["own", "complete"] | int = "complete",
    own: IntoColumn | None = None,
) -> pl.Expr:
    """The transport weight of a table, or group, with one row per member of an influence set.

    It is a native Polars aggregation, for `group_by(...).agg(...)` or `.over(...)`, and covers
    Bernoulli assignment only.

    Args:
        treatment: The member's treatment.
        design: Its probability of treatment in the experiment: a number, column or expression.
        target: The same under the policy to evaluate.
        order: "own", the highest order of interactions, or "complete".
        own: With `order="own"`, a Boolean column that marks the unit's own row. Without it, each
            row gets the weight of its own treatment.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 3.1.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> members = pl.DataFrame({"z": [1, 1, 0]})
        >>> members.select(op.weight("z", design=0.5, target=0.75, order=1)).item()
        1.5
    """
    treated, probability, policy = _inputs(treatment, design, target)
    shifts = (
        pl.when(policy == probability)
        .then(0.0)
        .otherwise((policy - probability) * score(treated, probability))
    )
    # As a ratio, 1 + g is exactly zero where the target rules the treatment out.
    ratios = (
        pl.when(treated == 1).then(policy / probability).otherwise((1 - policy) / (1 - probability))
    )
    return _combine(shifts, ratios, order, own).alias("weight")


@inherit_arguments(weight)
def weight_variance(
    treatment: IntoColumn,
    *,
    design: float | IntoColumn,
    target: float | IntoColumn,
    order: Literal["own", "complete"] | int = "complete",
    own: IntoColumn | None = None,
) -> pl.Expr:
    """The exact variance of `weight` under the design, as a native Polars aggregation.

    Args:
        treatment: The member's treatment. The variance does not depend on its values.

    The other arguments are those of `weight`.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> members = pl.DataFrame({"z": [1, 1, 0]})
        >>> members.select(op.weight_variance("z", design=0.5, target=0.75, order=1)).item()
        0.75
    """
    _, probability, policy = _inputs(treatment, design, target)
    squares = (
        pl.when(policy == probability)
        .then(0.0)
        .otherwise((policy - probability) * score(policy, probability))
    )
    return (_combine(squares, 1 + squares, order, own) - 1).alias("weight_variance")


def _combine(shifts: pl.Expr, ratios: pl.Expr, order: object, own: IntoColumn | None) -> pl.Expr:
    order = checked_order(order)
    if isinstance(order, Support):
        raise OffPolicyError(
            f"The aggregation takes no {api('Support')}. Use {api('weights')} for one."
        )
    if order == "auto":
        raise OffPolicyError(
            f"{arg('order', 'auto')} compares all units, and the aggregation sees one at a time. "
            f"Use {api('weights')}."
        )
    if order == "weighted":
        raise OffPolicyError(
            f"The aggregation reads no tie weights. Use {api('weights')} for {arg('order', order)}."
        )
    if order == "complete":
        return ratios.log().sum().exp()
    if order == "own":
        return ratios if own is None else ratios.filter(_expression(own, "own")).item()
    # Horner's rule: each pass raises the order by one, from the members before each row.
    partial = shifts
    for _ in range(order - 1):
        partial = shifts * (1 + partial.cum_sum().shift(1, fill_value=0.0))
    return 1 + partial.sum()


def _expression(given: Any, role: str) -> pl.Expr:
    if isinstance(given, str):
        return pl.col(given)
    return given if isinstance(given, pl.Expr) else pl.lit(probability_of(given, role))


def _inputs(treatment: IntoColumn, design: Any, target: Any) -> tuple[pl.Expr, pl.Expr, pl.Expr]:
    """Floats with a value for every row, checked as the query runs."""
    given = _expression(treatment, "treatment")
    codes = {word: float(arm) for pair in WORD_PAIRS for arm, word in enumerate(pair)}
    words = given.cast(pl.String).str.strip_chars().str.to_lowercase()
    treated = (
        pl.when(pl.dtype_of(given).matches(cs.numeric() | cs.boolean()))
        .then(given.cast(pl.Float64, strict=False))
        .otherwise(words.replace_strict(codes, default=None, return_dtype=pl.Float64))
    )
    probability = _expression(design, "design").cast(pl.Float64)
    policy = _expression(target, "target").cast(pl.Float64)
    certain = probability.is_in([0.0, 1.0])
    valid = {
        "treatment is not 0 or 1": treated.is_in([0.0, 1.0]),
        "design is not in [0, 1]": probability.is_between(0, 1),
        "target is not in [0, 1]": policy.is_between(0, 1),
        "design forbids the treatment": ~certain | (treated == probability),
        "target moves a fixed member": ~certain | (policy == probability),
    }
    if len(read := set(given.meta.root_names())) == 1 and read <= set(policy.meta.root_names()):
        valid["target reads the treatment"] = policy.n_unique() == 1
    # No Polars expression raises, but a strict cast does, and it quotes the text that it failed on.
    fault = pl.coalesce(
        pl.when(~check.fill_null(False)).then(pl.lit(text)) for text, check in valid.items()
    )
    zero = fault.cast(pl.Float64).fill_null(0.0)
    return treated + zero, probability + zero, policy
