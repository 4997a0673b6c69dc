"""Testing for spillover from just beyond the influence sets. See "Checks" in docs/method.md."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, divide, positions, take
from polars_offpolicy._checks.evidence import Sums
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg
from polars_offpolicy._trust.verdicts import (
    DETECTABLE,
    LEVEL,
    Check,
    cheapest,
    effect_that_matters,
)

OUTSIDERS = "wider spillover"
_MOST_WALKS = 4_000_000
_FEWEST_ROWS = 20


def check_outsiders(prepared: Prepared) -> Iterator[Check]:
    """For each outcome, whether it moves with the share treated among its neighbours' neighbours.

    Under the null those treatments are independent of the outcome, whatever its order.
    """
    table, design = prepared.table, prepared.design
    rows, outsiders = _outsiders(design)
    unit, p = take(positions(table.unit_of_row, table.n_rows), rows), design.probability
    scores = design.scores(table.treated)
    randomized = np.ones(len(scores)) if design.randomized is None else design.randomized * 1.0
    own = take(scores, design.randomization_unit)[unit] * take(
        p * (1 - p), take(positions(design.randomization_unit, table.n_units), unit)
    )
    sizes = design.set_sizes[unit]
    others = divide(design.sets.sum(scores * p * (1 - p))[unit] - own, sizes - 1)
    columns = [np.ones(len(rows)), own, others, np.log(sizes), 1 / sizes]
    if table.covariates is not None:
        columns += list(np.nan_to_num(table.covariates[rows] - np.nanmean(table.covariates, 0)).T)
    # One over the variance of the sum of the outsiders' scores, as in a precision-weighted mean.
    precision = divide(1.0, outsiders @ (randomized / (p * (1 - p))))
    for column, outcome in zip(table.question.outcomes, table.outcomes, strict=True):
        share = precision * ~np.isnan(outcome[rows])
        if np.count_nonzero(share) < _FEWEST_ROWS + len(columns):
            advice = "Not tested: too few units have anyone just beyond their influence set."
            yield Check(OUTSIDERS, column.label, advice=advice)
            continue
        share /= share.sum()
        fit, residual = _least_squares(np.column_stack(columns), outcome[rows], share)
        sums = (outsiders.T @ (share * residual)) * randomized
        steps = np.concatenate([sums / p, -sums / (1 - p)])
        total, variance = scores @ sums, (sums**2 / (p * (1 - p))).sum()
        evidence = Sums(*(np.full((1, 1), x) for x in (total, variance, steps.max(), -steps.min())))
        statistic, p_value = (float(each.item()) for each in evidence.tests())
        detectable = DETECTABLE * np.sqrt(variance) / effect_that_matters(fit[1] + fit[2], outcome)
        passed = False if p_value < LEVEL else True if 0 < detectable <= 1 / 2 else None
        advice = _advice(passed, detectable)
        yield Check(OUTSIDERS, column.label, statistic, np.minimum(p_value, 1), passed, advice)


def _outsiders(design: Randomization) -> tuple[Ints, Any]:
    """Some rows, and a sparse matrix of the randomization units one step beyond each one's set.

    The rows are those with the fewest such units, which also hold most of the power.
    """
    table, influence, sets = design.table, design.influence, design.sets
    if table.question.influence is None:
        raise OffPolicyError(f"Without {arg('influence')} all spillover is assumed away.")
    if influence.set_of is not None:
        raise OffPolicyError("Nothing says which groups are close to each other.")
    if not design.is_independent:
        raise OffPolicyError(
            f"It needs independent assignment, which {api(type(table.question.design).__name__)} "
            "does not have."
        )
    walks = take(influence.sum(sets.sizes * 1.0) * table.averaged_units, table.unit_of_row)
    rows = np.flatnonzero(cheapest(walks, _MOST_WALKS) & (walks > 0))
    unit, members = take(positions(table.unit_of_row, table.n_rows), rows), _matrix(sets)
    return rows, ((_matrix(influence)[unit] @ members) > members[unit]).astype(np.float64)


def _matrix(sets: Sets) -> Any:
    from scipy.sparse import csr_matrix

    entries = np.ones(len(sets.members), dtype=np.bool_)
    return csr_matrix((entries, sets.members, sets.offsets), (sets.n_sets, sets.n_members))


def _least_squares(columns: Floats, outcome: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Coefficients and residuals. Rows without a share take no part."""
    root, outcome = np.sqrt(share), np.where(share > 0, outcome - outcome[share > 0][0], 0)
    fit = np.linalg.lstsq(columns * root[:, None], outcome * root)[0]
    residual = outcome - columns @ fit
    return fit, np.where(np.abs(residual) > 1e-10 * np.abs(outcome).max(), residual, 0)


def _advice(passed: bool | None, detectable_share: float) -> str:
    if passed is False:
        return (
            "Outcomes move with the treatments of neighbours' neighbours, so the estimates miss "
            f"part of the spillover. Add the missing ties to {arg('influence')}, or raise its "
            f"{arg('hops')}."
        )
    if passed is None and detectable_share == 0:
        return "Not tested: the data give it no variance."
    return (
        "Too little power to tell: the test would miss spillover from neighbours' neighbours of "
        f"less than {detectable_share:.0%} of the whole effect."
    ) * (passed is None)
