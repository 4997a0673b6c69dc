"""`weights`."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, positions, take
from polars_offpolicy._calls.transport import transport
from polars_offpolicy._checks.finding import report
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.evaluate import Evaluator, observed_rows
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.estimands import label_of
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    Adjust,
    IntoEstimands,
    IntoPolicies,
    IntoPolicy,
    Question,
    Unrandomized,
    ask,
    is_several,
)
from polars_offpolicy._result import cautions
from polars_offpolicy._result.frames import Dtypes, Frame, deliver, names_beside
from polars_offpolicy._table.table import Table, collect
from polars_offpolicy._weights.weight import Weight


@accepts_tables
@inherit_arguments(transport)
def weights(
    frame: Frame,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
    outcome: IntoColumns | None = None,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "complete",
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    unrandomized: Unrandomized = "raise",
) -> Frame:
    """The input rows, in their order, with each unit's transport weight.

    Args:
        outcome: Optional columns, for which `contribution` is added.

    The other arguments are those of `transport`.

    Returns:
        The input columns, then `weight`, its exact `weight_variance` under the design, and
        `influence_size`. With an outcome also `contribution`, whose (weighted) mean is the
        estimate. Several outcomes, estimands or targets are stacked, in that order, and named
        in `outcome`, `estimand` and `policy`. Under `order="auto"`, `order` is each unit's own; a
        complete weight has that of the number of randomization units in the set.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 3.1.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> units = pl.DataFrame({"z": [1, 0, 0, 1]})
        >>> op.weights(units, "z", design=0.5, target=0.75)["weight"].to_list()
        [1.5, 0.5, 0.5, 1.5]
    """
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=target,
        unit=unit,
        influence=influence,
        order=order,
        estimand=estimand,
        baseline=baseline,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=None,
        unrandomized=unrandomized,
    )
    results = added_columns(question, estimand, target)
    inputs = dict(zip(names_beside(question.schema, results), question.schema, strict=True))
    schema = pl.Schema({**{new: question.schema[old] for new, old in inputs.items()}, **results})

    def compute(names: list[str]) -> pl.DataFrame:
        kept = {new: old for new, old in inputs.items() if new in names}
        data = collect(frame, question, list(kept.values()))
        passed = [data[f"extra:{old}"].alias(new) for new, old in kept.items()]
        prepared = Prepared(Table(data, question)).checked(frame)
        report(prepared.findings)
        parts = _per_row(prepared)
        return pl.concat(pl.DataFrame(passed + part[list(results)].get_columns()) for part in parts)

    return deliver(frame, schema, compute)


def added_columns(question: Question, estimand: IntoEstimands, target: IntoPolicies) -> Dtypes:
    """The columns that follow the input's."""
    stacked = {
        "outcome": len(question.outcomes) > 1,
        "estimand": is_several(estimand),
        "policy": is_several(target),
    }
    return {
        **{name: pl.String for name, is_stacked in stacked.items() if is_stacked},
        "weight": pl.Float64,
        "weight_variance": pl.Float64,
        "influence_size": pl.Int64,
        **({"order": pl.Int64} if question.order == "auto" else {}),
        **({"contribution": pl.Float64} if question.outcomes else {}),
    }


def _per_row(prepared: Prepared) -> list[pl.DataFrame]:
    table, question, evaluator = prepared.table, prepared.table.question, Evaluator(prepared)
    sets = evaluator.design.influence
    size = take(take(sets.sizes, sets.set_of), table.unit_of_row)
    by_outcome: list[list[pl.DataFrame]] = [[] for _ in question.outcomes or [None]]
    for estimand in question.estimands:
        found = evaluator.weights(estimand)
        cautions.check_exposures(table, estimand, found)
        for target, weight in zip(question.targets, found, strict=True):
            columns = _weight_columns(table, weight, target.label).with_columns(
                estimand=pl.lit(label_of(estimand)),
                policy=pl.lit(target.label),
                influence_size=size,
            )
            if not question.outcomes:
                by_outcome[0].append(columns)
            for parts, column, values in zip(
                by_outcome, question.outcomes, table.outcomes, strict=False
            ):
                scores = contribution(evaluator, weight, values)
                parts.append(columns.with_columns(scores, outcome=pl.lit(column.label)))
    cautions.warn_of_missing_outcomes(table)
    return [part for parts in by_outcome for part in parts]


def _weight_columns(table: Table, weight: Weight, policy: str) -> pl.DataFrame:
    possible = True if weight.possible is None else weight.possible
    values = weight.values(table.treated)
    overflowed = ~np.isfinite(values) & possible
    if overflowed.any():
        cautions.warn_of_overflow(policy, table.name_units(overflowed))
    columns = {"weight": values, "weight_variance": weight.variance}
    if weight.orders is not None:
        columns["order"] = weight.orders
    return pl.DataFrame(
        {
            name: take(np.where(possible, each, np.nan), table.unit_of_row)
            for name, each in columns.items()
        },
        nan_to_null=True,
    ).cast({"order": pl.Int64} if "order" in columns else {})


def contribution(evaluator: Evaluator, weight: Weight, outcome: Floats) -> pl.Series:
    """Each row's score, and null outside the average."""
    model = evaluator.model(observed_rows(outcome), weight.possible)
    sample, by_row = model.sample, np.full(len(outcome), np.nan)
    if sample.segments.n.any():
        adjustment = model.adjustment
        cautions.warn_of_uncentred(int(adjustment.uncentred.sum()))
        treated = sample.table.treated
        scores = adjustment.estimator(weight, treated)(*adjustment.outcomes([outcome], treated))
        values = scores.linear + scores.offset
        # A null here would be skipped by a mean, as if the row had been dropped.
        by_row[positions(sample.rows, len(outcome))] = np.where(np.isnan(values), np.inf, values)
    return pl.Series("contribution", by_row, nan_to_null=True)
