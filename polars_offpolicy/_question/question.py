"""The frozen description of a call, which is passed down the whole path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats
from polars_offpolicy._errors import OffPolicyError, require_choice
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.arms import (
    Mix,
    estimand_over,
    is_symmetric_in_arms,
    needs_two_arms,
    warn_of_unnamed_control,
)
from polars_offpolicy._question.columns import Column, Columns, IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design, probability_of
from polars_offpolicy._question.estimands import (
    Derivative,
    Estimand,
    checked_estimand,
    label_of,
    reads_tie_weights,
)
from polars_offpolicy._question.influence import InfluenceSpec, checked_influence, coordinates_of
from polars_offpolicy._question.metrics import IntoOutcomes, Metric, metrics_of
from polars_offpolicy._question.orders import Order, Support, checked_order
from polars_offpolicy._question.precision import Precision

if TYPE_CHECKING:
    from numpy.typing import NDArray

IntoPolicy: TypeAlias = float | IntoColumn | Design
IntoPolicies: TypeAlias = (
    "IntoPolicy | Sequence[IntoPolicy] | Mapping[str, IntoPolicy] | NDArray[Any] | pl.Series"
)
IntoEstimands: TypeAlias = Estimand | Sequence[Estimand]
Adjust: TypeAlias = Literal["center", "none", "hajek", "regression"]
Variance: TypeAlias = Literal["hac", "jackknife", "bound", "linear"]
Unrandomized: TypeAlias = Literal["raise", "hold"]

# For calls before an experiment: a column of the right length, whose values nobody reads.
NO_TREATMENT = (pl.int_range(pl.len()) < 0).alias("simulated")


@dataclass(frozen=True, eq=False)
class Policy:
    """Probabilities of treatment: a number, column, array by unit or mix; None for the design."""

    label: str
    probability: float | Column | Floats | Mix | None

    @property
    def number(self) -> float | None:
        """The probability, if the policy is one number."""
        return self.probability if isinstance(self.probability, float) else None


@dataclass(frozen=True, eq=False)
class Question:
    """Every argument, resolved and checked as far as the schema allows."""

    schema: pl.Schema
    needed: tuple[Column, ...]
    outcomes: tuple[Column, ...]  # every column that is averaged, `per` included
    metrics: tuple[Metric, ...]
    relative: bool
    per: Column | None
    treatment: Column
    design: Design | None  # None for Bernoulli assignment of units
    design_probability: float | Column | Mix | None  # None where the counts are the design
    design_groups: tuple[Column, ...]
    design_clusters: tuple[Column, ...]
    design_arm: Column | None
    arms: tuple[str, ...]  # empty unless the treatment column names arms
    targets: tuple[Policy, ...]
    baseline: Policy | None
    unit: Column | None
    influence: InfluenceSpec | None
    influence_groups: tuple[Column, ...]
    coordinates: tuple[Column, ...]
    order: Order
    estimands: tuple[Estimand, ...]
    by: tuple[Column, ...]
    experiment: tuple[Column, ...]
    sample_weight: Column | None
    is_precision_weighted: bool
    adjust: Adjust
    covariates: tuple[Column, ...]
    variance: Variance | None
    level: float
    unrandomized: Unrandomized

    @property
    def keys(self) -> tuple[Column, ...]:
        """The columns that tell result rows of one outcome and target apart."""
        return self.experiment + self.by

    @property
    def policies(self) -> tuple[Policy, ...]:
        """The targets, and the baseline if there is one."""
        return (*self.targets, *([self.baseline] if self.baseline else []))

    @property
    def is_derived(self) -> bool:
        """Whether some result is a function of several means, not one mean."""
        has_ratio = any(len(metric.columns) > 1 for metric in self.metrics)
        return has_ratio or self.relative or self.per is not None

    @property
    def estimand_labels(self) -> list[str]:
        """What each estimand is called in a result."""
        return [label_of(estimand) + self.population for estimand in self.estimands]

    @property
    def population(self) -> str:
        """What follows an estimand's name where the call chooses whom to count."""
        return ", precision-weighted" if self.is_precision_weighted else ""

    @property
    def is_additive(self) -> bool:
        """Whether the order takes each outcome to be linear in the treatments."""
        return self.order in ("own", "weighted", 1)

    @property
    def reads_tie_weights(self) -> bool:
        """Whether the order or an exposure depends on the weights of ties."""
        return self.order == "weighted" or any(map(reads_tie_weights, self.estimands))

    @property
    def is_centred(self) -> bool:
        """Whether the estimator centres the outcome, as the regression does its residuals."""
        return self.adjust in ("center", "regression")

    @property
    def is_independent(self) -> bool:
        """Whether the design assigns its randomization units independently."""
        return self.design is None or self.design._independent


def ask(
    frame: pl.DataFrame | pl.LazyFrame,
    outcome: IntoOutcomes | None,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
    unit: IntoColumn | None = None,
    influence: InfluenceSpec | None = None,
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
    allow_ratios: bool = False,
) -> Question:
    """Validate the arguments of `transport` without reading any data."""
    require_choice("adjust", adjust, get_args(Adjust))
    require_choice("variance", variance, (*get_args(Variance), None))
    require_choice("unrandomized", unrandomized, get_args(Unrandomized))
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise OffPolicyError(
            f"{arg('level')} is {literal(level)}; it must lie between 0 and 1, as 0.95 does."
        )
    columns = Columns(frame)
    influence = checked_influence(influence)
    estimands = estimand if isinstance(estimand, list | tuple) else [estimand]
    declared = design if isinstance(design, Design) else None
    require_choice("relative", relative, (False, True))
    metrics, divisor = metrics_of(columns, outcome, allow_ratios), columns.optional(per, "per")
    arms = _arm_names(frame, declared)
    question = Question(
        schema=columns.schema,
        outcomes=(*(each for one in metrics for each in one.columns), *filter(None, [divisor])),
        metrics=metrics,
        relative=relative,
        per=divisor,
        treatment=columns.one(treatment, "treatment"),
        design=declared,
        design_probability=_design_probability(columns, design),
        design_groups=columns.many(declared.by if declared else None, "design"),
        design_clusters=columns.many(declared._clusters if declared else None, "design"),
        design_arm=columns.optional(declared._group_arm if declared else None, "arm"),
        arms=arms,
        targets=_targets(columns, target, design, arms),
        baseline=None if baseline is None else _policy(columns, baseline, "baseline", design, arms),
        unit=columns.optional(unit, "unit"),
        influence=influence,
        influence_groups=columns.many(influence._groups if influence else None, "influence"),
        coordinates=coordinates_of(columns, influence),
        order=checked_order(order),
        estimands=tuple(estimand_over(checked_estimand(each), arms) for each in estimands),
        by=columns.many(by, "by"),
        experiment=columns.many(experiment, "experiment"),
        sample_weight=(
            None
            if isinstance(sample_weight, Precision)
            else columns.optional(sample_weight, "sample_weight")
        ),
        is_precision_weighted=isinstance(sample_weight, Precision),
        adjust=adjust,
        covariates=columns.many(covariates, "covariates"),
        variance=variance,
        level=float(level),
        unrandomized=unrandomized,
        needed=tuple(columns.needed),
    )
    if not (names_arms(target, baseline) and all(map(is_symmetric_in_arms, estimands))):
        warn_of_unnamed_control(arms)
    return checked(question)


def names_arms(target: Any, baseline: IntoPolicy | None) -> bool:
    """Whether no policy is a bare probability of treatment."""
    if isinstance(target, Mapping):
        target = list(target.values())
    policies = [*(target if is_several(target) else [target]), baseline]
    return all(each is None or isinstance(each, Design) for each in policies)


def checked(question: Question) -> Question:
    """The question, if its parts fit together."""
    _check_structure(question)
    _check_tie_weights(question)
    for each in question.estimands:
        _check_estimand(question, each)
    return question


def require_outcome(question: Question) -> None:
    """For the calls that cannot do without one."""
    if not question.metrics:
        raise OffPolicyError(f"{arg('outcome')} is empty. Name at least one column.")


def is_several(given: object) -> bool:
    """Whether an argument is a collection, even of one."""
    return isinstance(given, list | tuple | range | Mapping | pl.Series) or (
        isinstance(given, np.ndarray) and given.ndim > 0
    )


def _probability(columns: Columns, given: object, role: str) -> float | Column:
    if isinstance(given, str | pl.Expr):
        return columns.one(given, role)
    return probability_of(given, role)


def _arm_names(frame: pl.DataFrame | pl.LazyFrame, design: Design | None) -> tuple[str, ...]:
    if design is None or design._arms is None:
        return ()
    arms = Mix.of(Columns(frame), design._arms, "design").arms
    if len(arms) == 1:
        raise OffPolicyError(
            f"{arg('design')} gives every unit arm {arms[0]!r}. An experiment has at least two."
        )
    return arms


def _design_probability(columns: Columns, design: IntoPolicy) -> float | Column | Mix | None:
    if isinstance(design, Design) and design._arms is not None:
        return Mix.of(columns, design._arms, "design").simplest()
    stated = design._probability if isinstance(design, Design) else design
    is_counted = stated is None and isinstance(design, Design)
    return None if is_counted else _probability(columns, stated, "design")


def _policy(
    columns: Columns, given: IntoPolicy, role: str, design: IntoPolicy, arms: tuple[str, ...]
) -> Policy:
    if isinstance(given, Design) and given._arms is not None and given is not design:
        mix = Mix.of(columns, given._arms, role)
        if arms:
            return Policy(mix.label, mix.over(arms).simplest())
        if not isinstance(design, Design) or design._group_arm is None:
            raise OffPolicyError(
                f"{arg(role)} names arms, but {arg('design')} has none. Give it as {api('Arms')} "
                f"too, or give {arg(role)} as a probability of treatment."
            )
        return Policy(mix.label, mix)
    if isinstance(given, Design):
        if not _same(given, design):
            raise OffPolicyError(
                f"{arg(role)} is {given}, which is not the {arg('design')}. A policy is a "
                "probability, a column, an expression, or the experiment's own design."
            )
        return Policy("design", None)
    if len(arms) > 2:
        raise needs_two_arms(f"One probability of treatment as {arg(role)}", arms)
    probability = _probability(columns, given, role)
    if isinstance(probability, float):
        return Policy(f"{probability:.12g}", probability)
    # An unnamed expression would be called "literal", or after the first column it reads.
    unnamed = isinstance(given, pl.Expr) and given.meta.undo_aliases().meta.eq(given)
    computed = unnamed and not probability.expression.meta.is_column_selection()
    return Policy(str(given) if computed else probability.label, probability)


def _same(left: object, right: object) -> bool:
    if isinstance(left, Design):
        return type(left) is type(right) and all(
            _same(value, getattr(right, name)) for name, value in vars(left).items()
        )
    if isinstance(left, str | pl.Expr | list | tuple):
        mine, theirs = _expressions(left), _expressions(right)
        return len(mine) == len(theirs) and all(
            isinstance(other, pl.Expr) and one.meta.eq(other)
            for one, other in zip(mine, theirs, strict=True)
        )
    return not isinstance(right, pl.Expr) and left == right


def _expressions(given: object) -> list[Any]:
    items = given if isinstance(given, list | tuple) else [given]
    return [pl.col(item) if isinstance(item, str) else item for item in items]


def _targets(
    columns: Columns, target: Any, design: IntoPolicy, arms: tuple[str, ...]
) -> tuple[Policy, ...]:
    if isinstance(target, Mapping):
        policies = [
            Policy(str(label), _policy(columns, each, "target", design, arms).probability)
            for label, each in target.items()
        ]
    else:
        listed = target if is_several(target) else [target]
        policies = [_policy(columns, each, "target", design, arms) for each in listed]
    if not policies:
        raise OffPolicyError(
            f"{arg('target')} is empty. Give at least one policy, such as {arg('target', 0.8)}."
        )
    return tuple(policies)


def _check_structure(question: Question) -> None:
    if not question.estimands:
        raise OffPolicyError(f'{arg("estimand")} is empty. Give at least one, such as "mean".')
    if question.relative and question.baseline is None:
        raise OffPolicyError(
            f"{arg('relative', True)} divides by the value under a baseline policy. Give one, "
            f"such as {arg('baseline', 0)} for nobody treated."
        )
    has_network = question.influence is not None and question.influence._network is not None
    if question.unit is None and (has_network or isinstance(question.order, Support)):
        raise OffPolicyError(
            f"Edges, graphs and supports name units by id, so give {arg('unit')}, the table's id "
            "column."
        )
    repeated = {key.label for key in question.by} & {key.label for key in question.experiment}
    if repeated:
        raise OffPolicyError(
            f"{min(repeated)!r} is in both {arg('by')} and {arg('experiment')}. Keep it in "
            f"{arg('experiment')} alone."
        )
    if isinstance(question.order, Support) and question.design is not None:
        raise OffPolicyError(
            f"{api('Support')} lists products of independent Bernoulli treatments, which "
            f"{api(type(question.design).__name__)} does not have. Give {arg('order')} as a degree."
        )
    if question.variance == "bound" and not question.is_independent:
        raise OffPolicyError(
            f"{arg('variance', 'bound')} is proven for Bernoulli assignment only, not under "
            f"{api(type(question.design).__name__)}. Use {arg('variance', 'hac')}."
        )
    if question.variance == "linear" and not question.is_independent:
        raise OffPolicyError(
            f"{arg('variance', 'linear')} needs units or clusters that were assigned "
            f"independently, which {api(type(question.design).__name__)} does not have. Use "
            f"{arg('variance', 'hac')}."
        )
    if question.variance == "linear" and len(question.arms) > 2:
        raise OffPolicyError(
            f"{arg('variance', 'linear')} needs two arms, and the design has "
            f"{len(question.arms)}. Use {arg('variance', 'hac')}."
        )
    if question.variance == "linear" and question.adjust == "hajek":
        raise OffPolicyError(
            f"{arg('variance', 'linear')} does not apply to the ratios of "
            f"{arg('adjust', 'hajek')}. Use {arg('adjust', 'regression')}, which without a network "
            f"is the same difference in means, or {arg('variance', 'hac')}."
        )


def _check_tie_weights(question: Question) -> None:
    if not question.reads_tie_weights:
        return
    has_share = any(map(reads_tie_weights, question.estimands))
    asked = arg("weighted_share") if has_share else arg("order", "weighted")
    plain = arg("share") if has_share else arg("order", 1)
    if question.influence is None or not question.influence._has_weights:
        raise OffPolicyError(
            f"{asked} needs ties that have weights. Give {arg('weight')} with edges or a graph, "
            f"{arg('decay')} with points, or a matrix. Where all ties are alike, use {plain}."
        )
    if len(question.arms) > 2:
        raise OffPolicyError(
            f"{asked} needs two arms, and the design has {len(question.arms)}. Use "
            f"{arg('order', 1)}, which lets each tie have an effect of its own."
        )
    if question.design_arm is not None or (has_share and not question.is_independent):
        raise OffPolicyError(
            f"{asked} is not available under {api(type(question.design).__name__)}. Use {plain}."
        )


def _check_estimand(question: Question, estimand: Estimand) -> None:
    order = question.order
    if estimand == "total" and question.baseline is None:
        raise OffPolicyError(
            f'"total" is the treated under {arg("target")} minus the untreated under '
            f'{arg("baseline")}. Give a {arg("baseline")}, or use "direct" to compare them under '
            "one policy."
        )
    if estimand == "indirect" and order == "own":
        raise OffPolicyError(
            f"{arg('order', 'own')} assumes that there is no indirect effect. Use "
            f"{arg('order', 1)} or higher."
        )
    if isinstance(estimand, Derivative):
        degree = 1 if question.is_additive else order
        if isinstance(degree, int) and estimand.k > degree:
            raise OffPolicyError(
                f"{arg('order', order)} assumes that derivative {estimand.k} is zero. Use "
                f"{arg('order', estimand.k)} or higher."
            )
    if (
        (estimand == "indirect" or isinstance(estimand, Derivative))
        and not question.is_independent
        and any(isinstance(policy.probability, Mix | None) for policy in question.policies)
    ):
        raise OffPolicyError(
            "Indirect effects and derivatives move one unit's probability at a time, which "
            f"{api(type(question.design).__name__)} as a policy cannot do. Give {arg('target')} "
            f"and {arg('baseline')} as probabilities."
        )
