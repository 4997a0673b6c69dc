"""The rows that the regression leaves out when it predicts what one treatment influences."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    distinct,
    divide,
    first_of,
    positions,
    ragged_range,
    take,
)
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._scores.centring import EVERYONE
from polars_offpolicy._scores.neighbourhood import Deviations, Neighbourhood, Shifts

_ALL_FOLDS_UP_TO = 20_000
_LEAST_LEVERAGE = 0.05
_DEGENERATE = 1e-12


def is_left_out(n_rows: Values, reached: Values, n_columns: int) -> Flags:
    """Whether a fold gets a fit of its own, given its segment's rows and the share it reaches.

    In a large segment, a fold whose rows have next to no leverage keeps the common fit.
    """
    has_leverage = np.multiply(reached, n_columns) >= _LEAST_LEVERAGE
    return (np.less_equal(n_rows, _ALL_FOLDS_UP_TO) | has_leverage) & np.less(reached, EVERYONE)


class Folds:
    """A fold is one member, or several that are drawn together or reach the same rows.

    An entry is a fold with one row that it reaches. Entries are listed fold by fold.

    Attributes:
        chosen, sizes, segment, reached: For each fold that is left out; `chosen` is its number.
        fold, row, is_own: For each entry; `is_own` if the fold holds the row's own member.
    """

    def __init__(
        self,
        around: Neighbourhood,
        blocks: tuple[Ints, Floats] | None,
        fitted: Flags,
        n_columns: int,
    ) -> None:
        """`blocks` are those of `Randomization.joint_draws`, and `fitted` marks the segments."""
        self._around, sets, segments = around, around.sets, around.sample.segments
        self._of_member = of_member = _fold_of_member(sets, None if blocks is None else blocks[0])
        cells, first, reached = sets, None, around.reached
        if of_member is not None:
            cells, first = sets.merged(of_member), first_of(of_member)
            reached = cells.spread(np.zeros(segments.n_rows) + segments.share)
        segment = take(around.segment, first)
        is_chosen = is_left_out(segments.n[segment], reached, n_columns)
        self.chosen = chosen = np.flatnonzero(is_chosen & fitted[segment] & (reached > 0))
        self._count, self.segment, self.reached = len(reached), segment[chosen], reached[chosen]

        self.fold, self.row = _listed(cells.transposed, chosen)
        if sets.set_of is not None:
            owners = Sets(np.arange(sets.n_owners + 1), sets.set_of, sets.n_sets).transposed
            entry, self.row = _listed(owners, self.row)
            self.fold = self.fold[entry]
        self.sizes = np.bincount(self.fold, minlength=len(chosen))
        self._label = chosen[self.fold]
        own = around.own if of_member is None else np.append(of_member, -1)[around.own]
        self.is_own: Flags = own[self.row] == self._label
        self._correlation = 0.0 if blocks is None else take(blocks[1], first)[self._label]
        if of_member is not None:
            self._cell_of_entry = sets.entries_in(cells, of_member)
            self._cell = cells.find(positions(sets.set_of, sets.n_owners)[self.row], self._label)

    def member_sums(self, by_entry: Floats) -> Floats:
        """For each member, the sum over the entries of its fold."""
        return take(self.fold_sums(by_entry), self._of_member)

    def fold_sums(self, by_entry: Floats) -> Floats:
        """For each fold, left out or not, the sum over its entries."""
        return self._around.sets.total(sums_by(self._label, by_entry, self._count))

    def row_sums(self, by_entry: Floats) -> Floats:
        """For each row, the sum over its entries."""
        return sums_by(self.row, by_entry, self._around.sample.n_rows)

    def parts(self, shifts: Shifts, deviations: Deviations) -> tuple[Floats, Floats]:
        """By entry, what the estimate gains from a unit fall in each of two predictions.

        One is the row's outcome, which meets the part of its weight that is linear in the fold's
        treatments. The other is its slope in the treatment of a member that is not its own.
        """
        around, scores, at_own = self._around, deviations.score, np.flatnonzero(self.is_own)
        row, excess = self.row[at_own], take(shifts.excess, self.row)
        count, score_sum, own_score = (
            self._sums(1.0),
            self._sums(scores),
            around.at_own(scores)[row],
        )
        alone = take(shifts.alone, row)
        own = shifts.own[row] - alone
        beyond = own - around.at_own(shifts.member)[row] - take(shifts.excess, row)
        total = np.zeros(len(self.row)) + (self._sums(shifts.member) + excess * count)
        total[at_own] += beyond
        part = self._sums(shifts.member * scores) + excess * score_sum
        part[at_own] += beyond * own_score
        slope = shifts.mean * self._sums(deviations.member) - total
        slope[at_own] += own - shifts.mean * deviations.own[row]
        if (by_entry := shifts.by_entry) is not None:
            members = around.sets.members
            total += self._gathered(by_entry)
            part += self._gathered(by_entry * scores[members])
            moved = shifts.mean * deviations.member[members] - by_entry
            slope = self._gathered(moved * around.relative_strength)
        if np.ndim(rho := self._correlation):
            # The inverse of an exchangeable correlation matrix treats the mean and the rest apart.
            common = total * score_sum / count
            part = _over(part - common, 1 - rho) + _over(common, 1 + (count - 1) * rho)
            slope[at_own] -= alone * take(rho * (count - 1), at_own)
        part[at_own] += alone * own_score
        return part, slope

    def on_sets(self, by_entry: Floats) -> Floats:
        """For each entry of a network's sets, the value of its row and its member's fold, or 0."""
        return np.append(by_entry, 0.0)[self._entry_of_sets]

    def _gathered(self, on_sets: Floats) -> Floats:
        """The reverse: by entry, the sum over the entries of the sets that it stands for."""
        return sums_by(self._entry_of_sets + 1, on_sets, len(self.row) + 1)[1:]

    @cached_property
    def _entry_of_sets(self) -> Ints:
        sets, origin = self._around.sets, self._around.sample.local.origin
        found, entries = np.full(len(sets.members), -1), np.arange(len(self.row))
        if self._of_member is None:
            found[sets.find(self.row, positions(origin, sets.n_members)[self._label], origin)] = (
                entries
            )
            return found
        found[self._cell] = entries
        return found[self._cell_of_entry]

    def _sums(self, by_member: Values) -> Values:
        """By entry, the sum over the fold's members in the row's set."""
        if self._of_member is None:
            return take(by_member, self._label)
        members = self._around.sets.members
        values = np.broadcast_to(take(by_member, members), len(members))
        return np.bincount(self._cell_of_entry, values)[self._cell] * 1.0


def _fold_of_member(sets: Sets, block: Ints | None) -> Ints | None:
    """None if every member is a fold."""
    if sets.set_of is None and block is None:
        return None
    count = sets.n_members
    fold = np.arange(count)
    if sets.set_of is not None:
        holders = sets.transposed
        in_one = holders.sizes == 1
        fold[in_one] = count + holders.members[holders.offsets[:-1][in_one]]
    if block is not None:
        fold = np.where(block >= 0, count + sets.n_sets + block.astype(np.int64), fold)
    return distinct(fold)[1]


def _listed(sets: Sets, chosen: Ints) -> tuple[Ints, Ints]:
    """The members of some sets, each beside its set's place among the chosen."""
    run, place = ragged_range(sets.sizes[chosen])
    return run.astype(np.int32), sets.members[sets.offsets[chosen][run] + place]


def _over(numerator: Floats, variance: Values) -> Floats:
    """A contrast that the design never varies has no part in the weight."""
    return divide(numerator, np.where(np.greater(variance, _DEGENERATE), variance, 0))
