"""The weight of a Fourier support that the user lists term by term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints, offsets_of, take
from polars_offpolicy._designs.cells import Series
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term, score
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._weights.order_one import FirstOrder, term_shifts
from polars_offpolicy._weights.products import multiply_rest, read_off
from polars_offpolicy._weights.tails import approximate_moments
from polars_offpolicy._weights.weight import Moments, Weight


@dataclass(frozen=True, eq=False)
class Products:
    """The distinct products of other members in each unit's support, the empty one included.

    A product may be listed `plain`, or times the unit's own treatment, or both.
    """

    unit: Ints
    others: Sets
    plain: Flags
    times_own: Flags

    @classmethod
    def of(cls, rows: pl.DataFrame, design: Randomization) -> Products:
        """From (unit, term, member) rows. Held members are constants, so they drop out."""
        randomized = design.own_randomized
        constant = pl.DataFrame({"unit": np.arange(len(randomized), dtype=np.int32)}).with_columns(
            others=pl.lit([], dtype=pl.List(pl.Int32)), own=False
        )
        is_own = pl.col("member") == pl.col("unit")
        listed = (
            rows.filter(randomized[rows["member"].to_numpy()])
            .group_by("unit", "term")
            .agg(others=pl.col("member").filter(~is_own).unique().sort(), own=is_own.any())
            .drop("term")
        )
        products = (
            pl.concat([constant, listed])
            .group_by("unit", "others", maintain_order=True)
            .agg(plain=~pl.col("own").all(), times_own=pl.col("own").any())
            .sort("unit", maintain_order=True)
        )
        sizes = products["others"].list.len()
        members = products["others"].filter(sizes > 0).explode().to_numpy(writable=True)
        others = Sets(offsets_of(sizes.to_numpy()), members.astype(np.int32), len(randomized))
        unit, plain, times_own = (
            products[name].to_numpy() for name in ("unit", "plain", "times_own")
        )
        return cls(unit, others, plain, times_own)

    @property
    def degree(self) -> int:
        """The most members in any term."""
        return int((self.others.sizes + self.times_own).max())


class SupportWeight(Weight):
    """The sum, over the listed terms, of the products of g_j."""

    def __init__(self, design: Randomization, terms: Sequence[Term], products: Products) -> None:
        super().__init__(design, terms)
        self._products = products
        self._probability = np.broadcast_to(design.probability, design.table.n_units)

    def _values(self, treated: Flags) -> Floats:
        scores = score(treated, self._probability)[:, None]
        values = np.zeros(len(scores))
        for term in self.terms:
            constant, shift = self._own_parts(term)
            own = constant + shift * scores[self._products.unit]
            values += term.scale * self._sum(own, self._other_shifts(term) * scores)
        return values

    @property
    def variance(self) -> Floats:
        return np.maximum(self._second_moment() - self.mean**2, 0)

    @property
    def moments(self) -> Moments:
        terms = [replace(term, degree=max(self._products.degree, 1)) for term in self.terms]
        return approximate_moments(self.design, terms, self._second_moment())

    def _second_moment(self) -> Floats:
        precision = (1 / (self._probability * (1 - self._probability)))[:, None, None]
        moment = np.zeros(len(precision))
        for first, second in combinations_with_replacement(self.terms, 2):
            constants, shifts = map(_outer, self._own_parts(first), self._own_parts(second))
            own = constants + shifts * precision[self._products.unit]
            others = _outer(self._other_shifts(first), self._other_shifts(second)) * precision
            times = 1 if first is second else 2
            moment += times * first.scale * second.scale * self._sum(own, others)
        return np.maximum(moment, 0)

    def _sum(self, own: Floats, by_member: Floats) -> Floats:
        sets = self._products.others
        nobody = np.full(sets.n_sets, -1)
        rest = multiply_rest(sets, nobody, Series(by_member[:, None]), sets.members)
        products = read_off(Series(own[:, None]), None, rest).plain()
        return sums_by(self._products.unit, products, len(self._probability))

    def _other_shifts(self, term: Term) -> Floats:
        """q - p for each member, in powers of a further shift."""
        shifts = np.zeros((len(self._probability), term.derivative + 1))
        shifts[:, 0] = term.policy - self._probability
        shifts[:, 1:2] = 1
        return shifts

    def _listed(self, term: Term) -> tuple[Flags, Flags]:
        products = self._products
        return products.plain | term.own_is_free, products.times_own | term.own_is_free

    def _own_parts(self, term: Term) -> tuple[Floats, Floats]:
        """For each product, its constant factor and the coefficient of the unit's own score."""
        assert term.policy is not None
        unit, powers = self._products.unit, term.derivative + 1
        weights = term.own_weights(np.broadcast_to(term.policy, len(self._probability)))
        constant, shift = np.zeros((2, len(self._probability), powers))
        constant[:, 0] = term.mass
        shift[:, :2] = weights[:, 1, :powers]
        shift = (shift - constant * self._probability[:, None]) * self.design.own_randomized[
            :, None
        ]
        plain, times_own = self._listed(term)
        return constant[unit] * plain[:, None], shift[unit] * times_own[:, None]

    def _add_shifts(self, first: FirstOrder, term: Term) -> None:
        own, member = term_shifts(self.design, term)
        unit, others = self._products.unit, self._products.others
        plain, times_own = self._listed(term)
        first.own = first.own + own * times_own[others.sizes == 0]
        single = np.flatnonzero((others.sizes == 1) & plain)
        members, count = others.members[others.offsets[single]], len(self._probability)
        sets = Sets(offsets_of(np.bincount(unit[single], minlength=count)), members, count)
        first.pairs.append((sets, np.zeros(len(members)) + take(member, members)))


def _outer(first: Floats, second: Floats) -> Floats:
    return first[:, :, None] * second[:, None, :]
