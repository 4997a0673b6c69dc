"""Exposures that read `weighted_share`, whose probability is a sum over a set's assignments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, divide, offsets_of, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._options import require_within
from polars_offpolicy._parts import arg
from polars_offpolicy._question.estimands import label_of
from polars_offpolicy._weights.order_one import FirstOrder
from polars_offpolicy._weights.rules import cases_of, holds_in
from polars_offpolicy._weights.weight import Moments, Weight, own_states

_MOST_MEMBERS = 16
_STEPS_PER_ASSIGNMENT = 200
_ASSIGNMENTS_PER_CHUNK = 2**19
_REMEDY = f"Keep each unit's strongest ties, or use {arg('share')} or {arg('order', 'weighted')}"


class EnumeratedWeight(Weight):
    """T_i / P_q(T_i = 1) times the complete weight, under independent treatments."""

    def __init__(self, design: Randomization, terms: Sequence[Term]) -> None:
        super().__init__(design, terms)
        self._members = _Members(design)
        count, sets = design.table.n_units, self._members.sets
        self._exposed = {term: np.zeros(count) for term in terms}
        self._moments, self._shifts = np.zeros((5, count)), np.zeros(len(sets.members))
        chunks = list(self._members.chunks())
        for units, entries in with_progress(chunks, len(chunks), "Listing assignments"):
            self._add_up(units, entries)

    def _add_up(self, units: Ints, entries: Ints) -> None:
        """Fill in what depends on no assignment, for units whose sets have one size."""
        members, size = self._members, entries.shape[1]
        every = [(0, 1)] * size
        drawn = members.probabilities(self.design.probability, entries, every)
        cases, weight, seen = members.cases(units, entries, every), np.zeros(drawn.shape), None
        for term in self.terms:
            assert term.exposure is not None
            holds = holds_in(term.exposure, cases).reshape(drawn.shape)
            if seen and seen[0] is not term.exposure and (holds & seen[1]).any():
                case = cases.row(int((holds & seen[1]).argmax()), named=True)
                raise OffPolicyError(
                    f"The exposures of a contrast must not overlap, but {label_of(seen[0])} and "
                    f"{label_of(term.exposure)} both hold when {arg('own', case['own'])} and "
                    f"{arg('weighted_share', case['weighted_share'])}. Narrow one of them."
                )
            seen = term.exposure, holds
            mass = holds * members.probabilities(term.policy, entries, every)
            self._exposed[term][units] = total = mass.sum(axis=1)
            weight += mass * divide(term.sign, total)[:, None] / drawn
        own = cases["own"].eq_missing(1).to_numpy().reshape(drawn.shape)
        self._moments[:, units] = _moments_of(weight, drawn, own)
        patterns = np.arange(2**size)[:, None] >> np.arange(size) & 1
        p = take(self.design.probability, members.sets.members[entries])
        tilted = weight * drawn
        self._shifts[entries] = tilted @ patterns - p * tilted.sum(axis=1, keepdims=True)

    def _values(self, treated: Flags) -> Floats:
        members, drawn = self._members, self.design.drawn(treated)
        values = np.zeros(len(treated))
        for units, entries in members.chunks(listed=False):
            seen = [(each[:, None],) for each in drawn[members.sets.members[entries]].T]
            cases = members.cases(units, entries, seen)
            design = members.probabilities(self.design.probability, entries, seen)
            for term in self.terms:
                assert term.exposure is not None
                ratio = (members.probabilities(term.policy, entries, seen) / design)[:, 0]
                ratio *= term.sign * holds_in(term.exposure, cases)
                values[units] += divide(ratio, self._exposed[term][units])
        return values

    @property
    def variance(self) -> Floats:
        return np.maximum(self._moments[0] - self.mean**2, 0)

    @property
    def moments(self) -> Moments:
        second, fourth, *rest = self._moments
        return Moments(second, fourth, None, *rest)

    @cached_property
    def first_order(self) -> FirstOrder:
        sets, is_own = self._members.sets, self._members.is_own
        own = sets.entry_sums(self._shifts * is_own)
        return FirstOrder(own=own, pairs=[(sets, self._shifts * ~is_own)])

    def _can_count(self, term: Term) -> Flags:
        return self._exposed[term] > 0


# For each member of a set, the treatments to try: both, or a column with one for each unit.
Choices = Sequence[Sequence[int | Flags]]


class _Members:
    """Each unit's randomized members, and what treating one adds to the columns of a rule."""

    def __init__(self, design: Randomization) -> None:
        units, sets, table = design.influence, design.sets, design.table
        assert units.weights is not None
        is_other = units.members != units.set_of_entry()
        added = [design.in_randomization_sets(x) for x in (~is_other, is_other, units.weights)]
        held = ~design.own_randomized[units.members]
        treated = table.treated[units.members]
        self._held_count, self._held_weight, self._untreated_weight = map(
            units.entry_sums,
            (held & treated & is_other, *(units.weights * (held & x) for x in (treated, ~treated))),
        )
        self._held_own = own_states(design, table.treated) * ~design.own_randomized
        self._others = units.sizes - 1
        kept = take(design.own_randomized, design.first_unit)[sets.members]
        sizes = sets.entry_sums(kept).astype(np.int64)
        self.sets = Sets(offsets_of(sizes), sets.members[kept], sets.n_members)
        self._own, self._count, self._weight = (each[kept] for each in added)
        self.is_own = self._own > 0
        self._is_listed = sizes <= _MOST_MEMBERS
        if (is_large := ~self._is_listed & table.averaged_units).any():
            raise OffPolicyError(
                f"{arg('weighted_share')} lists every assignment of an influence set, which may "
                f"have up to {_MOST_MEMBERS} randomized members, the unit included. "
                f"{table.name_units(is_large)} have more, up to {sizes[is_large].max():,}. "
                f"{_REMEDY}."
            )
        steps = _STEPS_PER_ASSIGNMENT * float((2.0 ** sizes[self._is_listed]).sum())
        require_within("max_work", steps, f"An exposure with {arg('weighted_share')}", _REMEDY)

    def chunks(self, listed: bool = True) -> Iterator[tuple[Ints, Ints]]:
        """Units of one set size, each with a row of entries; fewer if all cases are `listed`."""
        for size in np.unique(self.sets.sizes[self._is_listed]):
            units = np.flatnonzero(self.sets.sizes == size)
            step = _ASSIGNMENTS_PER_CHUNK >> size * listed
            for chunk in np.split(units, range(step, len(units), step)):
                yield chunk, self.sets.offsets[chunk, None] + np.arange(size)

    def probabilities(self, policy: Values | None, entries: Ints, choices: Choices) -> Floats:
        """By unit and assignment."""
        q = np.broadcast_to(take(policy, self.sets.members[entries]), entries.shape)
        found = np.ones((len(entries), 1))
        for each, tried in zip(q.T[:, :, None], choices, strict=True):
            found = np.hstack([found * np.where(z, each, 1 - each) for z in tried])
        return found

    def cases(self, units: Ints, entries: Ints, choices: Choices) -> pl.DataFrame:
        """The rule's columns, with a row for each unit and assignment."""

        def sums(held: Floats, added: Floats, choices: Choices) -> Floats:
            # One order of addition gives an assignment the same share whenever it is met.
            found = held[units, None]
            for each, tried in zip(added[entries].T[:, :, None], choices, strict=True):
                found = np.hstack([found + z * each for z in tried])
            return found

        own = sums(self._held_own, self._own, choices)
        count = sums(self._held_count, self._count, choices)
        total = sums(self._held_weight, self._weight, [(1,)] * len(choices))
        total = total + self._untreated_weight[units, None]
        share = sums(self._held_weight, self._weight, choices) / np.where(total, total, np.nan)
        # Weights of 0.1, 0.2 and 0.3 must give a share of exactly one half.
        rounded = share.round(9)
        share = np.where(np.abs(share - rounded) < 1e-14, rounded, share)
        others = np.repeat(self._others[units], own.shape[1])
        cases = cases_of(own.ravel().astype(np.int64), count.ravel().astype(np.int64), others)
        return cases.with_columns(weighted_share=pl.Series(share.ravel(), nan_to_null=True))


def _moments_of(weight: Floats, drawn: Floats, own: Flags) -> list[Floats]:
    """The arrays of `Moments` in their order, from each unit's weight at every assignment."""

    def mean(values: Floats | Flags) -> Floats:
        return np.einsum("ua,ua->u", values, drawn)

    square, centred = weight * weight, weight - mean(weight)[:, None]
    second, own_third, own_square_variance = mean(square), *np.zeros((2, len(weight)))
    for arm in (own, ~own):
        probability = mean(arm)
        own_third += probability * divide(mean(centred * arm), probability) ** 3
        own_square_variance += probability * (divide(mean(square * arm), probability) - second) ** 2
    return [
        second,
        mean(square * square),
        mean(centred**2 * centred),
        own_third,
        own_square_variance,
    ]
