"""Cells of independent Bernoulli treatments that share their probabilities."""

from __future__ import annotations

from math import comb

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values
from polars_offpolicy._designs.cells import Cells, Series, binomial, times
from polars_offpolicy._designs.term import Term, score

_LARGE_CELL = 64


class BernoulliCells(Cells):
    """`probability` is the design's, by randomization unit."""

    def __init__(
        self,
        others: Ints,
        has_own: Flags,
        representative: Ints,
        own_representative: Ints,
        probability: Values,
    ) -> None:
        super().__init__(others, has_own, representative, own_representative)
        self._probability = self.per_cell(probability, representative)
        self._own_probability = self.per_cell(probability, own_representative)
        self._symmetric: list[Floats] = [np.ones(len(self.arm))]

    @property
    def own_probability(self) -> Floats:
        return self._own_probability

    def _log_pattern(self) -> Floats:
        treated = self._own_probability * self.has_own
        own = np.log(np.stack([1 - treated, treated], axis=1)).ravel()[self.arm]
        log_treated, log_untreated = np.log(self._probability), np.log1p(-self._probability)
        others = times(self.count, log_treated[self.cell])
        return others + times(self.untreated, log_untreated[self.cell]) + own

    def _truncated(self, term: Term, degree: int) -> Series:
        assert term.policy is not None
        shift = self.per_cell(term.policy, self.representative) - self._probability
        powers = term.derivative + 1
        own = self.own_series(term)
        values = np.zeros((len(own), degree + 1, powers))
        for order in range(min(degree, self.others.max()) + 1):
            for power in range(min(order + 1, powers)):
                others = (comb(order, power) * shift ** (order - power))[self.cell]
                others *= self._elementary(order)
                window = values[:, order : order + 2, power : power + 2]
                window += others[:, None, None] * own[:, : window.shape[1], : window.shape[2]]
        return Series(values)

    def _elementary(self, order: int) -> Floats:
        """The elementary symmetric polynomial of the others' scores (a Krawtchouk polynomial)."""
        while len(self._symmetric) <= order:
            self._symmetric.append(self._next_elementary())
        return self._symmetric[order]

    def _next_elementary(self) -> Floats:
        # The sum cancels badly in large cells, and the recurrence near the top order of small ones.
        known, order = self._symmetric, len(self._symmetric)
        up, down = (score(treated, self._probability)[self.cell] for treated in (1, 0))
        size = self.count + self.untreated
        result = (self.count * up + self.untreated * down - (order - 1) * (up + down)) * known[-1]
        if order == 1:
            return result
        result = (result + up * down * (size - order + 2) * known[-2]) / order
        small = np.flatnonzero((size <= _LARGE_CELL) | (size < order))
        result[small] = sum(
            binomial(self.count[small], chosen)
            * binomial(self.untreated[small], order - chosen)
            * (up[small] ** chosen * down[small] ** (order - chosen))
            for chosen in range(order + 1)
        )
        return result
