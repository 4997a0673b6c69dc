"""`analyze`."""

from __future__ import annotations

from dataclasses import replace

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._designs.arms import each_arm_against_control
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import IntoFrame, accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.arms import warn_of_unnamed_control
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.metrics import IntoOutcomes
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.question import (
    IntoPolicies,
    IntoPolicy,
    Policy,
    Unrandomized,
    ask,
    names_arms,
    require_outcome,
)
from polars_offpolicy._report.analysis import Analysis
from polars_offpolicy._report.findings import find

_CURVE = tuple(Policy(f"{step / 10:g}", step / 10) for step in range(11))


@accepts_tables
@inherit_arguments(transport)
def analyze(
    frame: IntoFrame,
    outcome: IntoOutcomes,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    target: IntoPolicies = 1.0,
    baseline: IntoPolicy = 0.0,
    by: IntoColumns | None = None,
    covariates: IntoColumns | None = None,
    relative: bool = False,
    per: IntoColumn | None = None,
    order: Order = "auto",
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | None = None,
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
) -> Analysis:
    """The whole readout of an experiment: what treatment does, what a rollout would do, and checks.

    It chooses the methods: regression adjustment, an order for each unit, and the best variance
    that is affordable. Each figure says what it assumes.

    Args:
        frame: One row per unit, or per unit and segment. A LazyFrame is collected.
        influence: Who can affect whom, such as `Influence.from_edges(edges)` or
            `Influence.from_groups("city")`. None means that nobody affects another.
        target: The rollout: a probability of treatment or another policy, a list, or a dict.
        baseline: The policy that each target is compared with. Among three arms or more, 0 is
            the control arm, and a `target` of 1 is each other arm in turn.
        covariates: Pre-treatment columns, which narrow the intervals.
        relative: Report lifts. The indirect effect has no baseline, and stays absolute.
        per: Divide each effect by the same effect on this column, such as take-up.
        order: What is assumed of each outcome, as in `transport`. Order 1 stands in for "auto" on
            a very large network, and where only that is reliable.
        sample_weight: Each row's weight in the averages.

    The other arguments are those of `transport`.

    Returns:
        An `Analysis`. Print it, `plot()` it, `save("report.html")`, or read its frames `effects`,
        `curve` and `checks`.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(2000, noise=1)
        >>> network = {"unit": "unit", "influence": sim.influence}
        >>> found = op.analyze(sim.units, "y", "z", design=0.5, **network)
        >>> found.effects["estimand"].to_list()
        ['direct', 'indirect', 'mean', 'mean ignoring spillover']
    """
    if baseline is None:
        raise OffPolicyError(
            f"A readout compares each {arg('target')} with a {arg('baseline')}. Give one, such as "
            f"{arg('baseline', 0)} for nobody treated."
        )
    target, baseline = each_arm_against_control(design, target, baseline)
    question = ask(
        frame,  # type: ignore[arg-type]
        outcome,
        treatment,
        design=design,
        target=target,
        unit=unit,
        influence=influence,
        order=order,
        baseline=baseline,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        covariates=covariates,
        level=level,
        unrandomized=unrandomized,
        relative=relative,
        per=per,
        allow_ratios=True,
    )
    require_outcome(question)
    if names_arms(target, baseline):
        warn_of_unnamed_control(question.arms)  # The direct and indirect effects still need one.
    if question.is_precision_weighted:
        raise OffPolicyError(
            f"{api('Precision')} would give each figure of a readout another population. Use it "
            f"in {api('transport')}."
        )
    question = replace(question, adjust="regression")
    prepared = prepare(frame, question)  # type: ignore[arg-type]
    return Analysis(find(prepared, question, replace(question, targets=_CURVE), chooses=True))
