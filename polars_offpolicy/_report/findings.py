"""Everything that a readout shows, from one preparation of the experiment."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import (
    NotIdentifiedError,
    OffPolicyError,
    OffPolicyWarning,
    WorkLimitError,
    warn,
)
from polars_offpolicy._parts import spoken
from polars_offpolicy._question.question import Question
from polars_offpolicy._report.effects import Estimator
from polars_offpolicy._result import cautions
from polars_offpolicy._table.table import Table
from polars_offpolicy._trust.assumptions import check_frame, checks_of


@dataclass(frozen=True, eq=False)
class Findings:
    """A result that the experiment cannot give is replaced by the reason.

    Attributes:
        question: With the order and variance that its targets were given.
        probabilities: The design's probabilities of treatment: one, or one for each unit.
        ignoring: The rollouts as if there were no spillover, unless that is assumed anyway.
        along: The question that the curve answers.
        warnings: Those that the estimates gave.
    """

    question: Question
    units: int
    treated: int | None
    probabilities: Any
    direct: pl.DataFrame | str
    indirect: pl.DataFrame | str
    rollouts: pl.DataFrame | str
    ignoring: pl.DataFrame | str | None
    curve: pl.DataFrame | str
    along: Question
    checks: pl.DataFrame
    warnings: dict[str, type[Warning]]

    @property
    def effects(self) -> list[pl.DataFrame]:
        """Those that could be estimated."""
        results = (self.direct, self.indirect, self.rollouts, self.ignoring)
        return [each for each in results if isinstance(each, pl.DataFrame)]


def find(prepared: Prepared, question: Question, along: Question, chooses: bool) -> Findings:
    """The effects at the targets of `question`, and the curve at those of `along`.

    If it `chooses` the methods, as `analyze` does, the curve is an extra: it may be missing, and
    gives no warnings. Otherwise the effects are the extra.
    """
    table, estimator = prepared.table, Estimator(prepared, question, chooses)
    is_binary = table.treated.dtype == np.bool_
    probabilities: Any = _probabilities(table) if is_binary else None
    share = round(float(np.nanmean(probabilities)), 2) if is_binary else np.nan
    with _recorded() as said, np.errstate(all="ignore"):
        cautions.warn_of_missing_outcomes(table)
        rollouts = _attempt(estimator.rollouts, NotIdentifiedError if chooses else OffPolicyError)
        direct = _attempt(lambda: estimator.direct(share))
        indirect: pl.DataFrame | str = "The analysis assumes that there is none."
        if estimator.has_spillover:
            indirect = _attempt(lambda: estimator.indirect(share))
        with silenced():
            # A two-stage design compares whole groups, which holds their spillover regardless.
            is_compared = estimator.has_spillover and question.design_arm is None
            is_compared &= isinstance(rollouts, pl.DataFrame)
            ignoring = _attempt(estimator.ignoring_spillover) if is_compared else None
        if chooses:
            with silenced():
                curve = _attempt(lambda: estimator.curve(along.targets, along.baseline))
        else:
            curve = estimator.curve(along.targets, along.baseline)
        checks = check_frame(checks_of(prepared))
    treated = int(table.treated.sum()) if is_binary else None
    results = (direct, indirect, rollouts, ignoring, curve)
    return Findings(
        estimator.method, table.n_units, treated, probabilities, *results, along, checks, said
    )


def _attempt(
    estimate: Callable[[], pl.DataFrame], excused: type[OffPolicyError] = OffPolicyError
) -> pl.DataFrame | str:
    try:
        return estimate()
    except WorkLimitError:
        raise
    except excused as error:
        if isinstance(error, NotIdentifiedError) and error._for_readout:
            return error._for_readout
        return spoken(error.marked())


@contextmanager
def _recorded() -> Iterator[dict[str, type[Warning]]]:
    """Give each distinct warning once, at the end, and keep its text and category."""
    said: dict[str, type[Warning]] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OffPolicyWarning)
        yield said
    for message in {str(each.message): each.message for each in caught}.values():
        if isinstance(message, OffPolicyWarning):
            said[spoken(message.marked())] = type(message)
            warn(message.marked(), type(message))
        else:
            warnings.warn(message, stacklevel=1)


def silenced() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore", category=OffPolicyWarning)


def _probabilities(table: Table) -> Any:
    question = table.question
    if question.design is not None and question.design._mean_share is not None:
        return question.design._mean_share
    if question.design_probability is None:
        return float(table.treated[slice(None) if table.unknown is None else ~table.unknown].mean())
    return table.probabilities(question.design_probability)
