"""`check`."""

from __future__ import annotations

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.prepare import examine
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.metrics import IntoOutcomes
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.question import IntoPolicy, Unrandomized, ask, require_outcome
from polars_offpolicy._result.frames import Frame, deliver
from polars_offpolicy._trust.assumptions import SCHEMA, check_frame, checks_of


@accepts_tables
@inherit_arguments(transport)
def check(
    frame: Frame,
    outcome: IntoOutcomes,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "auto",
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    covariates: IntoColumns | None = None,
    unrandomized: Unrandomized = "raise",
) -> Frame:
    """Check what the estimates assume: the design, the ties, the order, and who affects whom.

    The first rows are the checks of the inputs that every call makes. Then each outcome gets two
    tests at the 5% level, which weigh units by their precision: "order", and "wider spillover"
    from neighbours' neighbours. Under `order="weighted"`, "weighted order" also tests that effects
    follow the weights of the ties.

    Args:
        outcome: One or more columns. The two columns of a `Ratio` are tested apart.
        order: The order to test. For "auto" it is 1, which that assumes of the largest sets.
        by: Segments of one experiment. P-values allow for their number.
        covariates: Pre-treatment columns, which are checked for balance and sharpen the tests.

    The other arguments are those of `transport`.

    Returns:
        A row for each `check` and `subject`, with its `statistic`, `p_value`, `passed` and
        `advice`. `passed` is null where a test has too little power, or does not apply.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(3000, outcome="nonlinear")
        >>> checks = op.check(sim.units, "y", "z", design=0.5, unit="unit", influence=sim.influence)
        >>> checks.filter(passed=False)["check"].to_list()
        ['order']
    """
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=design,
        unit=unit,
        influence=influence,
        order=order,
        by=by,
        experiment=experiment,
        covariates=covariates,
        unrandomized=unrandomized,
        allow_ratios=True,
    )
    require_outcome(question)
    return deliver(frame, SCHEMA, lambda _: check_frame(checks_of(examine(frame, question))))
