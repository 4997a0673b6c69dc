"""Cells: exchangeable members of an influence set, whose weight depends on their treated count.

The cells of a set are independent, so its weight is the product of theirs. A cell's weight is a
series with two axes: the order of interaction, and the power of a shift in the policy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    divide,
    offsets_of,
    ragged_range,
    take,
)
from polars_offpolicy._designs.term import Term
from polars_offpolicy._scaled import Scaled, common_scale, finite_or_zero, total


@dataclass(frozen=True, eq=False)
class Series:
    """`values[row, order, power] * exp(log_scale[row])`.

    `unidentified[cell, order, power]` marks coefficients that no unbiased weight has.
    """

    values: Floats
    log_scale: Values = 0.0
    unidentified: Flags | None = None


class Cells(ABC):
    """Distinct kinds of cell, with a row for each own treatment and count of treated others.

    Args:
        others: The members of each cell, not counting the unit itself.
        has_own: Whether the unit itself is a randomized member. If not, its treatment reads 0.
        representative: A randomization unit whose probabilities stand for those of the others.
        own_representative: The same for the unit itself.
    """

    def __init__(
        self, others: Ints, has_own: Flags, representative: Ints, own_representative: Ints
    ) -> None:
        self.others, self.has_own = others, has_own
        self.representative, self.own_representative = representative, own_representative
        self.arm_offsets = offsets_of(np.repeat(others + 1, 2))
        self.offsets = self.arm_offsets[::2]
        self.arm, self.count = ragged_range(np.diff(self.arm_offsets))
        self.cell, self.own = self.arm >> 1, self.arm & 1
        self.untreated = others[self.cell] - self.count

    @property
    @abstractmethod
    def own_probability(self) -> Floats:
        """The design's probability that the unit itself is treated, for each cell."""

    @abstractmethod
    def _log_pattern(self) -> Floats:
        """The design's log probability of one assignment that gives each row."""

    @abstractmethod
    def _truncated(self, term: Term, degree: int) -> Series:
        """The minimum-norm weight, order by order."""

    @cached_property
    def log_pattern(self) -> Floats:
        """The same, with the rows that a cell without the unit cannot have ruled out."""
        return np.where(self.has_own[self.cell] | (self.own == 0), self._log_pattern(), -np.inf)

    @cached_property
    def log_ways(self) -> Floats:
        """The log number of assignments that give each row."""
        factorials = gammaln(np.arange(self.others.max() + 1) + 1.0)
        whole = factorials[self.others][self.cell]
        return whole - factorials[self.count] - factorials[self.untreated]

    @cached_property
    def log_probability(self) -> Floats:
        """The design's log probability of each row."""
        return self.log_pattern + self.log_ways

    def row(self, cell: Ints, own: Ints | Flags | int, count: Ints) -> Ints:
        """The rows of observed treatments."""
        return self.arm_offsets.take(2 * cell + own) + count

    def per_cell(self, values: Values, representative: Ints) -> Floats:
        """Values by randomization unit, for each cell."""
        return np.broadcast_to(take(values, representative), len(self.others))

    def own_weights(self, term: Term) -> Floats:
        """`Term.own_weights` for each cell. A held unit stays as it is."""
        probability = (
            self.own_probability
            if term.policy is None
            else self.per_cell(term.policy, self.own_representative)
        )
        weights = term.own_weights(probability)
        weights[~self.has_own] = (term.mass, 0), (0, 0)
        return weights

    def own_ratio(self, term: Term) -> Floats:
        """The complete weight on the unit's own treatment, and its slope, for each row."""
        treated = self.own_probability * self.has_own
        probability = np.stack([1 - treated, treated], axis=1)
        return divide(self.own_weights(term), probability[:, :, None]).reshape(-1, 2)[self.arm]

    def own_series(self, term: Term) -> Floats:
        """The same split into orders 0 and 1."""
        series = np.zeros((len(self.arm), 2, 2))
        if term.own_is_free:
            series[:, 0] = self.own_ratio(term)
        else:
            series[:, 0, 0] = term.mass
            series[:, 1] = self.own_ratio(term) - series[:, 0]
        return series

    def series(self, term: Term) -> Series:
        """The weight of each row. The complete weight has one order, which holds them all."""
        if not term.alone:
            return (
                self._complete(term) if term.degree is None else self._truncated(term, term.degree)
            )
        own = self.own_ratio(term)[:, None] if term.degree is None else self.own_series(term)
        values = np.zeros((len(own), (term.degree or 0) + 1, term.derivative + 1))
        values[:, :2, :2] = own[:, :, : term.derivative + 1]
        return Series(values)

    def log_target(self, term: Term) -> Floats:
        """The policy's log probability of each row."""
        if term.policy is None:
            return self.log_probability
        return self._target_patterns(term)[0].log_size() + self.log_ways

    def other_patterns(self, term: Term) -> list[Scaled]:
        """q^t (1 - q)^u, for one assignment of the others, in powers of a shift in q."""
        assert term.policy is not None
        probability = self.per_cell(term.policy, self.representative)
        log_treated, log_untreated = (
            np.log(probability)[self.cell],
            np.log1p(-probability)[self.cell],
        )

        def part(up: int, down: int) -> Scaled:
            ways = binomial(self.count, up) * binomial(self.untreated, down) * (-1) ** down
            log = times(self.count - up, log_treated) + times(self.untreated - down, log_untreated)
            return Scaled(np.where(log == -np.inf, 0.0, ways), finite_or_zero(log))

        powers = range(term.derivative + 1)
        return [total([part(up, power - up) for up in range(power + 1)]) for power in powers]

    def _target_patterns(self, term: Term) -> list[Scaled]:
        others, own = self.other_patterns(term), self.own_weights(term).reshape(-1, 2)
        return [
            total(
                [
                    Scaled(own[:, mine][self.arm] * theirs.mantissa, theirs.log_scale)
                    for mine, theirs in enumerate(others[power::-1][:2])
                ]
            )
            for power in range(len(others))
        ]

    def _complete(self, term: Term) -> Series:
        mantissas, scale = common_scale(self._target_patterns(term))
        values = np.stack(mantissas, axis=1)[:, None, :]
        undrawn = self.log_pattern == -np.inf
        needed = np.logical_or.reduceat((values != 0) & undrawn[:, None, None], self.offsets[:-1])
        values[undrawn] = 0
        log_scale = np.where(undrawn, 0.0, scale - self.log_pattern)
        return Series(values, log_scale, needed if needed.any() else None)

    def mean_product(self, first: Series, second: Series) -> Series:
        """For each cell, the design mean of a product. Different orders are orthogonal."""
        log = self.log_probability + first.log_scale + second.log_scale
        log[~(first.values.any(axis=(1, 2)) & second.values.any(axis=(1, 2)))] = -np.inf
        top = finite_or_zero(np.maximum.reduceat(log, self.offsets[:-1]))
        probability = np.exp(log - top[self.cell])
        products = np.einsum("r,roa,rob->roab", probability, first.values, second.values)
        return Series(np.add.reduceat(products, self.offsets[:-1]), top)


def binomial(top: Ints, choose: int) -> Floats:
    """The binomial coefficient, exact for a small `choose`."""
    ways = np.ones(len(top))
    for step in range(choose):
        ways = ways * (top - step) / (step + 1)
    return ways


def times(count: Ints, log: Floats) -> Floats:
    """The log of a power, which is 0 for no factors even when the base is 0."""
    return np.where(count > 0, count * log, 0.0)
