"""Whether what should precede treatment is balanced: covariates, weights, policies and nulls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, take
from polars_offpolicy._checks.evidence import FALSE_ALARM, Parts, Sums, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed, added
from polars_offpolicy._parts import NULL, api, arg
from polars_offpolicy._question.arms import Mix
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Policy

_DESIGN = Policy("design", None)
_MOST_CATEGORIES = 200
_KINDS = {"target": "policy", "baseline": "policy", "per": "outcome"}
_LEVELS = {"covariates": 2 * FALSE_ALARM}

_REMEDIES = {
    "covariates": (
        "If it was measured after treatment, adjusting for it removes part of the effect: leave "
        f"it out of {arg('covariates')}, or use its value from before the experiment"
    ),
    "sample_weight": (
        "If it was measured after treatment, it biases the estimate: use its value from before "
        f"the experiment, or leave {arg('sample_weight')} out"
    ),
    "cost": (
        "What was spent during the experiment understates what treating an untreated unit would "
        f"cost: give {arg('cost')} as each unit's price if treated"
    ),
    "outcome": (
        "The arms then average over different units, which biases the estimate. If "
        f"{NULL} means zero, fill it; otherwise take whether it is observed as an outcome too"
    ),
    "policy": (
        "A policy that is made from the treatments or their effects is no fixed policy, and its "
        "estimate is biased. Give each unit's probability averaged over the assignment: keeping "
        f"the treated and adding others up to 80% is {arg('target', 0.8)}"
    ),
}


def check_balance(observed: Observed) -> Iterator[Finding]:
    """A finding for each covariate, sample weight, cost, uneven policy and missing outcome."""
    question, table, design = observed.question, observed.table, observed.design
    for role in ("covariates", "sample_weight", "cost"):
        # Without an outcome, nothing reads the covariates.
        is_read = bool(table.outcomes) or role != "covariates"
        columns = [each for each in question.needed if each.role == role and is_read]
        for column in columns:
            series = table.data[column.key]
            rows = take(design.own_randomized, table.unit_of_row)
            rows = rows if role == "cost" else observed.averaged_rows
            known = _known(series, rows)
            evidence = _evidence(observed, _features(series), known)
            if role == "covariates" and observed.anywhere(rows & ~known):
                # The regression adjusts for an indicator of the nulls too.
                evidence += _evidence(observed, [known * 1.0], rows)
            yield judge_balance(evidence, column, len(columns))
    stated = [(each, column) for each in question.policies for column in _columns_of(each)[:1]]
    for policy, column in stated:
        q = design.policy(policy)
        if isinstance(q, np.ndarray) and q is not design.policy(_DESIGN) and len(q) > 1:
            by_arm = take(q.reshape(len(q), -1), observed.rows.member).T
            evidence = _evidence(observed, by_arm, take(design.own_randomized, table.unit_of_row))
            yield judge_balance(evidence, column, len(stated), only=q)
    for column, outcome in zip(question.outcomes, table.outcomes, strict=True):
        if np.isnan(outcome.min()):
            missing, measured = np.isnan(outcome), table.measured_rows(outcome, observed.anywhere)
            if observed.anywhere(missing & measured):
                evidence = _evidence(observed, [missing * 1.0], measured)
                yield judge_balance(evidence, column, len(table.outcomes), only=outcome)


def judge_balance(
    evidence: Sequence[tuple[Sums, Parts]], column: Column, repeats: int, only: Floats | None = None
) -> Finding:
    """From the sums of a column's features, where `repeats` columns share the false alarms."""
    role = _KINDS.get(column.role, column.role)
    verdict, spoils, place = strongest(evidence, _LEVELS.get(role, FALSE_ALARM), repeats)
    subject = f"Whether the {column} is {NULL}" if role == "outcome" else f"The {column}"
    advice = (
        f"{subject} varies with the treatment{place}, by {abs(verdict.statistic):.1f} standard "
        f"deviations. {_REMEDIES[role]}. If treatment cannot have affected it, check "
        f"{arg('design')}: the probability may vary with it, or {api('Clustered')} may apply."
    )
    check = {"policy": "fixed policy", "outcome": "missing outcomes"}.get(role, "balance")
    return Finding.of(check, column.label, verdict, advice, spoils, only=only)


def strongest(
    evidence: Sequence[tuple[Sums, Parts]], level: float, repeats: int = 1
) -> tuple[Verdict, Flags, str]:
    """The verdict with the least p-value, the segments that any fails, and where it applies."""
    verdicts = []
    for sums, parts in evidence:
        # Segments may share randomization units, so their sums cannot be pooled.
        judge = Verdict.of if parts.noun == "experiment" else Verdict.of_each
        verdicts.append((judge(sums, level, repeats * len(evidence)), parts))
    spoils = np.any([parts.segments(each.failed) for each, parts in verdicts], axis=0)
    verdict, parts = min(verdicts, key=lambda pair: np.nan_to_num(pair[0].p_value, nan=2))
    return verdict, spoils, parts.place(verdict.failed)


def _evidence(
    observed: Observed, features: Iterable[Floats], kept: Flags
) -> list[tuple[Sums, Parts]]:
    """Against a row's own treatment, and against all those of its influence set."""
    overall, within = [], []
    for feature in features:
        rows = observed.rows.centred(feature, kept)
        units = observed.by_unit(rows)
        overall.append(observed.sums(observed.by_member(units), observed.by_experiment))
        if observed.has_ties:
            overall.append(
                observed.sums(observed.design.sets.spread(units), observed.by_experiment)
            )
        if observed.has_segments:
            places, place = observed.by_segment
            within.append(observed.sums(added(rows, place), places))
    found = (overall, observed.experiments), (within, observed.segments)
    return [(Sums.beside(sums), parts) for sums, parts in found if sums]


def _columns_of(policy: Policy) -> list[Column]:
    given = policy.probability
    listed = given.probabilities.values() if isinstance(given, Mix) else [given]
    return [each for each in listed if isinstance(each, Column)]


def _known(series: pl.Series, rows: Flags) -> Flags:
    return rows & np.isfinite(numbers_of(series)) if _is_number(series) else rows


def _features(series: pl.Series) -> Iterator[Floats]:
    """Indicators of categories; or numbers and their cube roots, which heavy tails do not drown."""
    values = numbers_of(series)
    if _is_number(series):
        values = _divide_by_largest(values)
        yield values
        if not np.array_equal(roots := np.cbrt(values), values, equal_nan=True):
            yield roots
    else:
        count = int(values.max()) + 1
        for code in range(1 if count == 2 else min(count, _MOST_CATEGORIES)):
            yield (values == code) * 1.0


def numbers_of(series: pl.Series) -> Floats:
    """A column's numbers, or the codes of its categories."""
    if _is_number(series):
        return series.cast(pl.Float64).to_numpy()
    codes = series.to_physical().rank("dense").fill_null(0).to_numpy()
    return (codes - codes.min()).astype(np.float64)


def _divide_by_largest(values: Floats) -> Floats:
    """The same on a scale at which fourth powers neither overflow nor vanish."""
    return values / (np.abs(values).max(initial=0, where=np.isfinite(values)) or 1)


def _is_number(series: pl.Series) -> bool:
    return series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Null)
