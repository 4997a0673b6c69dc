"""A row of `check`, and the rule by which a test that finds nothing passes or stays undecided."""

from __future__ import annotations

from math import nan
from typing import NamedTuple

import numpy as np

from polars_offpolicy._arrays import Flags, Floats

NO_VARIANCE = "Not tested: the data give it no variance."
_LEVEL = 0.05
DETECTABLE = 2.8  # standard errors that a test at 5% detects four times in five
# Where treatment does next to nothing, a fault matters from this many s.d. of the outcome.
_SMALL_EFFECT = 0.1


class Check(NamedTuple):
    """`passed` is None if the check could not tell. `advice` is the marked text of a message."""

    check: str
    subject: str
    statistic: float = nan
    p_value: float = nan
    passed: bool | None = None
    advice: str = ""


def effect_that_matters(slope: float, outcome: Floats) -> float:
    """What a test's power is judged against, given the slope of the policy curve."""
    return float(np.fmax(abs(slope), _SMALL_EFFECT * np.nanstd(outcome)))


def verdict(p_value: float, detectable: float) -> bool | None:
    """A test passes only if it could have detected a fault of half the effect that matters."""
    if p_value >= _LEVEL and detectable <= 1 / 2:
        return True
    return False if p_value < _LEVEL else None


def too_weak(fault: str, detectable: float) -> str:
    """The advice of a test that lacks power."""
    size = f"{detectable:.0%} of" if detectable < 1 else f"{detectable:,.1f} times"
    return f"Too little power to tell: the test would miss {fault} below {size} the whole effect."


def cheapest(cost: Floats, budget: float) -> Flags:
    """The rows of least cost, as many as the budget pays for."""
    if cost.sum() <= budget:
        return np.ones(len(cost), dtype=np.bool_)
    order, kept = np.argsort(cost, kind="stable"), np.zeros(len(cost), dtype=np.bool_)
    kept[order[np.cumsum(cost[order]) <= budget]] = True
    return kept
