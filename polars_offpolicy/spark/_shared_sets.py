"""A bucket's influence sets in a network, where other buckets hold some of the same members."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints, first_of
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._scores.folds import Folds
from polars_offpolicy._scores.least_squares import batches, left_out_change
from polars_offpolicy._scores.regression import fold_changes
from polars_offpolicy._variance.overlap import overlap_sums, pass_size
from polars_offpolicy.spark._replay import Replay

SIZE_CLASSES = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedSets(Sets):
    """Each owner has a set of its own. The keys, `id` and `segment`, hold across buckets."""

    replay: Replay = field(repr=False)
    member_keys: pl.DataFrame
    owner_keys: pl.DataFrame

    @classmethod
    def of(cls, sets: Sets, replay: Replay, members: pl.DataFrame, owners: pl.DataFrame) -> Sets:
        """The same sets, with sums that run over all buckets."""
        sets = sets.unshared("A bucket", "Use smaller influence sets")
        lists = sets.offsets, sets.members, sets.n_members
        return cls(*lists, replay=replay, member_keys=members, owner_keys=owners)

    @cached_property
    def transposed(self) -> Sets:
        """A bucket's part of a symmetric network is not symmetric."""
        return Sets(self.offsets, self.members, self.n_members).transposed

    def total(self, by_member: Floats) -> Floats:
        return self.replay.routed("members", by_member, (self.member_keys, by_member, _sum))

    def once(self, by_member: Floats) -> Floats:
        return (by_member.T * (self.transposed.sizes / self.reach)).T


def _sum(member: Ints, values: Floats) -> Floats:
    return sums_by(member, values, int(member.max()) + 1)[member]


@fold_changes.register
def _fold_changes(
    sets: SharedSets, folds: Folds, rows: Floats, residuals: Floats
) -> Callable[..., Floats]:
    """A fold's rows go to its home. Many go as their QR factor, which has the same products."""
    both, width = np.hstack([rows, residuals]), rows.shape[1]
    sent, fold_of_sent = [both[:0]], [folds.fold[:0]]
    for chosen, entries in batches(folds.sizes, both.shape[1]):
        batch: Any = both[folds.row[entries]]
        batch = np.linalg.qr(batch, mode="r") if batch.shape[1] > batch.shape[2] else batch
        sent.append(batch.reshape(-1, both.shape[1]))
        fold_of_sent.append(chosen.repeat(batch.shape[1]))
    values, fold = np.vstack(sent), np.hstack(fold_of_sent)
    load = sets.member_keys[folds.chosen[fold]], values, partial(_changes, width)
    found = sets.replay.routed("members", values, load, width=width * residuals.shape[1])
    changes = found[first_of(fold)].reshape(-1, width, residuals.shape[1])
    return lambda chosen, *_: changes[chosen]


def _changes(width: int, fold: Ints, values: Floats) -> Floats:
    sizes, order = np.bincount(fold), np.argsort(fold, kind="stable")
    changes = np.empty((len(sizes), width, values.shape[1] - width))
    for chosen, entries in batches(sizes, values.shape[1]):
        changes[chosen] = left_out_change(*np.split(values[order[entries]], [width], axis=2))
    return changes[fold]


@pass_size.register
def _pass_size(sets: SharedSets) -> tuple[float, float]:
    steps, entries = sets.replay.total(np.array([sets.sum(sets.reach).sum(), len(sets.members)]))
    return steps, entries


@overlap_sums.register
def _overlap_sums(sets: SharedSets, values: Floats, *, limited: bool = True) -> Floats:
    """The driver sizes the pass from the entries and steps of members of like reach."""
    reach, here = sets.reach, sets.transposed.sizes
    size_class = np.log2(np.nan_to_num(reach, nan=1)).astype(np.int32)
    sizes = sums_by(size_class, np.column_stack([here, here * reach]), SIZE_CLASSES)
    route = "pairs" if limited else "short-pairs"
    # The request must wait for the reach too, so it takes on any NaN there.
    return sets.replay.routed(route, values + 0 * reach.sum(), (sets, values), sizes)
