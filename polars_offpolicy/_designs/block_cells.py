"""Cells inside a block: the weight from the orthogonal polynomials of the treated count.

Each own treatment (an arm) has the monic polynomials of the count's law given that treatment.
Functions of degree k are spanned, orthogonally, by each arm's polynomials below degree k and
by one more that joins the two of degree k, since own treatment times it would be of degree k + 1.
"""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, divide
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._designs.cells import Cells, Series
from polars_offpolicy._designs.term import Term
from polars_offpolicy._scaled import Scaled

_NEGLIGIBLE = 1e-9


class BlockCells(Cells):
    """`representative` is a unit of each cell's block."""

    def __init__(self, others: Ints, has_own: Flags, representative: Ints, blocks: Blocks) -> None:
        super().__init__(others, has_own, representative, representative)
        self._blocks = blocks
        self._block = blocks.of_unit[representative]
        self._polynomials: list[tuple[Floats, Floats]] = []

    @property
    def own_probability(self) -> Floats:
        return self._blocks.probability[self._block]

    def _log_pattern(self) -> Floats:
        members = (self.others + self.has_own)[self.cell]
        treated = np.minimum(self.count + self.own, members)
        return self._blocks.log_probability(self._block[self.cell], members, treated)

    def _truncated(self, term: Term, degree: int) -> Series:
        shape = (degree + 1, term.derivative + 1)
        values = np.zeros((len(self.arm), *shape))
        unidentified = np.zeros((len(self.others), *shape), dtype=np.bool_)
        patterns = self.other_patterns(term)
        target = [
            Scaled(each.mantissa, each.log_scale + self.log_ways).plain() for each in patterns
        ]
        own = self.own_weights(term)
        for order in range(min(degree, self.others.max()) + 1):
            polynomial, norm = self._polynomial(order)
            wanted, size = self._target_means(polynomial, order, target, own)
            by_arm, arm_lacks = _coefficients(wanted, size, norm.reshape(-1, 2, 1))
            arm_term = by_arm.reshape(-1, shape[1])[self.arm] * polynomial[:, None]
            if term.own_is_free:
                values[:, order], unidentified[:, order] = arm_term, arm_lacks.any(axis=1)
                continue
            both = norm.reshape(-1, 2).sum(axis=1, keepdims=True)
            joint, lacks = _coefficients(wanted.sum(axis=1), size.sum(axis=1), both)
            if order == 0:
                joint[:] = term.mass * (np.arange(shape[1]) == 0)
            joint_term = joint[self.cell] * polynomial[:, None]
            values[:, order] += joint_term
            unidentified[:, order] |= lacks
            if order < degree:
                values[:, order + 1] += (arm_term - joint_term) * self.has_own[self.cell, None]
                unidentified[:, order + 1] |= arm_lacks.any(axis=1)
        return Series(values, unidentified=unidentified if unidentified.any() else None)

    def _target_means(
        self, polynomial: Floats, order: int, target: list[Floats], own: Floats
    ) -> tuple[Floats, Floats]:
        """By cell, arm and power: the policy's mean of a polynomial, and the size of its parts."""
        means, sizes = np.zeros((2, len(self.others), 2, len(target)))
        for power, probability in enumerate(target[: order + 1]):
            parts = probability * polynomial
            mean, size = (self._arm_sums(each).reshape(-1, 2) for each in (parts, np.abs(parts)))
            if order == 0:
                mean = np.ones_like(mean)
            for mine in range(min(2, len(target) - power)):
                means[:, :, power + mine] += own[:, :, mine] * mean
                sizes[:, :, power + mine] += np.abs(own[:, :, mine]) * size
        return means, sizes

    def _arm_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.arm_offsets[:-1])

    def _polynomial(self, order: int) -> tuple[Floats, Floats]:
        """Its values at every count, drawn or not, and its squared norm in each arm."""
        while len(self._polynomials) <= order:
            self._polynomials.append(self._next_polynomial())
        return self._polynomials[order]

    def _next_polynomial(self) -> tuple[Floats, Floats]:
        order, drawn = len(self._polynomials), self.log_probability > -np.inf
        probability = np.exp(self.log_probability)
        values = np.ones(len(probability))
        if order:
            centre = (self.others * self.own_probability)[self.cell]
            unit = np.sqrt(self.others + 1.0)[self.cell]
            values = self._polynomials[-1][0] * (self.count - centre) / unit
        # Orthogonalising twice against all earlier ones keeps it exact in groups of hundreds.
        for earlier, norm in self._polynomials * 2:
            values -= (
                divide(self._arm_sums(probability * values * earlier), norm)[self.arm] * earlier
            )
        exhausted = (self._arm_sums(drawn * 1.0) <= order)[self.arm]
        values[(exhausted & drawn) | (self.others[self.cell] < order)] = 0
        return values, self._arm_sums(probability * values**2)


def _coefficients(wanted: Floats, size: Floats, norm: Floats) -> tuple[Floats, Flags]:
    """A polynomial that is zero at every drawn count must have a mean of zero under the policy."""
    return divide(wanted, norm), (norm == 0) & (np.abs(wanted) > _NEGLIGIBLE * size)
