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
from polars_offpolicy._question.designs import Blocked, Saturation
from polars_offpolicy._question.question import Question, ask, require_outcome
from polars_offpolicy._table.table import Table, collect


@dataclass(frozen=True, eq=False)
class Effect:
    """One effect, or the reason why the experiment cannot give it."""

    name: str
    meaning: str
    result: pl.DataFrame | str


@dataclass(frozen=True, eq=False)
class Findings:
    """`chances` are the design's chances of treatment: one, or one for each unit."""

    question: Question
    units: int
    treated: int
    chances: Any
    curve: pl.DataFrame
    effects: list[Effect]
    diagnostics: pl.DataFrame
    robustness: pl.DataFrame | None


def find(frame: pl.DataFrame, arguments: dict[str, Any]) -> Findings:
    """From the arguments of `curve`."""
    question = ask(frame, **arguments)
    require_outcome(question)
    if question.variance is None:
        raise OffPolicyError('A report shows intervals. Use variance="hac".')
    table = Table(collect(frame, question), question)
    chances = _chances(table)
    along = curve(frame, **arguments)
    for_design = {
        name: each for name, each in arguments.items() if name not in ("covariates", "level")
    }
    diagnostics = diagnose(frame, **for_design)
    effects = _effects(frame, arguments, question, float(np.nanmean(chances)))
    robustness = None
    if isinstance(effects[-1].result, pl.DataFrame) and effects[-1].result["reliable"].any():
        whole: dict[str, Any] = {"target": 1, "baseline": 0}
        factor = diagnose(frame, **for_design | whole)["bias_factor"]
        if factor.is_finite().all() and factor.gt(0).any():
            robustness = sensitivity(frame, **arguments | whole, omitted=0)
    treated = int(table.treated.sum())
    return Findings(
        question, table.n_units, treated, chances, along, effects, diagnostics, robustness
    )


def _chances(table: Table) -> Any:
    question = table.question
    if isinstance(question.design, Saturation):
        return sum(share * chance for share, chance in question.design.shares.items())
    if question.design_chance is None:
        return float(table.treated[slice(None) if table.unknown is None else ~table.unknown].mean())
    return table.chances(question.design_chance)


def _effects(
    frame: pl.DataFrame, arguments: dict[str, Any], question: Question, share: float
) -> list[Effect]:
    def estimate(estimand: Any, target: Any, baseline: float | None = None) -> pl.DataFrame | str:
        asked: dict[str, Any] = arguments | {"target": target, "baseline": baseline}
        try:
            return transport(frame, **asked, estimand=estimand)
        except WorkLimitError:
            raise
        except OffPolicyError as error:
            return str(error)

    design, as_run = arguments["design"], "with everyone else treated as in the experiment"
    # A fixed count cannot move one unit at a time, so coins of the same mean stand in for it.
    has_coins = not isinstance(design, Blocked | Saturation)
    around = as_run if has_coins else f"with everyone else treated at a chance of {share:.0%}"
    indirect: pl.DataFrame | str = "The analysis assumes that there is none."
    if question.influence is not None or not isinstance(question.order, str | int):
        indirect = estimate("indirect", design if has_coins else round(share, 2))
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
