"""Policies that read a unit's own treatment, such as a ramp-up that keeps the treated.

A unit that gets q1 if it was treated and q0 if not is treated with probability p q1 + (1 - p) q0.
Where the design's treatments are independent, so are these, and that is an ordinary policy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints, take
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.estimands import Derivative
from polars_offpolicy._question.question import Question

if TYPE_CHECKING:
    from polars_offpolicy._designs.protocol import Randomization

_COINCIDENCE = np.log(1e-6)


def by_own_treatment(design: Randomization, policy: Column) -> tuple[Floats, Floats] | None:
    """Each unit's probability had it been untreated, and treated, if the policy reads that."""
    table, names = design.table, policy.expression.meta.root_names()
    given = table.data[policy.key]
    rows = _row_of_each_arm(design)
    if rows is None or table.is_bucket:  # Spark has asked this of the whole table
        return None
    if follows_treatment(design, given, names):
        both = [given.new_from_index(row, table.n_rows) for row in rows]
    else:
        inputs = table.inputs_of(policy)
        copies = [each for each in inputs if follows_treatment(design, each, [each.name])]
        if not copies:
            return None
        both = [
            inputs.with_columns(each.new_from_index(row, table.n_rows) for each in copies)
            .with_columns(policy.expression.alias(policy.key))
            .get_column(policy.key)
            for row in rows
        ]
    low, high, seen = (each.cast(pl.Float64).to_numpy() for each in (*both, given))
    treated, randomized = _rows(design)
    # An expression that reads other rows too, such as a mean, is not a function of this kind.
    fits = (np.where(treated, high, low) == seen) & (np.abs([low - 0.5, high - 0.5]) <= 0.5).all(0)
    if not fits[randomized].all():
        return None
    return take(low, table.row_of_unit), take(high, table.row_of_unit)


def follows_treatment(design: Randomization, values: pl.Series, names: Sequence[str]) -> bool:
    """Whether a column, made from `names`, has one value in each arm, and not by coincidence."""
    rows = _row_of_each_arm(design)
    if rows is None or values.dtype.is_nested() or values[rows[0]] == values[rows[1]]:
        return False
    treated, randomized = _rows(design)
    for part in (np.s_[:100], np.s_[:]):
        expected = values.gather(np.where(treated[part], rows[1], rows[0]))
        if (values[part].ne_missing(expected).to_numpy() & randomized[part]).any():
            return False
    treatment = design.table.question.treatment
    return is_no_coincidence(treatment, names, lambda: _log_probability(design))


def is_no_coincidence(treatment: Column, names: Sequence[str], log_probability: Callable) -> bool:
    """Whether such a column reads the treatment, or the assignment was too unlikely to match it."""
    read = set(treatment.expression.meta.root_names())
    return (len(read) == 1 and read <= set(names)) or log_probability() < _COINCIDENCE


def is_as_run(question: Question, low: Floats, high: Floats) -> bool:
    """Whether the policy is the treatment itself, and the estimands can take the design for it."""
    moves = any(each == "indirect" or isinstance(each, Derivative) for each in question.estimands)
    return not (moves or low.any()) and bool((high == 1).all())


def require_marginals(design: Randomization, policy: Column) -> None:
    """Kept treatments stay dependent, which only a mean that is linear in them cannot tell."""
    question = design.table.question
    is_linear = question.is_additive or design.largest_set == 1
    if not is_linear or not all(isinstance(each, str | Derivative) for each in question.estimands):
        raise OffPolicyError(
            f"The {policy} depends on each unit's own treatment. Under "
            f"{api(type(question.design).__name__)} the treatments that it keeps are dependent, "
            f"which a policy cannot state. Pass {arg('order', 1)} without exposures, where only "
            "each unit's probability matters, or give the overall probability of a new assignment."
        )


def _rows(design: Randomization) -> tuple[Flags, Flags]:
    unit = design.table.unit_of_row
    return take(design.table.treated, unit), take(design.own_randomized, unit)


def _row_of_each_arm(design: Randomization) -> list[int] | None:
    treated, randomized = _rows(design)
    arms = randomized & (treated == 0), randomized & (treated == 1)
    rows = [int(arm.argmax()) for arm in arms]
    return rows if treated.dtype == np.bool_ and arms[0][rows[0]] and arms[1][rows[1]] else None


def _log_probability(design: Randomization) -> float:
    """That of the observed assignment."""
    drawn, p, blocks = design.drawn(design.table.treated), design.probability, design.blocks
    if blocks is None:
        logs = np.log(np.where(drawn, p, 1 - p))
        return float(logs.sum() if design.randomized is None else logs[design.randomized].sum())
    block: Ints = np.flatnonzero((blocks.probability > 0) & (blocks.probability < 1))
    count = np.bincount(blocks.of_unit, drawn)[block].astype(np.int64)
    return float(blocks.log_probability(block, blocks.size[block], count).sum())
