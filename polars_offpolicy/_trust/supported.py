"""The range of targets that an experiment supports."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from copy import copy
from functools import lru_cache

import numpy as np

from polars_offpolicy._arrays import Floats
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator, SampleModel, observed_rows
from polars_offpolicy._engine.reliability import judge_intervals
from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, WorkLimitError
from polars_offpolicy._question.estimands import Estimand
from polars_offpolicy._question.question import Policy
from polars_offpolicy._variance.degrees import RELIABLE_DF
from polars_offpolicy._variance.residuals import ResidualSums

_STEPS = 100
_STRIDE = 5


def supported_range(evaluator: Evaluator, estimand: Estimand) -> tuple[Floats, Floats]:
    """By segment and outcome, the ends of the run of reliable targets around the best one.

    Targets are whole percentages. Every fifth is tried, and then those next to an end.
    """
    table = evaluator.table

    @lru_cache(len(table.outcomes))
    def residuals_of(model: SampleModel, outcome: int) -> ResidualSums:
        (adjusted,) = model.adjustment.outcomes([table.outcomes[outcome]], table.treated)
        return model.residual_sums(adjusted, table.treated)

    df = np.zeros((table.segments.count, len(table.outcomes), _STEPS + 1))
    tried, steps = np.zeros(_STEPS + 1, dtype=np.bool_), np.arange(_STEPS + 1)
    if len(table.question.arms) > 2:
        return df[:, :, 0] + np.nan, df[:, :, 0] + np.nan
    design = round(float(np.mean(evaluator.design.probability)) * _STEPS)
    wanted = (steps % _STRIDE == 0) | (steps == design)
    while wanted.any():
        for step in np.flatnonzero(wanted):
            df[:, :, step] = _degrees(evaluator, estimand, float(step / _STEPS), residuals_of)
        tried |= wanted
        best = np.nan_to_num(df).argmax(axis=2)[:, :, None]
        fails = tried & (df < RELIABLE_DF)
        low = np.where(fails & (steps < best), steps, -1).max(axis=2) + 1
        high = np.where(fails & (steps > best), steps, _STEPS + 1).min(axis=2) - 1
        exists = np.nan_to_num(df).max(axis=2) >= RELIABLE_DF
        wanted = np.isin(steps, [low[exists], high[exists]]) & ~tried
    return np.where(exists, low / _STEPS, np.nan), np.where(exists, high / _STEPS, np.nan)


def _degrees(
    evaluator: Evaluator,
    estimand: Estimand,
    probability: float,
    residuals_of: Callable[[SampleModel, int], ResidualSums],
) -> Floats:
    """Zero with no estimate or too rare an outcome; NaN at the baseline, which says nothing."""
    df = np.zeros((evaluator.table.segments.count, len(evaluator.table.outcomes)))
    try:
        with warnings.catch_warnings():
            # Nobody asked for this target.
            warnings.simplefilter("ignore", DroppedRowsWarning)
            target, baseline = Policy(f"{probability:g}", probability), evaluator.question.baseline
            (weight,) = copy(evaluator.weigher).weights(estimand, [target], baseline)
    except WorkLimitError:
        raise
    except OffPolicyError:
        return df
    if not weight.terms:
        return df + np.nan
    if evaluator.question.variance == "linear":
        return _trusted_df(evaluator, evaluator.run([weight]))[:, :, 0] if weight.is_linear else df
    for index, outcome in enumerate(evaluator.table.outcomes):
        model = evaluator.model(observed_rows(outcome), weight.possible)
        if model.sample.n_rows:
            found = Estimates((len(df), 1, 1))
            found.n[:, 0, 0] = model.sample.segments.n
            sums, residuals = model.loads.sums(weight), {0: residuals_of(model, index)}
            judge_intervals(found, 0, evaluator.question, weight, sums, residuals)
            df[:, index] = _trusted_df(evaluator, found)[:, 0, 0]
    return df


def _trusted_df(evaluator: Evaluator, found: Estimates) -> Floats:
    if not evaluator.question.outcomes:
        found.ignore_outcome()
    return np.where((found.n == 0) | found.too_few_events | found.skewed, 0, found.df)
