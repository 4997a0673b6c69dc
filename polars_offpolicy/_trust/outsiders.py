"""Testing for spillover from just beyond the sets. See "The readout" in docs/method.md."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, divide, positions, take
from polars_offpolicy._checks.evidence import Sums, linear_terms
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg
from polars_offpolicy._trust.verdicts import (
    DETECTABLE,
    NO_VARIANCE,
    Check,
    cheapest,
    effect_that_matters,
    too_weak,
    verdict,
)

OUTSIDERS = "wider spillover"
_MOST_WALKS = 4_000_000
_FEWEST_ROWS = 20
_FAILED = (
    "Outcomes seem to move with the treatments of neighbours' neighbours, so the estimates may "
    f"miss part of the spillover. Add any missing ties to {arg('influence')}, or raise its "
    f"{arg('hops')}."
)


def check_outsiders(prepared: Prepared) -> Iterator[Check]:
    """For each outcome, whether it moves with the share treated among its neighbours' neighbours.

    Under the null those treatments are independent of the outcome, whatever its order.
    """
    table, design = prepared.table, prepared.design
    rows, outsiders = _outsiders(design)
    p, treated = design.probability, design.drawn(table.treated)
    randomized = np.ones(len(treated)) if design.randomized is None else design.randomized * 1.0
    columns = _working_model(design, rows, (treated - p) * randomized)
    # One over the variance of the sum of the outsiders' scores, as in a precision-weighted mean.
    precision = divide(1.0, outsiders @ (randomized / (p * (1 - p))))
    for column, outcome in zip(table.question.outcomes, table.outcomes, strict=True):
        share = precision * ~np.isnan(outcome[rows])
        if np.count_nonzero(share) < _FEWEST_ROWS + columns.shape[1]:
            advice = "Not tested: too few units have anyone just beyond their influence set."
            yield Check(OUTSIDERS, column.label, advice=advice)
            continue
        share /= share.sum()
        fit, residual = _least_squares(columns, outcome[rows], share)
        if not residual.any():
            yield Check(OUTSIDERS, column.label, advice=NO_VARIANCE)
            continue
        # On this scale the total is the outsiders' effect, as a share of the effect that matters.
        residual /= effect_that_matters(fit[1] + fit[2], outcome)
        sums = (outsiders.T @ (share * residual)) * randomized / (p * (1 - p))
        evidence = Sums(*(np.full((1, 1), each.sum()) for each in linear_terms(sums, treated, p)))
        statistic, p_value = (float(each.item()) for each in evidence.tests())
        detectable = DETECTABLE * float(np.sqrt(evidence.variance.item()))
        passed = verdict(p_value, detectable)
        weakness = too_weak("spillover from neighbours' neighbours", detectable)
        advice = {True: "", False: _FAILED, None: weakness}[passed]
        yield Check(OUTSIDERS, column.label, statistic, min(p_value, 1.0), passed, advice)


def _working_model(design: Randomization, rows: Ints, deviation: Floats) -> Floats:
    """Columns that take noise out: 1, own treatment, the others' share, set size and covariates."""
    table = design.table
    unit = take(positions(table.unit_of_row, table.n_rows), rows)
    own, sizes = take(deviation, design.randomization_unit)[unit], design.set_sizes[unit]
    others = divide(design.sets.sum(deviation)[unit] - own, sizes - 1)
    columns = [np.ones(len(rows)), own, others, np.log(sizes), 1 / sizes]
    # The effects may vary with the size of the set. Centring keeps the first slopes their means.
    inverse = 1 / sizes - np.mean(1 / sizes) if len(rows) else sizes
    columns += [own * inverse, others * inverse]
    if table.covariates is not None:
        centred = np.nan_to_num(table.covariates[rows] - np.nanmean(table.covariates, axis=0))
        columns.append(divide(centred, np.abs(centred).max(axis=0, initial=0)))
    return np.column_stack(columns)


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
    return sets.as_matrix(np.ones(len(sets.members), dtype=np.bool_))


def _least_squares(columns: Floats, outcome: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Coefficients and residuals. Rows without a share take no part."""
    root, outcome = np.sqrt(share), np.where(share > 0, outcome - outcome[share > 0][0], 0)
    fit = np.linalg.lstsq(columns * root[:, None], outcome * root)[0]
    residual = outcome - columns @ fit
    return fit, np.where(np.abs(residual) > 1e-10 * np.abs(outcome).max(), residual, 0)
