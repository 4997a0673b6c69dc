"""Outcome models.

With s treated others, every model is a constant plus the sum over j of a coefficient times the
j-th Taylor coefficient of x**s at a fixed point. Its expectation is then the same sum over the
generating function of s, which is how one routine gives the exact truth of them all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import binom

from polars_offpolicy._arrays import Floats, Ints, Values, divide
from polars_offpolicy._question.designs import probability_of
from polars_offpolicy.simulate._inputs import finite


@dataclass(frozen=True)
class Polynomial:
    """An outcome of a known order.

    y = intercept + direct * z + the sum over k of spillover[k - 1] times the share of the
    k-member subsets of the influence set that are wholly treated. A set with fewer than k members
    has no such term; in particular an isolated unit has no pair term.

    Args:
        intercept: The outcome when nobody is treated.
        spillover: The coefficient of each order, from 1 up.
        direct: What the unit's own treatment adds besides.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(outcome=op.simulate.Polynomial(10, [2, -1], direct=0.5))
    """

    intercept: float = 2.0
    spillover: Sequence[float] = (4.0,)
    _: KW_ONLY
    direct: float = 0.0

    def __post_init__(self) -> None:
        finite(self.intercept, "intercept")
        finite(self.direct, "direct")
        effects = tuple(finite(each, "spillover") for each in np.ravel(self.spillover).tolist())
        object.__setattr__(self, "spillover", effects)

    @property
    def _point(self) -> float:
        return 1.0

    def _terms(self, own: int, others: Ints) -> tuple[float, list[Values]]:
        each: list[Values] = [
            divide(effect, binom(others + 1, k)) for k, effect in enumerate(self.spillover, 1)
        ]
        zero: list[Values] = [0.0]
        # A treated unit turns each treated subset of others into one a member larger.
        pairs = zip(zero + each, each + zero, strict=True)
        return self.direct * own, [without + own * joined for without, joined in pairs]


@dataclass(frozen=True)
class Contagion:
    """An outcome with interactions of every order.

    y = intercept + direct * z + spillover * (1 - (1 - rate) ** treated others): the probability
    that one of them passes the treatment on, when each does so with probability `rate`.

    Args:
        intercept: The outcome when nobody is treated.
        spillover: What is added once the treatment has been passed on.
        direct: What the unit's own treatment adds besides.
        rate: The probability that one treated neighbour passes it on.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(outcome=op.simulate.Contagion(rate=0.2))
    """

    intercept: float = 2.0
    spillover: float = 4.0
    _: KW_ONLY
    direct: float = 1.0
    rate: float = 0.5

    def __post_init__(self) -> None:
        for name in ("intercept", "spillover", "direct"):
            finite(getattr(self, name), name)
        probability_of(finite(self.rate, "rate"), "rate")

    @property
    def _point(self) -> float:
        return 1 - self.rate

    def _terms(self, own: int, others: Ints) -> tuple[float, list[Values]]:
        return self.direct * own + self.spillover, [-self.spillover]


Model: TypeAlias = Polynomial | Contagion

LINEAR = Polynomial(2.0, (4.0,))
NONLINEAR = Polynomial(2.0, (8.0, -8.0))


def taylor(power: Ints | Floats, point: float, j: int) -> Floats:
    """The j-th Taylor coefficient of x**power at a point."""
    value = np.ones(np.shape(power)) if point == 1 else point ** np.maximum(power - j, 0)
    for step in range(j):
        value = value * (power - step) / (step + 1)
    return value


def response(model: Model, own: Ints, treated_others: Floats, others: Ints) -> Floats:
    """The part of each outcome that treatments move."""
    (base, control), (raised, treated) = (model._terms(arm, others) for arm in (0, 1))
    total = np.where(own, raised, base).astype(np.float64)
    for j, (low, high) in enumerate(zip(control, treated, strict=True)):
        total += np.where(own, high, low) * taylor(treated_others, model._point, j)
    return total
