"""The question that a design answers with a weight: one expectation under one policy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial
from typing import Any, Literal, TypeAlias

import numpy as np

from polars_offpolicy._arrays import Floats, Values
from polars_offpolicy._question.estimands import Exposure

Own: TypeAlias = Literal["policy", "moving", "treated", "control", "slope"]


def score(treated: Any, probability: Any) -> Any:
    """(z - p) / (p (1 - p)), of arrays or expressions. Times q - p, it is the paper's g."""
    return (treated - probability) / (probability * (1 - probability))


@dataclass(frozen=True, eq=False)
class Term:
    """One expectation under a policy.

    Attributes:
        policy: Each randomization unit's probability; None for a blocked experiment as it was run.
        own: The unit's own treatment follows the "policy" or is set to "treated" or "control";
            "slope" is the difference of those two. Only "moving" is differentiated.
        derivative: How often the expectation is differentiated in a shift of the policy.
        degree: The highest order of interaction kept; None keeps all.
        alone: The weight leaves the other members out.
        exposure: What the expectation is conditioned on.
        counts: The exposure reads the other members, not only the unit's own treatment.
    """

    sign: float
    policy: Values | None
    own: Own
    derivative: int = 0
    degree: int | None = None
    alone: bool = False
    exposure: Exposure | None = None
    counts: bool = False

    @property
    def scale(self) -> float:
        """From a Taylor coefficient to the signed derivative."""
        return self.sign * factorial(self.derivative)

    @property
    def mass(self) -> float:
        """The own treatment's weights added up."""
        return 0.0 if self.own == "slope" else 1.0

    @property
    def mean(self) -> float:
        """The design mean of the term's weight."""
        return 0.0 if self.derivative else self.sign * self.mass

    @property
    def own_is_free(self) -> bool:
        """Whether the unit's own treatment is weighted in full and does not use up the degree."""
        return self.exposure is not None

    def own_weights(self, probability: Floats) -> Floats:
        """Weights of own treatment 0 and 1 (axis 1), and their slopes in the shift (axis 2)."""
        weights = np.zeros((len(probability), 2, 2))
        follows = self.own in ("policy", "moving")
        weights[:, 1, 0] = probability if follows else self.own != "control"
        weights[:, 0, 0] = self.mass - weights[:, 1, 0]
        if self.own == "moving":
            weights[:, :, 1] = -1, 1
        return weights

    def for_others(self) -> Term:
        """The term as it applies to members apart from the unit itself."""
        return replace(self, own="policy", exposure=None, counts=False)


def levels_of(terms: tuple[Term, ...]) -> list[Term]:
    """The same sum with each direct effect as two levels, which ratios must divide apart."""
    return [
        level
        for term in terms
        for level in (
            (replace(term, own="treated"), replace(term, own="control", sign=-term.sign))
            if term.own == "slope"
            else (term,)
        )
    ]
