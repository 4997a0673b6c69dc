"""Designs that are not independent coin flips."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias

import polars as pl

from polars_offpolicy._errors import OffPolicyError, require_choice
from polars_offpolicy._question.columns import IntoColumn, IntoColumns


def probability_of(value: object, role: str) -> float:
    """A number that must be a probability."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise OffPolicyError(
            f"`{role}` must be a probability, a column name or an expression, not {value!r}."
        ) from None
    if not 0 <= number <= 1:
        hint = f" For {number:g}%, write {number / 100:g}." if 1 < number <= 100 else ""
        raise OffPolicyError(f"`{role}` is {value}, but a probability lies in [0, 1].{hint}")
    return number


@dataclass(frozen=True, eq=False)
class Blocked:
    """A fixed number treated in each block, read from the data.

    Without `by` there is one block: complete randomization. Matched pairs are blocks of two.
    """

    by: IntoColumns | None = None


@dataclass(frozen=True, eq=False)
class Clustered:
    """One coin flip for each cluster. Targets are then chances for whole clusters too."""

    by: IntoColumns
    probability: float | IntoColumn

    def __post_init__(self) -> None:
        _require_groups(self)
        if not isinstance(self.probability, str | pl.Expr):
            probability_of(self.probability, "probability")


@dataclass(frozen=True, eq=False)
class Saturation:
    """Each group draws a share, then treats that share of its units.

    Args:
        by: The groups.
        shares: Each share that a group could draw, with its chance.
        within: "fixed" treats exactly that many; "bernoulli" flips a coin for each unit.
        rounding: How a fixed share of a group became a whole number: "nearest" (halves go to
            the even number), "down", "up", or "random" (up with the fraction as its chance).
    """

    by: IntoColumns
    shares: Mapping[float, float]
    within: Literal["fixed", "bernoulli"] = "fixed"
    rounding: Literal["nearest", "down", "up", "random"] = "nearest"

    def __post_init__(self) -> None:
        _require_groups(self)
        require_choice("within", self.within, ("fixed", "bernoulli"))
        require_choice("rounding", self.rounding, ("nearest", "down", "up", "random"))
        if not isinstance(self.shares, Mapping) or not all(
            isinstance(number, Real) for pair in self.shares.items() for number in pair
        ):
            raise OffPolicyError(
                "`shares` must map each share to its chance, as in {0.4: 0.5, 0.8: 0.5}, "
                f"not {self.shares!r}."
            )
        shares = {
            probability_of(share, "shares"): probability_of(chance, "shares")
            for share, chance in self.shares.items()
        }
        total = sum(shares.values())
        if abs(total - 1) > 1e-6:
            raise OffPolicyError(
                f"The chances in `shares` add up to {total:g}, not 1. Give each share the "
                "chance that a group draws it, as in {0.4: 0.5, 0.8: 0.5}."
            )
        drawn = {share: chance / total for share, chance in shares.items() if chance > 0}
        if set(drawn) <= {0, 1}:
            raise OffPolicyError(
                "With shares of only 0 and 1, whole groups are treated together. "
                "Use op.Clustered(by, probability)."
            )
        object.__setattr__(self, "shares", drawn)


Design: TypeAlias = Blocked | Clustered | Saturation


def _require_groups(design: Clustered | Saturation) -> None:
    if design.by is None or (isinstance(design.by, list | tuple) and not design.by):
        raise OffPolicyError(f"op.{type(design).__name__} needs `by`, the column of its groups.")
