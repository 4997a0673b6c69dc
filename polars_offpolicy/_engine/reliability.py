"""Judging the estimates of one weight from sums by segment: their `df`, and causes for distrust."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.estimators import Outcome
from polars_offpolicy._scores.neighbourhood import Neighbourhood
from polars_offpolicy._variance.degrees import degrees_of_freedom
from polars_offpolicy._variance.design_sums import DesignSums
from polars_offpolicy._variance.powers import Powers, power_sums
from polars_offpolicy._variance.residuals import (
    ResidualSums,
    is_rare,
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
        found.too_few_events[place] = is_moved & too_few_events(powers)
        found.skewed[place] = is_moved & (skewness(sums, powers, weight) > limit)


def judge_linear(
    found: Estimates,
    around: Neighbourhood,
    outcomes: Mapping[int, Outcome],
    weights: Mapping[int, Weight],
    sizes: Mapping[int, Floats],
) -> None:
    """The same flags under the linear variance, which has given `df` and the skewness itself."""
    segments, is_reached = around.sample.segments, around.has_own | (around.n_others > 0)
    is_rare_event = {}
    for index, outcome in outcomes.items():
        residual = outcome.residual - segments.each(segments.mean(outcome.residual))
        sums = power_sums(
            residual * segments.share, segments.part, segments.count, is_reached * 1.0
        )
        is_rare_event[index] = is_rare(Powers.of(segments.total(sums)))
    for column, weight in weights.items():
        (shifts,) = around.shifts(weight)
        size = np.abs(shifts.own) + np.abs(shifts.others) + abs(shifts.mean) * is_reached
        is_moved = segments.any(size > _ROUNDING)
        for index in outcomes:
            found.too_few_events[:, index, column] = is_moved & is_rare_event[index]
        judge_variation(found, column, weight, ~is_moved, sizes)


def judge_variation(
    found: Estimates, column: int, weight: Weight, is_zero: Flags, sizes: Mapping[int, Floats]
) -> None:
    """Flag standard errors that are 0 up to rounding, given each outcome's mean size by segment."""
    # Two policies that agree on all that reaches a segment differ there by exactly 0.
    is_exact = is_zero & all(term.own == "policy" and not term.derivative for term in weight.terms)
    for outcome, size in sizes.items():
        place = np.s_[:, outcome, column]
        spread = np.sqrt(found.variance[place] * found.n[place])
        found.no_variation[place] = ~is_exact & (spread <= _ROUNDING * size)
