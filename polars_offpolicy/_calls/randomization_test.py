"""`randomization_test`."""

from __future__ import annotations

from typing import get_args

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._decisions.exact_test import RESULTS, Null, randomization_tests
from polars_offpolicy._designs.sampling import whole
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import require_choice
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import IntoPolicy, Unrandomized, ask, require_outcome
from polars_offpolicy._result.frames import Frame, deliver, summary_schema

_FEWEST_DRAWS = 19


@accepts_tables
@inherit_arguments(transport)
def randomization_test(
    frame: Frame,
    outcome: IntoColumns,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    null: Null = "no_effect",
    draws: int = 2000,
    seed: int = 0,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    covariates: IntoColumns | None = None,
    unrandomized: Unrandomized = "raise",
) -> Frame:
    """An exact test at any sample size, from redrawing the assignment as the design drew it.

    It assumes no order, and stays valid if `influence` is wrong: that only costs power.

    Args:
        null: "no_effect" is that no treatment changes any outcome. "no_spillover" is that each
            outcome depends on its own treatment alone, however strongly. That test reads the
            outcomes of some units chosen at random, and holds their treatments fixed.
        draws: The number of assignments. The smallest possible p-value is 1 / (draws + 1).
        seed: The same seed gives the same p-value on the same table. Choose it beforehand.

    The other arguments are those of `transport`.

    Returns:
        A row for each key and outcome, with the `statistic`, its `p_value`, and the number `n` of
        rows whose outcomes it reads.

    References:
        Athey, Eckles and Imbens (2018), Exact p-values for network interference.

    Examples:
        >>> import polars_offpolicy as op
        >>> units = op.simulate.experiment(100).units
        >>> op.randomization_test(units, "y", "z", design=0.5)["p_value"].item() < 0.05
        True
    """
    require_choice("null", null, get_args(Null))
    draws, seed = whole(draws, "draws", _FEWEST_DRAWS), whole(seed, "seed", 0)
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=design if isinstance(design, Design) else 0.5,
        unit=unit,
        influence=influence,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        covariates=covariates,
        unrandomized=unrandomized,
    )
    require_outcome(question)
    schema = summary_schema(question, RESULTS)
    return deliver(
        frame,
        schema,
        lambda _: randomization_tests(prepare(frame, question), schema, null, draws, seed),
    )
