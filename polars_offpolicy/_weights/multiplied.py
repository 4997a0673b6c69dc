"""Weights where an influence set has several cells, whose series are multiplied."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints
from polars_offpolicy._designs.cells import Cells, Series
from polars_offpolicy._designs.layout import Placed, Rest
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._scaled import Scaled, finite_or_zero, total
from polars_offpolicy._weights.counting import Counter
from polars_offpolicy._weights.order_one import FirstOrder, order_one_variance
from polars_offpolicy._weights.products import multiply_rest, read_off
from polars_offpolicy._weights.tails import approximate_moments
from polars_offpolicy._weights.weight import Moments, Weight


class MultipliedWeight(Weight):
    """The own cell's series times those of the rest."""

    def __init__(self, design: Randomization, terms: Sequence[Term], own: Placed, rest: Rest):
        super().__init__(design, terms)
        self._own, self._rest = own, rest
        self._counters = {term: Counter(design, own, rest, term) for term in terms if term.counts}

    def _values(self, treated: Flags) -> Floats:
        parts, rows = [], (self._own.rows(treated), self._rest.placed.rows(treated))
        for term in self.terms:
            weight = self._multiply(*self._series(term), *rows)
            mantissa, scale = term.scale * weight.mantissa, weight.log_scale
            if term.counts:
                mantissa = mantissa * self._counters[term].exposed(treated)
                scale = scale - self._log_exposed(term)
            parts.append(Scaled(mantissa, scale))
        return total(parts).plain()

    @property
    def variance(self) -> Floats:
        return np.maximum(self._second_moment() - self.mean**2, 0)

    @property
    def moments(self) -> Moments:
        return approximate_moments(self.design, self.terms, self._second_moment())

    def unidentified(self) -> Flags | None:
        if self.design.is_independent:
            return None
        lacking = np.zeros(len(self._own.cell), dtype=np.bool_)
        for term in self.terms:
            own, rest = self._series(term)
            if own.unidentified is None and rest.unidentified is None:
                continue
            if term.counts:
                lacking |= self._counters[term].needs_undrawn()
                continue
            marked = _marked(self._own.cells, own), _marked(self._rest.placed.cells, rest)
            lacking |= np.isnan(
                self._multiply(*marked, self._own.cell, self._rest.placed.cell).mantissa
            )
        return lacking

    def _series(self, term: Term) -> tuple[Series, Series]:
        return self._own.cells.series(term), self._rest.placed.cells.series(term.for_others())

    def _multiply(self, own: Series, rest: Series, own_row: Ints, rest_row: Ints) -> Scaled:
        others = multiply_rest(self._rest.sets, self._rest.own_entry, rest, rest_row)
        return read_off(own, own_row, others)

    def _log_exposed(self, term: Term) -> Floats:
        return finite_or_zero(self._counters[term].log_exposed)

    def _second_moment(self) -> Floats:
        if self.is_order_one:
            return order_one_variance(self.design, self.first_order) + self.mean**2
        parts = []
        for first, second in combinations_with_replacement(self.terms, 2):
            # The two exposures of a contrast never hold together.
            if first.exposure is second.exposure:
                mean = self._mean_product(first, second)
                factor = first.scale * second.scale * (1 if first is second else 2)
                parts.append(Scaled(factor * mean.mantissa, mean.log_scale))
        return np.maximum(total(parts).plain(), 0)

    def _mean_product(self, first: Term, second: Term) -> Scaled:
        if first.counts:
            log = self._counters[first].log_mean_product(second)
            log = log - self._log_exposed(first) - self._log_exposed(second)
            return Scaled(np.isfinite(log) * 1.0, finite_or_zero(log))
        (own_a, rest_a), (own_b, rest_b) = self._series(first), self._series(second)
        own = self._own.cells.mean_product(own_a, own_b)
        rest = self._rest.placed.cells.mean_product(rest_a, rest_b)
        return self._multiply(own, rest, self._own.cell, self._rest.placed.cell)

    def _can_count(self, term: Term) -> Flags:
        return self._counters[term].log_exposed > -np.inf

    def _add_counted_shifts(self, first: FirstOrder, term: Term) -> None:
        own, sets, others = self._counters[term].shifts()
        first.own = first.own + term.scale * own
        first.pairs.append((sets, term.scale * others))


def _marked(cells: Cells, series: Series) -> Series:
    """For each cell: 0 for a coefficient that always vanishes, NaN for an unidentified one."""
    present = np.logical_or.reduceat(series.values != 0, cells.offsets[:-1]) * 1.0
    if series.unidentified is not None:
        present[series.unidentified] = np.nan
    return Series(present)
