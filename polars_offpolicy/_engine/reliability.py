"""Judging the estimates of one weight from sums by segment: their `df`, and causes for distrust."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from polars_offpolicy._arrays import Floats
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._question.question import Question
from polars_offpolicy._variance.degrees import degrees_of_freedom
from polars_offpolicy._variance.design_sums import DesignSums, Terms
from polars_offpolicy._variance.residuals import (
    ResidualSums,
    most_skewness,
    skewness,
    too_few_events,
)
from polars_offpolicy._weights.weight import Weight

_ROUNDING = 1e-13


def judge_intervals(
    found: Estimates,
    column: int,
    question: Question,
    weight: Weight,
    sums: DesignSums,
    residuals: Mapping[int, ResidualSums],
) -> None:
    """Fill in `df` and the flags that need no estimate, for the outcomes of `residuals`."""
    df, is_moved = degrees_of_freedom(sums, question), ~sums.is_zero
    limit = most_skewness(df)
    for outcome, powers in residuals.items():
        place = np.s_[:, outcome, column]
        found.df[place] = np.where(found.n[place] > 0, df, np.nan)
        found.unreached[place] = Terms.of(sums.loads).rows == 0
        found.too_few_events[place] = is_moved & too_few_events(powers)
        found.skewed[place] = is_moved & (skewness(sums, powers, weight) > limit)


def judge_variation(
    found: Estimates, column: int, weight: Weight, sums: DesignSums, sizes: Mapping[int, Floats]
) -> None:
    """Flag standard errors that are 0 up to rounding, given each outcome's mean size by segment."""
    # Two policies that agree on all that reaches a segment differ there by exactly 0.
    is_exact = sums.is_zero & all(
        term.own == "policy" and not term.derivative for term in weight.terms
    )
    for outcome, size in sizes.items():
        place = np.s_[:, outcome, column]
        spread = np.sqrt(found.variance[place] * found.n[place])
        found.no_variation[place] = ~is_exact & (spread <= _ROUNDING * size)
