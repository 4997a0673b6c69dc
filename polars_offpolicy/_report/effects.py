"""The estimates of a readout, each with the method that suits it and with what it assumes."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, divide, take
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator, observed_rows
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError
from polars_offpolicy._parts import spoken
from polars_offpolicy._question.arms import control_of
from polars_offpolicy._question.estimands import Contrast, Exposure
from polars_offpolicy._question.orders import Support
from polars_offpolicy._question.question import Policy, Question, checked
from polars_offpolicy._result import cautions
from polars_offpolicy._result.frames import Dtypes, names_beside
from polars_offpolicy._result.summary import estimates_of, schema_of, tabulate
from polars_offpolicy._variance.overlap import pair_steps
from polars_offpolicy._weights.weight import Weight

NOTHING_ASSUMED = "only who affects whom"
NO_SPILLOVER = "no spillover"
_DESIGN = Policy("design", None)
_ADDED: Dtypes = {
    "assumes": pl.String,
    **dict.fromkeys(("extrapolated_share", "effect_to_flip"), pl.Float64),
    "caution": pl.String,
}
_AFFORDABLE_STEPS = 1e8  # of a pass over overlapping pairs: a few seconds for a whole curve
# Beyond this ratio of the complete weight's variance to the one used, most of the move from the
# design to the target lies in interactions that the order leaves out.
_UNSEEN = 2
_ROUNDING = 1e-9


class Estimator:
    """Answers questions about one prepared experiment.

    If it `chooses`, it picks each estimate's order and variance. Otherwise they are the question's.
    """

    def __init__(self, prepared: Prepared, question: Question, chooses: bool) -> None:
        self._prepared, self._design, self._chooses = prepared, prepared.design, chooses
        self._question = self._for_targets = question
        self._evaluators: dict[object, Evaluator] = {}
        self.has_spillover = question.influence is not None or isinstance(question.order, Support)
        # Groups need no pairs, and so their exact variance is the cheap one.
        self._has_pairs = self.has_spillover and self._design.sets.set_of is None
        self._has_linear = chooses and question.is_independent and self._has_pairs
        self._has_linear &= len(question.arms) <= 2

    @property
    def method(self) -> Question:
        """The question with the order and variance that the targets were given."""
        return self._for_targets

    def direct(self, share: float) -> pl.DataFrame:
        """At the design or its stand-in. As a lift, it is the treated over the untreated."""

        def under(policy: Policy) -> pl.DataFrame:
            if self._question.relative:
                return self._at_design(estimands=("total",), targets=(policy,), baseline=policy)
            return self._at_design(estimands=("direct",), targets=(policy,), baseline=None)

        if len(self._question.arms) > 2:
            return self._direct_by_arm()
        if not self._has_stand_in:
            return under(_DESIGN)
        try:
            return under(self._stand_in(share))
        except NotIdentifiedError:
            return under(_DESIGN).with_columns(assumes=pl.lit(NO_SPILLOVER))

    def _direct_by_arm(self) -> pl.DataFrame:
        """Each arm against the control, with the arms varying fastest."""
        own = {arm: Exposure(arm=arm, label=arm) for arm in self._question.arms}
        control = own.pop(str(control_of(self._question.arms)))
        changes = {"targets": (_DESIGN,), "baseline": None, "relative": False}
        found = [
            self._at_design(estimands=(Contrast(each, control),), **changes)
            for each in own.values()
        ]
        return pl.concat(found)[
            np.arange(len(own) * found[0].height).reshape(len(own), -1).T.ravel()
        ]

    def indirect(self, share: float) -> pl.DataFrame:
        """At the design or its stand-in, and otherwise at Bernoulli assignment of a `share`."""
        policy = _DESIGN if self._question.is_independent else Policy(f"{share:g}", share)
        policy = self._stand_in(share) if self._has_stand_in else policy
        changes = {"targets": (policy,), "baseline": None, "relative": False}
        return self._at_design(estimands=("indirect",), **changes)

    @property
    def _has_stand_in(self) -> bool:
        return self._chooses and self.has_spillover and not self._question.is_independent

    def _stand_in(self, share: float) -> Policy:
        """Bernoulli assignment with the design's probabilities, or in two stages their mean.

        Where treatments are dependent, the treated have other neighbours treated than the
        untreated do, so their difference is not the effect of a unit's own treatment alone.
        """
        if self._question.design_arm is not None:
            return Policy(f"{share:g}", share)
        design = self._design
        p = take(design.probability, design.randomization_unit)
        if design.randomized is not None:
            p = np.where(design.own_randomized, p, design.table.treated)
        return Policy("design, if independent", p)

    def rollouts(self) -> pl.DataFrame:
        """The question's own targets. Order 1 stands in for "auto" if that is too dear or noisy."""
        question = self._question
        simplest = self._with_variance(replace(question, order=1))
        if not self._chooses or question.order != "auto":
            candidates = [self._with_variance(question)]
        elif self._has_linear and pair_steps(self._design.sets) > _AFFORDABLE_STEPS:
            candidates = [simplest]
        else:
            candidates = [question, simplest]
        best = None
        for candidate in candidates:
            evaluator = self._evaluator(candidate)
            (found,) = estimates_of(evaluator, band=False)
            n_flagged = int(np.any(list(cautions.causes_of(found, True).values()), axis=0).sum())
            # A few noisy segments are no reason to assume more of all the others.
            if best is None or n_flagged < best[0] / 2:
                best = n_flagged, evaluator, found
            if n_flagged <= found.n.size / 2:
                break
        assert best is not None
        self._for_targets = best[1].question
        return _rows(best[1], best[2])

    def ignoring_spillover(self) -> pl.DataFrame:
        """The same targets as an ordinary A/B analysis sees them."""
        table = copy(self._prepared.table)
        changes = {"influence": None, "influence_groups": (), "order": "complete"}
        table.question = replace(self._question, **changes)  # type: ignore[arg-type]
        plain = Prepared(table)
        plain.findings = [each for each in self._prepared.findings if each.only is None]
        evaluator = Evaluator(plain)
        rows = _rows(evaluator, *estimates_of(evaluator, band=False))
        return rows.with_columns(pl.col("estimand") + " ignoring spillover")

    def curve(self, targets: tuple[Policy, ...], baseline: Policy | None) -> pl.DataFrame:
        """By the method of the targets, so that it passes through their estimates."""
        evaluator = self._evaluator(replace(self._for_targets, targets=targets, baseline=baseline))
        schema, keys = schema_of(self._question, band=True), evaluator.table.segments.levels
        return tabulate(evaluator.question, keys, schema, estimates_of(evaluator, band=True))

    def _at_design(self, **changes: object) -> pl.DataFrame:
        question = replace(self._question, **changes)  # type: ignore[arg-type]
        if self._chooses and question.is_independent and not isinstance(question.order, Support):
            # At the design, every order gives these effects the same weight.
            question = replace(question, order=1)
        evaluator = self._evaluator(self._with_variance(question))
        return _rows(evaluator, *estimates_of(evaluator, band=False))

    def _with_variance(self, question: Question) -> Question:
        is_linear = self._has_linear and question.is_additive
        return replace(question, variance="linear") if is_linear else question

    def _evaluator(self, question: Question) -> Evaluator:
        """Questions of one order and variance share their fits and their dependency graph."""
        key = checked(question).order, question.variance
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(self._prepared, question)
        evaluator = copy(self._evaluators[key])
        evaluator.question = question
        return evaluator


def effects_schema(question: Question) -> pl.Schema:
    """The columns of `transport`, and what each row assumes."""
    schema = schema_of(question)
    return pl.Schema(
        {**dict(zip(names_beside(schema, _ADDED), schema.dtypes(), strict=True)), **_ADDED}
    )


def _rows(evaluator: Evaluator, found: Estimates) -> pl.DataFrame:
    question, table = evaluator.question, evaluator.table
    schema = effects_schema(question)
    usual = pl.Schema(list(schema.items())[: -len(_ADDED)])
    rows = tabulate(question, table.segments.levels, usual, [found])
    omitting, unseen = np.zeros((2, *found.n.shape))
    outcomes = dict(zip(table.question.outcomes, table.outcomes, strict=True))
    for column, weight in enumerate(evaluator.weights(question.estimands[0])):
        flags = _extrapolated(evaluator, weight)
        for index, metric in enumerate(question.metrics if flags else ()):
            observed = observed_rows(outcomes[metric.columns[0]])
            sample = evaluator.model(observed, weight.possible).sample
            for shares, units in zip((omitting, unseen), flags, strict=True):
                shares[:, index, column] = sample.segments.mean(take(units, sample.unit) * 1.0)
    caution = np.full(found.n.size, None)
    for cause, flagged in reversed(cautions.causes_of(found, True).items()):
        caution[flagged.ravel()] = spoken(
            "the inputs failed a check" if cause == cautions.SPOILED else cause
        )
    return rows.with_columns(
        pl.Series("assumes", [_assumes(question, each > 0) for each in omitting.ravel()]),
        pl.Series("extrapolated_share", unseen.ravel()),
        pl.Series("effect_to_flip", _effect_to_flip(rows, unseen.ravel()), nan_to_null=True),
        pl.Series("caution", caution.tolist(), dtype=pl.String),
    )


def _extrapolated(evaluator: Evaluator, weight: Weight) -> tuple[Flags, Flags] | tuple[()]:
    """The units whose order leaves something out, and those for which it leaves out most."""
    question = evaluator.question
    is_at_design = all(each.probability is None for each in question.policies)
    if not weight.terms or evaluator.design.largest_set == 1 or is_at_design:
        return ()
    try:
        complete = evaluator.weigher.complete_variance(weight)
    except OffPolicyError:
        complete = np.full(evaluator.table.n_units, np.inf)
    kept = weight.variance + _ROUNDING
    return complete > kept * (1 + _ROUNDING), complete > _UNSEEN * kept


def _effect_to_flip(rows: pl.DataFrame, share: Floats) -> Floats:
    """How far the mean effect on the extrapolated units must be off to bring the interval to 0."""
    low, high = rows["conf_low"].to_numpy(), rows["conf_high"].to_numpy()
    return np.where(share > 0, divide(np.maximum(np.maximum(low, -high), 0), share), np.nan)


def _assumes(question: Question, omits: bool) -> str:
    order, is_grouped = question.order, bool(question.influence_groups)
    if isinstance(order, Support):
        return "the listed terms"
    if question.influence is None or (order == "own" and omits):
        return NO_SPILLOVER
    if not omits:
        return NOTHING_ASSUMED
    if order == "auto":
        return "effects in a group add up" if is_grouped else "effects of many ties add up"
    if order == "weighted":
        return "effects follow the tie weights"
    return "effects add up" if order == 1 else f"order {order}"
