"""The calls whose results a report shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._calls.diagnose import diagnose
from polars_offpolicy._calls.sensitivity import sensitivity
from polars_offpolicy._calls.transport import curve, transport
from polars_offpolicy._errors import OffPolicyError, WorkLimitError
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Question, ask, require_outcome
from polars_offpolicy._table.table import Table, collect


@dataclass(frozen=True, eq=False)
class Effect:
    """One effect, or the reason why the experiment cannot give it."""

    name: str
    meaning: str
    result: pl.DataFrame | Exception | str


@dataclass(frozen=True, eq=False)
class Findings:
    """`probabilities` are the design's probabilities of treatment: one, or one for each unit."""

    question: Question
    units: int
    treated: int
    probabilities: Any
    curve: pl.DataFrame
    effects: list[Effect]
    diagnostics: pl.DataFrame
    robustness: pl.DataFrame | None


def find(frame: pl.DataFrame, arguments: dict[str, Any]) -> Findings:
    """From the arguments of `curve`."""
    question = ask(frame, **arguments)
    require_outcome(question)
    if question.variance is None:
        raise OffPolicyError(f"A report shows intervals. Use {arg('variance', 'hac')}.")
    table = Table(collect(frame, question), question)
    probabilities = _probabilities(table)
    along = curve(frame, **arguments)
    for_design = {
        name: each for name, each in arguments.items() if name not in ("covariates", "level")
    }
    diagnostics = diagnose(frame, **for_design)
    effects = _effects(frame, arguments, question, float(np.nanmean(probabilities)))
    robustness = None
    if isinstance(effects[-1].result, pl.DataFrame) and effects[-1].result["reliable"].any():
        whole: dict[str, Any] = {"target": 1, "baseline": 0}
        factor = diagnose(frame, **for_design | whole)["bias_factor"]
        if factor.is_finite().all() and factor.gt(0).any():
            robustness = sensitivity(frame, **arguments | whole, omitted=0)
    treated = int(table.treated.sum())
    return Findings(
        question, table.n_units, treated, probabilities, along, effects, diagnostics, robustness
    )


def _probabilities(table: Table) -> Any:
    question = table.question
    if question.design is not None and question.design._mean_share is not None:
        return question.design._mean_share
    if question.design_probability is None:
        return float(table.treated[slice(None) if table.unknown is None else ~table.unknown].mean())
    return table.probabilities(question.design_probability)


def _effects(
    frame: pl.DataFrame, arguments: dict[str, Any], question: Question, share: float
) -> list[Effect]:
    def estimate(
        estimand: Any, target: Any, baseline: float | None = None
    ) -> pl.DataFrame | Exception | str:
        asked: dict[str, Any] = arguments | {"target": target, "baseline": baseline}
        try:
            return transport(frame, **asked, estimand=estimand)
        except WorkLimitError:
            raise
        except OffPolicyError as error:
            return error

    design, as_run = arguments["design"], "with everyone else treated as in the experiment"
    # A fixed count cannot move one unit at a time, so Bernoulli assignment stands in for it.
    is_independent = question.is_independent
    around = (
        as_run if is_independent else f"with everyone else treated at a probability of {share:.0%}"
    )
    indirect: pl.DataFrame | Exception | str = "The analysis assumes that there is none."
    if question.influence is not None or not isinstance(question.order, str | int):
        indirect = estimate("indirect", design if is_independent else round(share, 2))
    return [
        Effect(
            "direct",
            f"What a unit's own treatment does to its outcome, {as_run}.",
            estimate("direct", design),
        ),
        Effect(
            "indirect",
            f"What treating one unit does to the outcomes of all the others together, {around}.",
            indirect,
        ),
        Effect(
            "everyone against nobody",
            "The change in the mean outcome from treating no unit to treating all of them.",
            estimate("mean", 1, 0),
        ),
    ]
