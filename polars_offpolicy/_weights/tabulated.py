"""Weights where each influence set is one cell: every value is a look-up, every moment a sum."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, divide, take
from polars_offpolicy._designs.cells import Cells
from polars_offpolicy._designs.layout import Placed
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._scaled import Scaled, finite_or_zero, log_sums, total
from polars_offpolicy._weights.order_one import FirstOrder
from polars_offpolicy._weights.products import read_off
from polars_offpolicy._weights.rules import Rule
from polars_offpolicy._weights.weight import Moments, Weight


class Tabulation:
    """A weight at every row of some cells."""

    def __init__(self, cells: Cells, terms: Sequence[Term]) -> None:
        self.cells = cells
        self.unidentified = np.zeros(len(cells.others), dtype=np.bool_)
        self.given_exposure: dict[Term, Floats] = {}
        self.weight = total([self._tabulate(term) for term in terms])

    def variance(self, mean: float) -> Floats:
        """The variance under the design, for each cell."""
        weight = self.weight
        if mean:
            weight = total([weight, Scaled(np.full(len(weight.mantissa), -mean))])
        return np.exp(
            log_sums(self.cells.log_probability + 2 * weight.log_size(), self.cells.offsets)
        )

    def moments(self, kind: Ints | None = None) -> Moments:
        """Those that `df` is judged from. Each cell is a kind."""
        cells, log_size = self.cells, self.weight.log_size()

        def by_arm(power: int) -> Floats:
            """E[U^power; own treatment], by cell and own treatment."""
            terms = np.exp(cells.log_probability + (power * log_size if power else 0))
            signed = terms * np.sign(self.weight.mantissa) if power % 2 else terms
            return np.add.reduceat(signed, cells.arm_offsets[:-1]).reshape(-1, 2)

        arms = [by_arm(power) for power in range(5)]
        mean, second, third, fourth = (each.sum(axis=1) for each in arms[1:])

        def of_own(given: Floats, power: int) -> Floats:
            deviation = divide(given, arms[0]) - given.sum(axis=1, keepdims=True)
            return (arms[0] * deviation**power).sum(axis=1)

        central = third - 3 * mean * second + 2 * mean**3
        return Moments(second, fourth, kind, central, of_own(arms[1], 3), of_own(arms[2], 2))

    def _tabulate(self, term: Term) -> Scaled:
        cells = self.cells
        series = cells.series(term)
        weight = read_off(series, None, None)
        if term.exposure is None or not term.counts:
            if series.unidentified is not None:
                self.unidentified |= series.unidentified[:, :, -1].any(axis=1)
            return Scaled(term.scale * weight.mantissa, weight.log_scale)
        exposed = Rule(term.exposure, cells.others).holds(cells.own, cells.count, cells.cell)
        log_target = np.where(exposed, cells.log_target(term), -np.inf)
        undrawn = (log_target > -np.inf) & (cells.log_probability == -np.inf)
        self.unidentified |= np.logical_or.reduceat(undrawn, cells.offsets[:-1])
        log_exposed = finite_or_zero(log_sums(log_target, cells.offsets))[cells.cell]
        self.given_exposure[term] = np.exp(log_target - log_exposed)
        return Scaled(term.scale * weight.mantissa * exposed, weight.log_scale - log_exposed)


class TabulatedWeight(Weight):
    """A tabulation, read at the row that the assignment gives each unit."""

    def __init__(self, design: Randomization, terms: Sequence[Term], own: Placed) -> None:
        super().__init__(design, terms)
        self._own = own

    @cached_property
    def _table(self) -> Tabulation:
        return Tabulation(self._own.cells, self.terms)

    def _values(self, treated: Flags) -> Floats:
        return self._table.weight.plain().take(self._own.rows(treated))

    @property
    def variance(self) -> Floats:
        return self._table.variance(self.mean).take(self._own.cell)

    @cached_property
    def moments(self) -> Moments:
        return self._table.moments(self._own.cell)

    def unidentified(self) -> Flags | None:
        if self.design.is_independent or not self._table.unidentified.any():
            return None
        return self._table.unidentified[self._own.cell]

    def _mean_given_exposure(self, term: Term, values: Ints | float) -> Floats:
        starts = self._own.cells.offsets[:-1]
        return np.add.reduceat(self._table.given_exposure[term] * values, starts)

    def _can_count(self, term: Term) -> Flags:
        return (self._mean_given_exposure(term, 1.0) > 0)[self._own.cell]

    def _add_counted_shifts(self, first: FirstOrder, term: Term) -> None:
        cells = self._own.cells
        own = self._mean_given_exposure(term, cells.own) - cells.own_probability
        others = divide(self._mean_given_exposure(term, cells.count), cells.others)
        first.own = first.own + term.scale * take(own, self._own.cell)
        first.by_unit = first.by_unit + term.scale * take(
            others - cells.own_probability, self._own.cell
        )
