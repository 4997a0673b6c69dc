"""`plan`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, get_args

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints
from polars_offpolicy._calls.transport import transport
from polars_offpolicy._designs.clustered import Clustered
from polars_offpolicy._designs.sampling import takes_share, whole
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._errors import (
    DesignMismatchWarning,
    OffPolicyError,
    counted,
    examples,
    require_choice,
)
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.communities import share_inside
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.estimands import is_whole
from polars_offpolicy._question.influence import InfluenceSpec
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    NO_TREATMENT,
    Adjust,
    IntoEstimands,
    IntoPolicies,
    IntoPolicy,
    Question,
    Unrandomized,
    Variance,
    ask,
    is_several,
)
from polars_offpolicy._result.frames import Frame, deliver, policy_labels, summary_frame
from polars_offpolicy._table.table import collect
from polars_offpolicy._trust.clustering import UnitNetwork
from polars_offpolicy._trust.numbers import number
from polars_offpolicy._trust.planning import Criterion, Study, Trial, best_probability

_SCHEMA = pl.Schema(
    {
        "design": pl.String,
        **dict.fromkeys(("probability", "risk"), pl.Float64),
        "best": pl.Boolean,
        **dict.fromkeys(("outcome", "estimand", "policy"), pl.String),
        **dict.fromkeys(("target", "variance_bound", "std_error", "mde"), pl.Float64),
        **dict.fromkeys(("coverage", "df"), pl.Float64),
        "reliable": pl.Boolean,
        "n": pl.Int64,
    }
)
_FEWEST_DRAWS = 20
# A column of the right length and type, whose values each trial replaces.
_NOISE = pl.int_range(pl.len()).cast(pl.Float64).alias("noise")


@accepts_tables
@inherit_arguments(transport)
def plan(
    frame: Frame,
    *,
    target: IntoPolicies,
    design: IntoPolicies | None = None,
    cluster: IntoColumns | None = None,
    share: float | None = None,
    criterion: Criterion = "average",
    outcome: IntoColumns | None = None,
    outcome_sd: float = 1.0,
    outcome_bound: float = 1.0,
    power: float = 0.8,
    draws: int = 200,
    seed: int = 0,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "complete",
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    variance: Variance = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
    cluster_sizes: int | Sequence[int] | None = None,
) -> Frame:
    """Before the experiment: the best probability of treatment, and the effect it could detect.

    Args:
        frame: One row per unit. It needs no treatment and no outcome.
        target: The policies that the experiment should inform.
        design: Designs to compare: one, a list, or a dict by label. By default the probability of
            treatment with the least risk is searched for.
        cluster: Groups that are treated as a whole, wherever the design is a probability.
        share: The share of each block that op.Blocked treats; one half by default.
        criterion: The risk is the "average" or the "worst" variance bound over the targets.
        outcome: A pre-experiment measurement that stands in for the outcome.
        outcome_sd: Without one, the standard deviation of the normal noise that does.
        outcome_bound: The largest absolute outcome, for the variance bound.
        power: The probability of detection at the minimum detectable effect.
        draws: The number of simulated experiments for each design; 0 skips them.
        seed: The same seed gives the same simulation.
        cluster_sizes: Also try the `clusters` of about these sizes, at each probability. The
            result then adds `ties_inside`, the share of ties that a design keeps inside its
            clusters, and the risk is the simulated variance.

    The other arguments are those of `transport`.

    Returns:
        A row for each design, outcome, estimand and target, with the design's `probability`,
        its `risk`, whether it is the `best`, the `variance_bound`, the simulated `std_error`,
        minimum detectable effect `mde` and `coverage`, and `df` and `reliable`.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> units = pl.DataFrame({"unit": range(500)})
        >>> found = op.plan(units, target=1, baseline=0, design=[0.1, 0.5], draws=0)
        >>> found.filter("best")["probability"].item()
        0.5
    """
    question_for = partial(
        ask,
        outcome=_NOISE if outcome is None else outcome,
        treatment=NO_TREATMENT,
        target=target,
        unit=unit,
        influence=influence,
        order=order,
        estimand=estimand,
        baseline=baseline,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=variance,
        level=level,
        unrandomized=unrandomized,
    )
    require_choice("criterion", criterion, get_args(Criterion))
    if variance is None:
        raise OffPolicyError(
            f"Detecting an effect needs an interval. Use {arg('variance', 'hac')}."
        )
    if not (is_whole(draws, 0) and (draws == 0 or draws >= _FEWEST_DRAWS)):
        raise OffPolicyError(
            f"{arg('draws')} is {literal(draws)}; it must be 0, or {_FEWEST_DRAWS} or more."
        )
    if outcome is not None and outcome_sd != 1:
        raise OffPolicyError(f"Give {arg('outcome')} or {arg('outcome_sd')}, not both.")
    study = Study(
        criterion,
        number(outcome_bound, "outcome_bound", above=0),
        number(outcome_sd, "outcome_sd", above=0) if outcome is None else None,
        None if share is None else number(share, "share", 0, 1),
        number(power, "power", 0, 1),
        int(draws),
        seed,
    )
    designs = [(label, _clustered(each, cluster)) for label, each in _designs(design)]
    if share is not None and not any(takes_share(each) for _, each in designs):
        raise OffPolicyError(
            f"{arg('share')} is for {api('Blocked')}. Other designs carry their own probabilities."
        )
    for _, each in designs or [(None, _clustered(0.5, cluster))]:
        question = question_for(frame, design=each)

    sizes = _sizes(cluster_sizes, cluster, designs)
    schema = pl.Schema([*_SCHEMA.items(), ("ties_inside", pl.Float64())]) if sizes else _SCHEMA

    def compute(_: list[str]) -> pl.DataFrame:
        units = frame.lazy().collect()
        prepared = _prepared(units, question)

        def trial(design: Any) -> tuple[Question, Trial]:
            question = question_for(units, design=design, influence=prepared)
            own = study if takes_share(design) else replace(study, share=None)
            return question, Trial(units, question, design, own)

        with warnings.catch_warnings():
            # Among hundreds of true draws, one may look unlikely.
            warnings.simplefilter("ignore", DesignMismatchWarning)
            chosen = designs
            if not designs:
                numbers = [each.number for each in question.targets if each.number is not None]
                probability = best_probability(
                    lambda p: trial(_clustered(p, cluster))[1].risk, numbers
                )
                chosen = [(None, _clustered(probability, cluster))]
            parts = [_rows(label, *trial(each)) for label, each in chosen]
            if sizes:
                network = UnitNetwork(units, replace(question, influence=prepared))
                parts = [_compared(part, network, None, study) for part in parts]
            clusterings = [(size, network.clusters(size, seed)) for size in sizes]
            for (size, found), (_, p) in product(clusterings, chosen):
                part = _rows(None, *trial(Clustered(pl.lit(pl.Series("cluster", found)), p)))
                part = part.with_columns(design=pl.format(f"{{}}, size {size}", "design"))
                parts.append(_compared(part, network, found, study))
            result = pl.concat(parts)
        least = pl.col("risk").min()
        return result.with_columns(best=least.is_finite() & (pl.col("risk") <= least * (1 + 1e-9)))

    return deliver(frame, schema, compute)


def _designs(design: Any) -> list[tuple[str | None, Any]]:
    if design is None:
        return []
    if is_several(design) and len(design) == 0:
        raise OffPolicyError(
            f"{arg('design')} is empty. Leave it out to search for the best probability."
        )
    if isinstance(design, Mapping):
        return [(str(label), each) for label, each in design.items()]
    return [(None, each) for each in (design if is_several(design) else [design])]


def _sizes(given: Any, cluster: IntoColumns | None, designs: list[tuple[Any, Any]]) -> list[int]:
    if given is None:
        return []
    if cluster is not None or not all(isinstance(each, Real) for _, each in designs):
        raise OffPolicyError(
            f"{arg('cluster_sizes')} compares clusterings with assigning units one by one. Give "
            f"{arg('design')} as probabilities or leave it out, and leave out {arg('cluster')}."
        )
    return [whole(each, "cluster_sizes", 2) for each in (given if is_several(given) else [given])]


def _compared(
    rows: pl.DataFrame, network: UnitNetwork, cluster: Ints | None, study: Study
) -> pl.DataFrame:
    """The variance bound grows with a cluster's size even where the variance falls."""
    variance = pl.col("std_error") ** 2
    risk = variance.mean() if study.criterion == "average" else variance.max()
    return rows.with_columns(
        risk=risk if study.draws else "risk",
        ties_inside=0.0
        if cluster is None
        else pl.lit(share_inside(network.sets, cluster)).fill_nan(None),
    )


def _clustered(design: Any, cluster: IntoColumns | None) -> Any:
    return design if cluster is None or isinstance(design, Design) else Clustered(cluster, design)


def _prepared(units: pl.DataFrame, question: Question) -> InfluenceSpec | None:
    """The influence, resolved once for all the draws."""
    if question.unit is None:
        return question.influence
    ids = collect(units, question)[question.unit.key]
    repeated = ids.filter(ids.is_duplicated()).unique(maintain_order=True)
    if len(repeated):
        raise OffPolicyError(
            f"The {question.unit} has repeated rows for {counted(len(repeated), 'unit')} "
            f"({examples(repeated)}). Give one row per unit."
        )
    influence = question.influence
    is_unprepared = isinstance(influence, Influence) and influence._prepared is None
    return influence.prepare(ids) if is_unprepared else influence  # type: ignore[union-attr]


def _rows(label: str | None, question: Question, trial: Trial) -> pl.DataFrame:
    probability = question.design_probability
    words = [type(question.design).__name__.lower()] if question.design else []
    if probability is not None:
        words.append(f"{probability:.12g}" if isinstance(probability, float) else probability.label)
    labels: list[dict[str, list]] = [
        {
            "design": [label or " ".join(words)],
            "probability": [probability if isinstance(probability, float) else None],
            "risk": [trial.risk],
            "best": [False],
        },
        {"outcome": [outcome.label for outcome in question.outcomes]},
        {"estimand": question.estimand_labels},
        policy_labels(question),
    ]
    shape = (len(question.outcomes), len(question.estimands), len(question.targets))
    values = {name: np.reshape(each, shape) for name, each in trial.columns().items()}
    return summary_frame(pl.DataFrame(), _SCHEMA, labels, values)
