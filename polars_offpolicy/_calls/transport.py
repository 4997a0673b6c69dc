"""`transport` and `curve`."""

from __future__ import annotations

from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.metrics import IntoOutcomes
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    Adjust,
    IntoEstimands,
    IntoPolicies,
    IntoPolicy,
    Question,
    Unrandomized,
    Variance,
    ask,
    require_outcome,
)
from polars_offpolicy._result.frames import Frame, deliver
from polars_offpolicy._result.summary import schema_of, summarise

CURVE_TARGETS = tuple(step / 20 for step in range(21))


@accepts_tables
def transport(
    frame: Frame,
    outcome: IntoOutcomes,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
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
    variance: Variance | None = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
    relative: bool = False,
    per: IntoColumn | None = None,
) -> Frame:
    """Estimate what the outcome would have been under other treatment policies.

    A string names a column, and a Polars expression works wherever a name does.

    Args:
        frame: One row per unit, or per unit and segment. A LazyFrame gives a LazyFrame. A pandas,
            PyArrow or DuckDB table gives a Polars DataFrame.
        outcome: One or more numeric or Boolean columns, or `Ratio`s. A row whose outcome is null
            or NaN leaves the average, with a warning.
        treatment: The assigned treatment: 0/1, Boolean, or in any case the words treatment/control,
            treated/control, treated/untreated, yes/no, y/n, true/false or t/f. Under `Arms` it
            names the arm.
        design: How treatment was assigned: each unit's probability (a number, column or
            expression), or `Arms`, `Blocked`, `Clustered`, `Saturation` or `TwoStage`.
        target: The policy to evaluate: each unit's probability of treatment (a number, column or
            expression), an `Arms`, or the design itself. A list, or a dict by label, gives several.
        unit: The column of ids. It is needed with edges, and where a unit has several rows.
        influence: Who can affect whom, as an `Influence`. None means that nobody affects another.
        order: What each outcome may depend on: its "own" treatment; a sum of one effect for each
            unit in its influence set (1); interactions of up to 2, 3, ... of them; anything in
            that set ("complete"); or a `Support`. "auto" gives each unit the highest order that
            costs little precision. "weighted" is order 1 with effects in proportion to tie weights.
        estimand: The "mean" outcome; the mean if a unit itself is "treated" or "control"; their
            difference, the "direct" effect; the "indirect" effect of one unit's treatment on all
            others; or the "total" effect, treated at the target against control at the baseline.
            Also a `Derivative`, `Exposure` or `Contrast`, or a list of any of these.
        baseline: A policy whose value is subtracted from the target's.
        by: Columns that split one experiment into segments. Neighbours in other segments still
            count.
        experiment: Columns that tell separate experiments apart in one table.
        sample_weight: Each row's weight in the average, fixed before treatment, or `Precision()`.
        adjust: How noise is removed. "center" subtracts the mean outcome. "regression" also
            removes what the network and the covariates predict, which helps most where there are
            hubs. "hajek" divides by the mean weight, and "none" is the Horvitz-Thompson estimator.
        covariates: Pre-treatment columns to regress out of the outcome. Text becomes up to 200
            indicators. Nulls are refused, but under "regression" take the mean and an indicator.
        variance: The estimator behind the intervals. "hac" sums over pairs of overlapping units,
            and is near exact. "linear" needs no pairs, but only suits order 1 under independent
            assignment. "jackknife" and "bound" are conservative. None skips the intervals.
        level: The confidence level.
        unrandomized: What to do about neighbours that were not randomized or are not in the table:
            "raise" an error, or "hold" them as they were under every policy.
        relative: Report the lift: the target's value over the baseline's, minus 1.
        per: Divide each result by the same result for this column. With take-up that is the
            effect per complier, and with spending the effect per unit of money.

    Returns:
        A row for each key, outcome, estimand and target, with `estimate`, `std_error`,
        `conf_low`, `conf_high`, `p_value`, `df`, `reliable`, `n` and `n_dropped`.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 3.1.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(2000, noise=1)
        >>> asked = {"design": 0.5, "unit": "unit", "influence": sim.influence}
        >>> launch = op.transport(sim.units, "y", "z", target=1, baseline=0, order=1, **asked)
        >>> launch["conf_low"].item() < sim.truth(1, baseline=0) < launch["conf_high"].item()
        True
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
        variance=variance,
        level=level,
        unrandomized=unrandomized,
        relative=relative,
        per=per,
        allow_ratios=True,
    )
    return _estimate(frame, question, band=False)


@accepts_tables
@inherit_arguments(transport)
def curve(
    frame: Frame,
    outcome: IntoOutcomes,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies = CURVE_TARGETS,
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
    variance: Variance | None = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
    relative: bool = False,
    per: IntoColumn | None = None,
) -> Frame:
    """`transport` along a policy curve, with a band that holds at all targets at once.

    Args:
        target: The policies along the curve. By default the probabilities 0, 0.05, ..., 1.

    The other arguments are those of `transport`.

    Returns:
        The columns of `transport`, with `band_low` and `band_high`. Each key, outcome and estimand
        has a band of its own.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Section 7.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(2000, noise=1)
        >>> asked = {"design": 0.5, "unit": "unit", "influence": sim.influence}
        >>> curve = op.curve(sim.units, "y", "z", order=1, **asked)
        >>> curve.select("target", "estimate", "band_low", "band_high").shape
        (21, 4)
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
        variance=variance,
        level=level,
        unrandomized=unrandomized,
        relative=relative,
        per=per,
        allow_ratios=True,
    )
    return _estimate(frame, question, band=True)


def _estimate(frame: Frame, question: Question, band: bool) -> Frame:
    require_outcome(question)
    schema = schema_of(question, band)
    return deliver(frame, schema, lambda _: summarise(Evaluator(prepare(frame, question)), schema))
