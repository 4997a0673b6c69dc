"""The treatment or an outcome among the covariates, under any name."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, take
from polars_offpolicy._checks.balance import numbers_of
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._designs.own_treatment import follows_treatment
from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning
from polars_offpolicy._parts import arg
from polars_offpolicy._question.columns import Column

_CHECK = "covariate precedes treatment"
_GLANCE = 1000


def check_leaks(observed: Observed) -> Iterator[Finding]:
    """Adjusting for either leaves no effect to find. Only a leak gives a finding."""
    question, table = observed.question, observed.table
    for column in question.covariates if table.outcomes else ():
        series = table.data[column.key]
        if follows_treatment(observed.design, series, column.expression.meta.root_names()):
            yield leaked_treatment(column)
        values = numbers_of(series)
        for named, outcome in zip(question.outcomes, table.outcomes, strict=True):
            known = np.flatnonzero(np.isfinite(values + outcome))
            if all(_are_alike(take(values, k), take(outcome, k)) for k in (known[:_GLANCE], known)):
                is_all = len(question.outcomes) == 1 and named.label == column.label
                yield leaked_outcome(column, named, None if is_all else outcome)


def leaked_treatment(column: Column) -> Finding:
    """An error."""
    advice = (
        f"The {column} is the treatment, or a copy of it. Adjusting for it would remove the "
        f"effect. Leave it out: {arg('covariates')} are measured before treatment."
    )
    return Finding(_CHECK, column.label, 1, np.nan, False, advice, True, None, OffPolicyError)


def leaked_outcome(column: Column, outcome: Column, only: Floats | None) -> Finding:
    """An error, unless `only` that outcome is spoiled: the others may have a use for the column."""
    advice = (
        f"The {column} is the {outcome}, or a copy of it. Adjusting for it leaves nothing of that "
        f"outcome's effect. Leave it out: {arg('covariates')} are measured before treatment."
    )
    category = OffPolicyError if only is None else OffPolicyWarning
    return Finding(_CHECK, column.label, 1, np.nan, False, advice, True, only, category)


def _are_alike(first: Floats, second: Floats) -> Flags | bool:
    """Whether one is the other in other units. A glance at rows that do not vary says nothing."""
    if len(first) <= 2:
        return False
    first, second = first - first.mean(), second - second.mean()
    squares = (first @ first) * (second @ second)
    return (first @ second) ** 2 > (1 - 1e-12) * squares if squares else len(first) == _GLANCE
