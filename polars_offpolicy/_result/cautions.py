"""Warnings about rows that were left out, and results that should not be trusted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._errors import (
    DroppedRowsWarning,
    OffPolicyError,
    UnreliableWarning,
    counted,
    examples,
    warn,
)
from polars_offpolicy._parts import NULL, api, arg
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.estimands import Estimand, label_of
from polars_offpolicy._table.table import Table
from polars_offpolicy._variance.degrees import RELIABLE_DF
from polars_offpolicy._weights.weight import Weight

_ROUNDING = 1e-9
OVERFLOW = (
    "the weights or outcomes overflow or underflow, or all weights are zero. Use a lower "
    f"{arg('order')}, smaller influence sets, or a target nearer the design, and rescale extreme "
    "outcomes"
)
UNCENTRED = (
    "one randomized treatment reaches every averaged unit, so there is nothing to centre on and "
    f"the estimate is that of {arg('adjust', 'none')}. Use smaller influence sets or larger "
    "segments"
)
SPOILED = "the inputs failed a check, which gave its own warning"
_NO_COMPARISON = (
    "all units overlap, so the data hold no variance estimate. Use smaller influence sets or "
    f"larger segments, or under Bernoulli assignment {arg('variance', 'bound')}"
)
_OVERFITTED = (
    f"the {arg('covariates')} are so many, for the number of independent units or groups, that "
    "they absorb part of the effect. Use fewer, and no indicators of the groups that share "
    "treatments"
)
_UNREACHED = (
    "no randomized unit reaches an averaged one, so the data say nothing of any policy. Check the "
    "direction of the edges: the source influences the target"
)
_NO_VARIATION = (
    "the standard error is 0, which shows no certainty: the outcome does not vary or is fitted "
    f"exactly, or the {arg('order')} and influence sets assume that this effect is 0. Check the "
    "outcome, or pool segments until it has some events"
)
_FEW_EVENTS = (
    "the outcome is so rare or skewed that a handful of randomized units decide the estimate. Cap "
    "extreme values, or pool segments"
)
_SKEWED = (
    "the outcome is too rare or skewed for so small an arm or such uneven weights, so small "
    "p-values come too often, on one side. Cap extreme values, pool segments, or use a target "
    "nearer the design"
)
_FEW_DF = (
    f"df is below {RELIABLE_DF}: a few large weights, hubs or groups decide the estimate, and the "
    "interval may miss far more often than stated. Use a target nearer the design, a lower "
    f"{arg('order')}, or more units. In a small experiment, {api('randomization_test')} still "
    "gives an exact p-value"
)


def warn_of_missing_outcomes(table: Table) -> None:
    """For each outcome with nulls."""
    for column, outcome in zip(table.question.outcomes, table.outcomes, strict=True):
        if np.isnan(outcome.min()) and (
            count := np.isnan(outcome[table.measured_rows(outcome)]).sum()
        ):
            warn_of_missing(column, int(count))


def warn_of_missing(column: Column, count: int) -> None:
    """For an outcome with so many nulls."""
    warn(
        f"The {column} is {NULL} or NaN in {counted(count, 'row')}. They leave the average (see "
        "n_dropped) and still affect their neighbours. If treatment can make an outcome go "
        f"missing the estimate is biased; if {NULL} means zero, fill it.",
        DroppedRowsWarning,
    )


def warn_of_impossible_rates(table: Table, result: pl.DataFrame) -> None:
    """For each 0/1 outcome with a mean whose whole interval lies outside [0, 1]."""
    is_outside = (pl.col("conf_low") > 1 + _ROUNDING) | (pl.col("conf_high") < -_ROUNDING)
    outside = result.filter("reliable", is_outside, estimand="mean")
    for column, outcome in zip(table.question.outcomes, table.outcomes, strict=True):
        policies = outside.filter(outcome=column.label)["policy"].unique(maintain_order=True)
        if len(policies) and ((outcome == 0) | (outcome == 1) | np.isnan(outcome)).all():
            warn(
                f"The {column} is 0 or 1, but the interval for its mean lies outside that range "
                f"under policy {examples(policies)}. Effects on a rate cannot add up that far. Use "
                f"a higher {arg('order')}, or a target nearer the design.",
                UnreliableWarning,
            )


def warn_of_overflow(policy: str, units: str) -> None:
    """For the units whose weights leave the range of floats."""
    warn(
        f"Under policy {policy!r} the weight overflows for {units}. Use a lower {arg('order')}, "
        "smaller influence sets, or a target nearer the design.",
        UnreliableWarning,
    )


def warn_of_uncentred(count: int) -> None:
    """For so many segments, if any."""
    if count:
        warn(f"In {counted(count, 'segment')} {UNCENTRED}.", UnreliableWarning)


def check_exposures(table: Table, estimand: Estimand, weights: Sequence[Weight]) -> None:
    """Warn of units that cannot have an exposure, and refuse one that none can have."""
    masks = [weight.exposable for weight in weights]
    if all(mask is None for mask in masks):
        return
    averaged = table.averaged_units
    if not any(mask is None or (mask & averaged).any() for mask in masks):
        raise OffPolicyError(
            f"No unit can have {label_of(estimand)} under the given policies: it is impossible "
            f"for all {table.name_units(averaged)}. Check the exposure against the sizes of the "
            "influence sets, and remember that a policy of 0 or 1 fixes every treatment."
        )
    left_out = averaged & np.any([~mask for mask in masks if mask is not None], axis=0)
    if left_out.any():
        warn(
            f"{label_of(estimand)} is impossible for {table.name_units(left_out)} under at least "
            "one policy. They leave that average (see n_dropped), which then describes the others.",
            DroppedRowsWarning,
        )


def causes_of(found: Estimates, has_variance: bool) -> dict[str, Flags]:
    """Each reason for distrust and where it applies, the most basic first."""
    computed = found.estimate + np.where(
        found.no_comparison | (not has_variance), 0, found.variance
    )
    usual = {
        "no row is left to average": found.n == 0,
        OVERFLOW: ~np.isfinite(computed),
        _UNREACHED: found.unreached,
        UNCENTRED: found.uncentred,
        _NO_COMPARISON: found.no_comparison,
        _NO_VARIATION: found.no_variation,
        _FEW_DF: found.df < RELIABLE_DF,
        _OVERFITTED: found.overfitted,
        _FEW_EVENTS: found.too_few_events,
        SPOILED: found.spoiled,
        _SKEWED: found.skewed,
    }
    return found.causes | {
        key: flags | found.causes.get(key, False) for key, flags in usual.items()
    }


def warn_of_unreliable(labels: pl.DataFrame, causes: dict[str, Flags]) -> None:
    """One warning that names the flagged rows of a result by their labels, cause by cause."""
    explained, parts = np.zeros(labels.height, dtype=np.bool_), []
    for cause, flags in causes.items():
        rows = np.flatnonzero(flags.ravel() & ~explained)
        explained[rows] = True
        if len(rows):
            named = [row[0] if len(row) == 1 else row for row in labels[rows[:6]].rows()]
            parts.append(f"In {counted(len(rows), 'row')} ({examples(named)}) {cause}.")
    if any(flags.any() for cause, flags in causes.items() if cause != SPOILED):
        total = f"{int(explained.sum()):,} of {counted(labels.height, 'result row')}"
        warn(f"Not reliable: {total}. {' '.join(parts)}", UnreliableWarning)
