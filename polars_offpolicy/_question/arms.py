"""Named arms: probabilities over them, and the estimands that they allow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError, examples, warn
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import Column, Columns, IntoColumn
from polars_offpolicy._question.estimands import Contrast, Estimand, Exposure, label_of

Label: TypeAlias = str | int | float | bool

_CONTROL_WORDS = (
    *("control", "untreated", "no", "n", "false", "f", "0"),
    *("placebo", "holdout", "baseline", "off", "old"),
)


def arm_name(label: object) -> str:
    """An arm as text, so that 1, 1.0 and the "1" of R or a shell are one arm."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(int(label) if isinstance(label, bool | np.bool_) else label)


@dataclass(frozen=True, eq=False)
class Mix:
    """A probability for each arm, by name. Of two arms, the second is the treated one."""

    role: str
    probabilities: Mapping[str, float | Column]

    @classmethod
    def of(cls, columns: Columns, given: Mapping[Label, float | IntoColumn], role: str) -> Mix:
        """Resolve the columns, and leave out the arms of probability 0."""
        found = {
            arm_name(label): columns.one(each, role) if isinstance(each, str | pl.Expr) else each
            for label, each in given.items()
            if isinstance(each, str | pl.Expr) or each > 0
        }
        if len(found) == 2 and control_of(list(found)) != next(iter(found)):
            found = dict(reversed(found.items()))
        return cls(role, found)

    @property
    def arms(self) -> tuple[str, ...]:
        """The names, in the order of their codes."""
        return tuple(self.probabilities)

    @property
    def label(self) -> str:
        """The name in results."""
        return mix_label(self.probabilities)

    def over(self, arms: tuple[str, ...]) -> Mix:
        """The same over all the design's arms."""
        require_given(self.arms, arms, self.role)
        return replace(self, probabilities={arm: self.probabilities.get(arm, 0.0) for arm in arms})

    def simplest(self) -> float | Mix:
        """For two arms with numbers, the probability of the treated one."""
        values = list(self.probabilities.values())
        is_number = len(values) == 2 and all(isinstance(each, float) for each in values)
        return values[1] if is_number else self  # type: ignore[return-value]

    def __str__(self) -> str:
        return f"probability of an arm in {arg(self.role)}"


def control_of(arms: Sequence[Label]) -> Label:
    """The arm that is named as a control, or else the first."""
    named = {_plain(arm): arm for arm in arms}
    return next((named[word] for word in _CONTROL_WORDS if word in named), arms[0])


def warn_of_unnamed_control(arms: tuple[str, ...]) -> None:
    """If only their order says which of two arms is the treated one, a slip flips every sign."""
    names = [_plain(arm) for arm in arms]
    if len(arms) == 2 and names[0] not in _CONTROL_WORDS and names != ["a", "b"]:
        warn(
            f"No arm of {arg('design')} is named as the control, so the first, {arms[0]!r}, is "
            f"taken for it, and {arms[1]!r} for the treatment. If that is wrong, every effect has "
            'the wrong sign. Call one arm "control", in the table too.'
        )


def _plain(arm: Label) -> str:
    return arm_name(arm).strip().lower()


def require_given(asked: tuple[str, ...], arms: tuple[str, ...], role: str) -> None:
    """Refuse arms that the design lacks."""
    if unknown := [arm for arm in asked if arm not in arms]:
        raise NotIdentifiedError(
            f"{arg(role)} asks for an arm that the design never gave: {examples(unknown)}. The "
            f"design's arms are {examples(arms)}."
        )


def needs_two_arms(subject: str, arms: tuple[str, ...]) -> OffPolicyError:
    """The error for what is defined only for treatment against control."""
    return OffPolicyError(
        f"{subject} needs two arms, and the design has {len(arms)}: {examples(arms)}. To compare "
        f"policies, give {arg('target')} and {arg('baseline')} as {api('Arms')}, in "
        f"{api('transport')}. To compare a unit's own arms, name two in {api('Contrast')} of "
        f"{api('Exposure')}({arg('arm', arms[1])}) and {api('Exposure')}({arg('arm', arms[0])})."
    )


def estimand_over(estimand: Estimand, arms: tuple[str, ...]) -> Estimand:
    """The estimand as a design with these arms takes it. With two, an arm is an own treatment."""
    if isinstance(estimand, Contrast):
        a, b = (_exposure_over(each, arms) for each in (estimand.a, estimand.b))
        if len(arms) > 2 and a.arm == b.arm:
            raise OffPolicyError(f"Both exposures of the contrast are arm {a.arm!r}. Name two.")
        return Contrast(a, b)
    if isinstance(estimand, Exposure):
        return _exposure_over(estimand, arms)
    if len(arms) > 2 and estimand != "mean":
        raise needs_two_arms(f'"{label_of(estimand)}"', arms)
    return estimand


def is_symmetric_in_arms(estimand: object) -> bool:
    """Whether an estimand means the same whichever arm counts as treated."""
    if isinstance(estimand, Contrast):
        return is_symmetric_in_arms(estimand.a) and is_symmetric_in_arms(estimand.b)
    return estimand.arm is not None if isinstance(estimand, Exposure) else estimand == "mean"


def _exposure_over(exposure: Exposure, arms: tuple[str, ...]) -> Exposure:
    others = exposure.own, exposure.count, exposure.share, exposure.rule
    if len(arms) > 2 and any(each is not None for each in others):
        raise needs_two_arms(label_of(exposure), arms)
    if exposure.arm is None:
        return exposure
    if not arms:
        raise OffPolicyError(
            f"{arg('arm')} in {api('Exposure')} names an arm of {api('Arms')}, which is not the "
            f"{arg('design')}. Use {arg('own', 1)} or {arg('own', 0)}."
        )
    name = arm_name(exposure.arm)
    require_given((name,), arms, "estimand")
    if len(arms) > 2:
        return replace(exposure, arm=name)
    return replace(exposure, own=arms.index(name), arm=None, label=label_of(exposure))


def mix_label(probabilities: Mapping[Any, object]) -> str:
    """The arm that everyone gets, or each arm with its probability."""
    shown = {
        name: f"{each:.12g}" if isinstance(each, float) else getattr(each, "label", each)
        for name, each in probabilities.items()
        if each != 0
    }
    return ", ".join(str(name) if each == "1" else f"{name}={each}" for name, each in shown.items())
