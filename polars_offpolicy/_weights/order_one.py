"""The order-1 weight, and the first-order part of any weight."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Values, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._influence.sets import Sets


def order_one_weight(
    design: Randomization, mean: float, shifts: FirstOrder, treated: Flags
) -> Floats:
    """U_i = k + sum over j in G_i of shift_ij h_j, under independent treatments.

    Here h_j = (z_j - p_j) / (p_j (1 - p_j)). For the mean under a policy q, k = 1 and the shift is
    q_j - p_j, which is Proposition 3.1 of Loomba and Eckles at order 1. See "Weights" in
    docs/method.md.
    """
    if np.ndim(shifts.member) == 0:
        weight = mean + shifts.member * design.score_sums(treated)
    else:
        weight = mean + design.sets.sum(shifts.member * design.scores(treated))
    own_excess = shifts.own - take(shifts.member, design.randomization_unit)
    if np.any(own_excess):
        weight += own_excess * take(design.scores(treated), design.randomization_unit)
    return weight


def order_one_variance(design: Randomization, shifts: FirstOrder) -> Floats:
    """The variance of that weight: the sum over j in G_i of shift_ij^2 / (p_j (1 - p_j))."""
    p, own = design.probability, design.randomization_unit
    inverse = (1.0 if design.randomized is None else design.randomized) / (p * (1 - p))
    member = np.square(shifts.member) * inverse
    total = design.sets.sum(member) if np.ndim(member) else member * design.set_sizes
    return np.maximum(total - take(member, own), 0) + np.square(shifts.own) * take(inverse, own)


def term_shifts(design: Randomization, term: Term) -> tuple[Values, Values]:
    """How a term moves the mean of each unit's own treatment, and of each other treatment."""
    if term.derivative:
        slope = term.scale * (term.derivative == 1)
        return slope * (term.own == "moving"), slope * term.mass
    p = design.probability
    q = p if term.policy is None else term.policy
    own_q = q if term.own in ("policy", "moving") else float(term.own != "control")
    own = take(own_q - term.mass * p, design.randomization_unit)
    return term.scale * own, term.scale * term.mass * (q - p)


@dataclass(eq=False)
class FirstOrder:
    """E[U_i (z_j - p_j)] for the randomization units j in the set of unit i.

    These shifts fix the first-order part of the weight U_i.

    Attributes:
        own: By unit, for its own randomization unit.
        member: By randomization unit, for every unit whose own it is not.
        by_unit: By unit, added to `member` for the others in its set.
        pairs: Sets of randomization units by unit, with a value at each entry that is added too.
        alone: By unit, for a part of the weight that reads its own treatment alone.
    """

    own: Values = 0.0
    member: Values = 0.0
    by_unit: Values = 0.0
    pairs: list[tuple[Sets, Floats]] = field(default_factory=list)
    alone: Values = 0.0

    def common_shift(self) -> float | None:
        """The one number that holds for every i and j, if there is one."""
        if self.pairs or any(map(np.ndim, (self.own, self.member, self.by_unit, self.alone))):
            return None
        is_common = self.own == self.member and self.by_unit == self.alone == 0
        return float(self.member) if is_common else None


@dataclass(eq=False)
class ObservedShifts(FirstOrder):
    """The first-order terms themselves at one assignment, where no one score h_j factors out.

    Attributes:
        fixed: By unit, the part of its set's term that fixed counts keep out of the mean weight.
    """

    fixed: Values = 0.0
