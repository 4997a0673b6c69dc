"""The result table of `vcov`. See "Lift and ratios" in docs/method.md."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints, divide, first_of, offsets_of
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._options import require_within
from polars_offpolicy._parts import arg
from polars_offpolicy._result.derived import DerivedRows, gradients
from polars_offpolicy._result.summary import schema_of, summarise
from polars_offpolicy._scores.adjustment import Linearised
from polars_offpolicy._variance.joint import JointVariance

SCHEMA = pl.Schema({"row": pl.Int64, "column": pl.Int64, "covariance": pl.Float64})

_FEWER = f"Ask for fewer targets, outcomes or segments of {arg('by')}"
_ROUNDING = 1e-9


def covariances(evaluator: Evaluator) -> pl.DataFrame:
    """Every pair of the rows of `transport`. Separate experiments are independent."""
    question, table = evaluator.question, evaluator.table
    errors = summarise(evaluator, schema_of(question))["std_error"].to_numpy()
    require_within("max_members", 4.0 * len(errors) ** 2, "This covariance", _FEWER)
    effects = [(each, weight) for each in question.estimands for weight in evaluator.weights(each)]
    derived = DerivedRows(evaluator, question.metrics, effects)
    found = derived.estimate_parts()
    assert found.joint is not None
    gradient = gradients([row for row, _ in derived.evaluate(found)])
    count, _, width = gradient.shape

    within = found.joint.transformed(gradient).matrices()
    scale = np.sqrt(np.einsum("saa->sa", within))
    correlation = np.zeros((count, width, count, width))
    segments = np.arange(count)
    correlation[segments, :, segments] = divide(within, scale[:, :, None] * scale[:, None, :])
    matrix = correlation.reshape(len(errors), -1)
    if table.segments.codes is not None and _segments_are_dependent(evaluator):
        segment = table.segments.codes
        by_row = np.zeros((width, table.n_rows))
        for summands, slopes in zip(found.summands(), gradient.swapaxes(0, 1), strict=True):
            by_row += np.nan_to_num(summands * slopes[segment].T, posinf=0, neginf=0)
        for rows, between in _between_segments(evaluator, segment, by_row):
            block = np.ix_(rows, rows)
            is_within = np.equal.outer(rows // width, rows // width)
            between = np.nan_to_num(divide(between, np.outer(errors[rows], errors[rows])))
            matrix[block] = _positive_semidefinite(np.where(is_within, matrix[block], between))
    np.fill_diagonal(matrix, 1)
    row, column = np.indices(matrix.shape).reshape(2, -1)
    values = (matrix * np.outer(errors, errors)).ravel()
    return pl.DataFrame([row, column, values], SCHEMA, orient="col", nan_to_null=True)


def _segments_are_dependent(evaluator: Evaluator) -> bool:
    """Whether two segments of one experiment can read the same draw of the design."""
    design = evaluator.design
    is_alone = design.largest_set == 1 and design.group is None and design.table.unit_of_row is None
    return bool(evaluator.question.by) and not is_alone


def _between_segments(
    evaluator: Evaluator, segment: Ints, by_row: Floats
) -> list[tuple[Ints, Floats]]:
    """For each experiment, its result rows and the sums over their overlapping pairs."""
    design, table, width = evaluator.design, copy(evaluator.table), len(by_row)
    table.segments, table.question = table.experiments, replace(table.question, by=())
    experiment = table.experiments.codes
    sizes = np.bincount((0 * segment if experiment is None else experiment)[first_of(segment)])
    starts = offsets_of(sizes)
    # Segments are sorted by experiment, so all experiments can share one set of columns.
    place = segment - (0 if experiment is None else starts[experiment])
    size = float(table.n_rows) * sizes.max() * width
    require_within("max_members", 2 * size, "The covariance between segments", _FEWER)
    require_within("max_work", size * sizes.max() * width, "That covariance", _FEWER)
    sample = Sample(table, design.sets, design.randomized, None, None)
    columns = [
        row * (place == each) / sample.segments.share
        for each in range(sizes.max())
        for row in by_row
    ]
    variance = JointVariance(evaluator.question, design, sample)
    sums = variance.covariances([Linearised(columns)], table.treated)[0].estimated
    return [
        (np.arange(size * width) + start * width, each[: size * width, : size * width])
        for start, size, each in zip(starts, sizes, sums, strict=False)
    ]


def _positive_semidefinite(correlation: Floats) -> Floats:
    """Sums over pairs can give a combination a negative variance, which is raised to zero."""
    sizes, axes = np.linalg.eigh(correlation)
    if sizes.min() > -_ROUNDING:
        return correlation
    raised = axes * np.maximum(sizes, 0) @ axes.T
    return divide(raised, np.sqrt(np.outer(raised.diagonal(), raised.diagonal())))
