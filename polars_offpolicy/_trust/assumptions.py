"""The result table of `check`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import polars as pl

from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError, OffPolicyWarning
from polars_offpolicy._parts import spoken
from polars_offpolicy._trust.curvature import ORDER, TIE_MODEL, check_order, check_tie_model
from polars_offpolicy._trust.outsiders import OUTSIDERS, check_outsiders
from polars_offpolicy._trust.verdicts import Check

_UNSEEN = "The design treats too few different shares of a set to show a higher order."
SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("check", "subject"), pl.String),
        **dict.fromkeys(("statistic", "p_value"), pl.Float64),
        "passed": pl.Boolean,
        "advice": pl.String,
    }
)


def checks_of(prepared: Prepared) -> list[Check]:
    """What every call checks of the inputs, then the tests that read the outcomes."""
    checks = [
        Check(each.check, each.subject, each.statistic, each.p_value, each.passed, each.advice)
        for each in prepared.findings
    ]
    outcomes = prepared.table.question.outcomes
    tests = {ORDER: check_order, TIE_MODEL: check_tie_model, OUTSIDERS: check_outsiders}
    for name, test in tests.items():
        try:
            with warnings.catch_warnings():
                # The rows that a test leaves out are in no estimate that was asked for.
                warnings.simplefilter("ignore", OffPolicyWarning)
                checks += list(test(prepared))
        except OffPolicyError as error:
            # That error's remedy is for an estimate, and would mislead here.
            is_unseen = isinstance(error, NotIdentifiedError)
            advice = f"Not tested. {_UNSEEN if is_unseen else error.marked()}"
            checks += [Check(name, column.label, advice=advice) for column in outcomes]
    return checks


def check_frame(checks: Sequence[Check]) -> pl.DataFrame:
    """A row for each, with null for what has no value."""
    rows = [
        (
            *(each.check, each.subject, float(each.statistic), float(each.p_value)),
            None if each.passed is None else bool(each.passed),
            spoken(each.advice) or None,
        )
        for each in checks
    ]
    return pl.DataFrame(rows, SCHEMA, orient="row").fill_nan(None)
