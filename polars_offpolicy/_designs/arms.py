"""Several arms: each unit draws one independently, with known probabilities."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints, Values
from polars_offpolicy._designs.protocol import SAME_POLICY, Randomization
from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError, examples, warn
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.arms import Label, Mix, arm_name, control_of, needs_two_arms
from polars_offpolicy._question.columns import IntoColumn
from polars_offpolicy._question.designs import SUM_TOLERANCE, Design, probability_of
from polars_offpolicy._question.question import Policy
from polars_offpolicy._table import faults


@dataclass(frozen=True, eq=False)
class Arms(Design):
    """Each unit draws one of several arms, independently: a design, a target or a baseline.

    With two arms this is Bernoulli assignment. The control is the one with a name such as
    "control", "placebo" or 0, or the "A" of "A" and "B". Otherwise it is the first, with a warning.

    Args:
        probabilities: Each arm, spelled as in the treatment column, with its probability: a
            number, a column or an expression. They add up to 1. An arm that is left out gets 0.

    Examples:
        >>> import polars_offpolicy as op
        >>> design = op.Arms({"control": 0.5, "a": 0.25, "b": 0.25})
        >>> everyone_in_a = op.Arms({"a": 1})
    """

    probabilities: Mapping[Label, float | IntoColumn]

    by = None
    _independent = True

    def __post_init__(self) -> None:
        given = self.probabilities
        is_named = isinstance(given, Mapping) and all(
            isinstance(label, str | Real | np.bool_) for label in given
        )
        if not is_named or not given or len(set(map(arm_name, given))) < len(given):
            raise OffPolicyError(
                f"{api('Arms')} takes each arm once, as text or a number, with its probability, "
                f"as in {literal({'control': 0.5, 'a': 0.25, 'b': 0.25})}, not {literal(given)}."
            )
        numbers = {
            label: probability_of(each, "probabilities")
            for label, each in given.items()
            if not isinstance(each, str | pl.Expr)
        }
        if len(numbers) == len(given):
            total = sum(numbers.values())
            if abs(total - 1) > SUM_TOLERANCE:
                raise OffPolicyError(
                    f"The probabilities of the arms {examples(given)} add up to {total:g}, not 1. "
                    "List every arm, control included, and write a third as 1/3."
                )
            if abs(total - 1) > SAME_POLICY:
                numbers = {label: each / total for label, each in numbers.items()}
        object.__setattr__(self, "probabilities", {**given, **numbers})

    @property
    def _arms(self) -> Mapping[Label, float | IntoColumn]:
        return self.probabilities

    def _in_words(self, groups: str, probability: str) -> str:
        return f"Each unit drew one of two arms independently, the treated one {probability}."


def each_arm_against_control(design: object, target: Any, baseline: Any) -> tuple[Any, Any]:
    """Among three arms or more, what "everyone" (1) and "nobody" (0) stand for."""
    given = design.probabilities if isinstance(design, Arms) else {}
    arms = [arm for arm, each in given.items() if not isinstance(each, float) or each > 0]
    if len(arms) <= 2:
        return target, baseline
    control = control_of(arms)
    if isinstance(target, Real) and target == 1:
        target = [Arms({arm: 1}) for arm in arms if arm != control]
    return target, Arms({control: 1}) if isinstance(baseline, Real) and baseline == 0 else baseline


class ArmsRandomization(Randomization):
    """Three arms or more. An assignment is each unit's arm, by its place in `question.arms`.

    The design and every policy are matrices, with a column for each arm and a row for each
    unit, or one row for all. What has meaning only for two arms refuses.
    """

    never_randomized = f"have one arm of {arg('design')} for certain"

    def _read(self) -> Floats:
        stated = self.table.question.design_probability
        assert isinstance(stated, Mix)
        self.arm_probabilities = self.table.arm_probabilities(stated)
        return self.arm_probabilities

    def _find_randomized(self) -> Flags | None:
        table, treatment = self.table, self.table.question.treatment
        known = np.ones(table.n_units, dtype=np.bool_) if table.unknown is None else ~table.unknown
        observed = at_arms(np.asarray(self._stated), table.treated)
        self._require_known(observed, known, str(table.question.design_probability))
        if (forbidden := known & (observed == 0)).any():
            raise OffPolicyError(
                f"The {treatment} gives {table.name_units(forbidden)} an arm whose probability in "
                f"{arg('design')} is 0. Correct the probabilities, and use the arm as assigned."
            )
        randomized = known & (observed < 1)
        if not randomized.any():
            raise faults.none_randomized(treatment, self.never_randomized, table.faulty(known))
        if randomized.all():
            return None
        self.arm_probabilities = self._held_as_they_were(np.asarray(self._stated), randomized)
        return randomized

    def _held_as_they_were(self, probabilities: Floats, randomized: Flags) -> Floats:
        observed = self.table.treated[:, None] == np.arange(probabilities.shape[1])
        return np.where(randomized[:, None], probabilities, observed)

    def _resolve(self, policy: Policy) -> Floats:
        p, randomized, table = self.arm_probabilities, self._randomized_units, self.table
        assert p is not None
        if not isinstance(policy.probability, Mix):
            if policy.probability is not None:
                raise needs_two_arms("One probability of treatment", table.question.arms)
            return p
        q = table.arm_probabilities(policy.probability)
        observed = at_arms(q, table.treated)
        self._require_known(observed, randomized, str(policy.probability))
        if randomized is not None:
            moved = ~randomized & (observed < 1 - SAME_POLICY)
            self.refuse_held(moved, faults.moved_by(self.never_randomized, policy))
            q = self._held_as_they_were(q, randomized)
        return np.asarray(self._known_policy(self._within_design(q, p, policy), p))

    def _within_design(self, q: Floats, p: Floats, policy: Policy) -> Floats:
        """Refuse a policy that gives units an arm that they could not draw, or leave them be."""
        unseen, table = (q > 0) & (p == 0), self.table
        if not unseen.any():
            return q
        units, arms = unseen.any(axis=1), np.compress(unseen.any(axis=0), table.question.arms)
        fault = (
            f"Policy {policy.label!r} gives {table.name_units(units)} an arm that the design never "
            f"gave them: {examples(arms.tolist())}."
        )
        if table.question.unrandomized != "hold":
            raise NotIdentifiedError(
                f"{fault} Pass {arg('unrandomized', 'hold')} to leave them to the design, or give "
                "the policy as columns that are 0 wherever the design's are."
            )
        warn(f"{fault} Under this policy they keep the design's probabilities.")
        return np.where(units[:, None], p, q)

    def indicators(self, treated: Ints) -> list[tuple[str, Flags, Values]]:
        p = self.arm_probabilities
        assert p is not None
        return [
            (f"in arm {name!r}", (treated == arm) & self.own_randomized, _column(p, arm))
            for arm, name in enumerate(self.table.question.arms)
        ]

    def in_rarer_arm(self, treated: Ints) -> Flags:
        assert self.arm_probabilities is not None
        return treated != self.arm_probabilities.argmax(axis=1)

    def observed_probability(self, treated: Ints) -> Floats:
        assert self.arm_probabilities is not None
        return at_arms(self.arm_probabilities, treated)

    @staticmethod
    def sampler(declared: Any, group: Ints, probability: Floats) -> Callable[..., Ints]:
        edges = np.cumsum(probability, axis=1)
        edges = edges[:, :-1] / edges[:, -1:]
        return lambda rng: (rng.random((len(group), 1)) >= edges).sum(axis=1, dtype=np.int32)

    def draw(self, rng: np.random.Generator) -> Ints:
        assert self.arm_probabilities is not None
        return self.sampler(None, self.table.treated, self.arm_probabilities)(rng)

    def _refuse(self, *_: object) -> NoReturn:
        raise needs_two_arms("This analysis", self.table.question.arms)

    probability = cached_property(_refuse)
    drawn = layout = _refuse  # type: ignore[assignment]


def at_arms(matrix: Floats, arm: Ints) -> Floats:
    """Each unit's entry at its own arm."""
    return matrix[0].take(arm) if len(matrix) == 1 else matrix[np.arange(len(arm)), arm]


def _column(matrix: Floats, arm: int) -> Values:
    return float(matrix[0, arm]) if len(matrix) == 1 else matrix[:, arm]
