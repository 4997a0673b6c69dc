"""The `report` command: the page of `analyze`, by the methods of `curve`, with diagnostics."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import polars as pl

from polars_offpolicy._calls.diagnose import diagnose
from polars_offpolicy._calls.sensitivity import sensitivity
from polars_offpolicy._calls.transport import CURVE_TARGETS
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Policy, ask, require_outcome
from polars_offpolicy._report import page
from polars_offpolicy._report.findings import find, silenced


def report(frame: pl.DataFrame, *, title: str | None = None, **arguments: Any) -> str:
    """The page, from the arguments of `curve`."""
    page.require_extra()
    arguments = {"target": CURVE_TARGETS, **arguments}
    along = ask(frame, **arguments)
    require_outcome(along)
    if along.variance is None:
        raise OffPolicyError(f"A report shows intervals. Use {arg('variance', 'hac')}.")
    whole = replace(along, targets=(Policy("1", 1.0),), baseline=Policy("0", 0.0))
    found = find(prepare(frame, along), whole, along, chooses=False)
    for_design = {
        name: each for name, each in arguments.items() if name not in ("covariates", "level")
    }
    ends: dict[str, Any] = {"target": 1, "baseline": 0}
    robustness = None
    with silenced():
        diagnostics = diagnose(frame, **for_design)
        if isinstance(found.rollouts, pl.DataFrame) and found.rollouts["reliable"].any():
            factor = diagnose(frame, **for_design | ends)["bias_factor"]
            if factor.is_finite().all() and factor.gt(0).any():
                robustness = sensitivity(frame, **arguments | ends, omitted=0)
    return page.render(found, title=title, diagnostics=diagnostics, robustness=robustness)
