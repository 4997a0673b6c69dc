"""order="auto": each unit gets the highest order whose weight it can afford.

Proposition 3.1 of Loomba and Eckles lets each unit have its own support. The choice reads neither
treatments nor outcomes, so it adds nothing to the variance. See "Weights" in docs/method.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import cache, cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, distinct, positions, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._errors import NotIdentifiedError
from polars_offpolicy._influence.sample import Averages
from polars_offpolicy._question.orders import Order
from polars_offpolicy._weights.order_one import FirstOrder, ObservedShifts
from polars_offpolicy._weights.terms import at_order
from polars_offpolicy._weights.weight import Moments, Weight

# A unit's weight may have this many times the mean variance of the weights at order 1.
BUDGET = 2.5
_HIGHEST_CUT = 8  # a unit that can afford this order and not all of them lacks next to nothing
_ROUNDING = 1e-9


def per_unit_weight(
    design: Randomization,
    terms: Sequence[Term],
    build: Callable[[Sequence[Term]], Weight],
    orders: Ints | None = None,
) -> Weight:
    """The weight of some terms at each unit's order. `orders` are chosen unless they are given."""

    @cache
    def weight_at(order: Order) -> Weight:
        return build([at_order(design, term, order) for term in terms])

    lowest = max([1, *(term.derivative for term in terms)])
    if any(term.counts for term in terms):
        orders = design.set_sizes  # an exposure that counts the others reads them all
    elif orders is None:
        orders = _choose(design, weight_at, lowest)
    is_complete = orders >= design.set_sizes
    parts = [(weight_at("complete"), is_complete)] if is_complete.any() else []
    for order in np.flatnonzero(np.bincount(orders[~is_complete])):
        parts.append((weight_at(int(order)), ~is_complete & (orders == order)))
    weight = parts[0][0] if len(parts) == 1 else PerUnitWeight(design, terms, parts)
    weight.orders = orders
    return weight


def _choose(design: Randomization, weight_at: Callable[[Order], Weight], lowest: int) -> Ints:
    """Each unit's order. That of a complete weight is the size of the set."""
    table, sizes = design.table, design.set_sizes
    least = attainable_variance(weight_at(lowest))
    experiments = Averages(table.n_units, table.experiment_of_unit, table.experiments.count, None)
    budget = BUDGET * experiments.each(experiments.mean(np.where(np.isinf(least), 0, least)))
    # An order that adds no variance is free, as is order 2 when 0 is compared with 1 from a half.
    allowed = (np.maximum(budget, least) + _ROUNDING**2) * (1 + _ROUNDING)

    def affords(order: Order) -> Flags:
        try:
            cost = attainable_variance(weight_at(order))
        except NotIdentifiedError:
            return np.zeros(len(sizes), dtype=np.bool_)
        return np.isfinite(cost) & (cost <= allowed)

    is_complete = (sizes <= lowest) | affords("complete")
    orders, rising = np.where(is_complete, sizes, lowest), ~is_complete
    for order in range(lowest + 1, _HIGHEST_CUT + 1):
        rising &= sizes > order
        if not rising.any():
            break
        rising &= affords(order)
        orders[rising] = order
    return orders


def attainable_variance(weight: Weight) -> Floats:
    """Each unit's variance; infinite where it overflows, or where no unbiased weight exists."""
    variance, lacking = weight.variance, weight.unidentified()
    return np.where(np.isnan(variance) | (lacking is not None and lacking), np.inf, variance)


class PerUnitWeight(Weight):
    """Weights of several orders, each for its own units."""

    def __init__(
        self, design: Randomization, terms: Sequence[Term], parts: Sequence[tuple[Weight, Flags]]
    ) -> None:
        super().__init__(design, terms)
        self._parts = [(weight, np.flatnonzero(units)) for weight, units in parts]

    def _values(self, treated: Flags) -> Floats:
        return self._gather([weight.values(treated) for weight, _ in self._parts])

    @cached_property
    def variance(self) -> Floats:
        return self._gather([weight.variance for weight, _ in self._parts])

    @cached_property
    def moments(self) -> Moments:
        """The parts' kinds of unit, laid end to end."""
        found, count = [weight.moments for weight, _ in self._parts], self.design.table.n_units
        starts = np.cumsum([0, *(len(each.second) for each in found)])
        kinds = [
            positions(each.kind, count) + start for each, start in zip(found, starts, strict=False)
        ]
        used, kind = distinct(self._gather(kinds).astype(np.int64))
        by_kind = {
            name: np.concatenate(
                [np.broadcast_to(getattr(each, name), len(each.second)) for each in found]
            )[used]
            for name in (field.name for field in fields(Moments))
            if name not in ("kind", "scale")
        }
        scale = None
        if any(each.scale is not None for each in found):
            scale = self._gather([1.0 if each.scale is None else each.scale for each in found])
        return Moments(**by_kind, kind=kind, scale=scale)

    def unidentified(self) -> Flags | None:
        found = [weight.unidentified() for weight, _ in self._parts]
        return self._gather([False if each is None else each for each in found]) > 0

    @cached_property
    def first_order(self) -> FirstOrder:
        """All orders share it."""
        return self._parts[0][0].first_order

    @property
    def own_variance(self) -> Floats:
        return self._parts[0][0].own_variance

    @property
    def first_order_by_arm(self) -> list[FirstOrder]:
        return self._parts[0][0].first_order_by_arm

    def first_order_at(self, treated: Flags) -> FirstOrder:
        first = self._parts[0][0].first_order_at(treated)
        if not isinstance(first, ObservedShifts):
            return first
        found = [first, *(weight.first_order_at(treated) for weight, _ in self._parts[1:])]
        own, fixed = (
            self._gather([getattr(one, name) for one in found]) for name in ("own", "fixed")
        )
        return replace(first, own=own, fixed=fixed)

    def calibrations(self, treated: Flags) -> Iterator[tuple[Floats, Floats]]:
        for weight, units in self._parts:
            for slope, error in weight.calibrations(treated):
                yield slope, error * np.bincount(units, minlength=len(error))

    def _gather(self, by_part: Sequence[Ints | float]) -> Floats:
        gathered = np.empty(self.design.table.n_units)
        for values, (_, units) in zip(by_part, self._parts, strict=True):
            gathered[units] = take(values, units)
        return gathered
