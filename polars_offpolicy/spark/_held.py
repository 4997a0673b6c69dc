"""Refusing to move units that were not randomized."""

from __future__ import annotations

from functools import partial

from pyspark.sql import functions as sql

from polars_offpolicy._designs.protocol import SAME_POLICY
from polars_offpolicy._question.question import Question
from polars_offpolicy.spark._faults import Fault, fault_counts, report_faults
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._ties import Ties
from polars_offpolicy.spark._units import Units, chance_of, is_random


def check_held(question: Question, units: Units, ties: Ties) -> None:
    """Raise if a policy or an estimand would change a held unit that matters to an average."""
    if question.unrandomized == "hold" or not units.has_held:
        return
    held = ties.influential(units.frame.filter(~is_random(question)))
    treated, averaged = sql.col(question.treatment.key), sql.col("averaged")
    weigh = partial(units.weigh, unrandomized="raise")
    faults = [Fault(treated.isNull(), partial(weigh, estimands=()))]
    for policy in (*question.targets, *([question.baseline] if question.baseline else [])):
        moved = sql.abs(chance_of(policy.probability) - treated.cast("double")) > SAME_POLICY
        faults.append(
            Fault(moved, partial(weigh, estimands=("mean",), targets=(policy,), baseline=None))
        )
    # Whom each estimand may move. The core has the last word: a policy less itself moves nobody.
    moves = {
        "mean": [],
        "treated": [averaged & ~treated],
        "control": [averaged & treated],
        "total": [averaged & ~treated, averaged & treated],
        "direct": [averaged],
        "indirect": [sql.lit(True)],
    }
    for estimand in question.estimands:
        check = partial(weigh, estimands=(estimand,))
        faults += [Fault(where, check) for where in moves[str(estimand)]]
    report_faults(held, faults, to_polars(held.agg(*fault_counts(faults))))
