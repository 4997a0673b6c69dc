"""The observed assignment beside its design, and the sums that most checks take of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, distinct, divide, positions, take
from polars_offpolicy._checks.evidence import Parts, Sums, linear_terms
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sample import LocalSets
from polars_offpolicy._influence.sets import Sets

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Places:
    """Distinct pairs of a randomization unit and a part. None means all units, or one part."""

    member: Ints | None
    part: Ints | None
    n_parts: int

    def add(self, terms: Floats) -> Floats:
        """The sum in each part."""
        if self.part is None:
            return terms.sum(keepdims=True)
        return added(terms, self.part, self.n_parts)

    def split(self, part: Ints, n_parts: int) -> Places:
        """The same places in other parts."""
        return Places(self.member, part, n_parts)

    def centred(self, values: Floats, kept: Flags | None) -> Floats:
        """Deviations from the mean of the `kept` in each part, and 0 for the others."""
        if kept is None and self.part is None and values.min() < values.max():
            return values - values.mean()
        kept = np.ones(len(values), dtype=np.bool_) if kept is None else kept
        values = np.where(kept, values, 0.0)
        mean = take(divide(self.add(values), self.add(kept * 1.0)), self.part)
        # What is left of a constant would be tested as if it were data.
        differs = np.abs(values - mean) > _ROUNDING * np.abs(mean)
        return np.where(kept & differs, values - mean, 0.0)


class Observed:
    """What the checks read of a design.

    Attributes:
        arms: Each arm to test: words for it, who is in it, and with which probability.
        size: The number of randomization units.
        by_experiment: The randomization units, by experiment.
        rows: The table's rows, by segment. Their members repeat under a cluster design.
    """

    def __init__(self, design: Randomization) -> None:
        table = design.table
        self.design, self.table, self.question = design, table, table.question
        self.arms = design.indicators(table.treated)
        self.size = design.sets.n_members
        self.noun = "unit" if design.first_unit is None else "cluster"
        of_segment = np.zeros(table.segments.count, dtype=np.int32)
        if table.experiments.codes is not None:
            of_segment[table.segments.codes] = table.experiments.codes
        self.experiments = Parts("experiment", table.experiments.levels, of_segment)
        self.segments = Parts(
            "segment" if table.question.by else "experiment", table.segments.levels
        )
        experiment = take(table.experiment_of_unit, design.first_unit)
        self.by_experiment = Places(None, experiment, self.experiments.count)
        member = design.randomization_unit
        member = table.unit_of_row if member is None else take(member, table.unit_of_row)
        self.rows = Places(member, table.segments.codes, self.segments.count)

    @property
    def has_segments(self) -> bool:
        """Whether `by` splits an experiment."""
        return self.segments.count > self.experiments.count

    @cached_property
    def has_ties(self) -> bool:
        """Whether any unit can affect another."""
        return len(self.design.influence.members) > self.design.influence.n_sets

    @cached_property
    def averaged_rows(self) -> Flags:
        """The rows that have some outcome, or all if none was asked for."""
        observed = [~np.isnan(outcome) for outcome in self.table.outcomes]
        return np.any(observed, axis=0) if observed else np.ones(self.table.n_rows, dtype=np.bool_)

    @cached_property
    def by_segment(self) -> tuple[Places, Ints | None]:
        """The randomization units in each segment, and each row's place among them."""
        if self.design.first_unit is None:
            return self.rows, None
        segment = 0 if self.rows.part is None else self.rows.part.astype(np.int64)
        keys, place = distinct(segment * self.size + positions(self.rows.member, self.table.n_rows))
        return Places(keys % self.size, keys // self.size, self.segments.count), place

    # Spark, which sees one bucket at a time, has its own of the next three.

    def anywhere(self, rows: Flags) -> bool:
        """Whether any row is flagged."""
        return bool(rows.any())

    def members(self, local: LocalSets) -> Places:
        """The randomization units that reach each segment."""
        return Places(local.origin, local.part_of_member, self.segments.count)

    def holds(self, sets: Sets, owner: Ints, member: Ints) -> Flags:
        """Whether each owner's set holds the member beside it."""
        return sets.find(owner, member) >= 0

    def by_unit(self, rows: Floats) -> Floats:
        """The sum over each unit's rows."""
        return added(rows, self.table.unit_of_row, self.table.n_units)

    def by_member(self, units: Floats) -> Floats:
        """The sum over the units of each randomization unit."""
        return added(units, self.design.randomization_unit, self.size)

    def sums(self, values: Floats, places: Places) -> Sums:
        """For each arm, the sum of `values` times z - p. Fixed values give it a mean of zero."""
        member, blocks = places.member, self.design.blocks
        if self.design.randomized is not None:
            values = values * take(self.design.randomized, member)
        found = []
        for _, drawn, probability in self.arms:
            z, p = take(drawn, member), take(probability, member)
            if blocks is None:
                sums = [places.add(each) for each in linear_terms(values, z, p)]
            else:
                sums = [places.add(values * (z - p)), *_in_blocks(values, p, places, blocks)]
            found.append(Sums(*(each[:, None] for each in sums)))
        return Sums.beside(found)


def added(values: Floats, code: Ints | None, count: int = 0) -> Floats:
    """The sum of the values that carry each code, or the values if each has its own."""
    return values if code is None else np.bincount(code, values, count).astype(float, copy=False)


def _in_blocks(values: Floats, p: Values, places: Places, blocks: Blocks) -> list[Floats]:
    """The variance and steps of such a sum. It splits into a part within blocks and one between."""
    n_blocks = len(blocks.size)
    part = 0 if places.part is None else places.part.astype(np.int64)
    keys, cell = distinct(part * n_blocks + take(blocks.of_unit, places.member))
    block, cells = keys % n_blocks, Places(None, keys // n_blocks, places.n_parts)
    size, share, correlation = (
        each[block] for each in (blocks.size, blocks.probability, blocks.correlation)
    )
    mean, absent = divide(np.bincount(cell, values), size), size - np.bincount(cell)
    squares = (values - mean[cell]) ** 2
    second, fourth = (np.bincount(cell, squares**k) + absent * mean ** (2 * k) for k in (1, 2))
    scale = share * (1 - share) * (1 - correlation)
    within = scale * second * (second > _ROUNDING * size * mean**2)
    spread = 1 + (size - 1) * correlation
    between = share * (1 - share) * size * mean**2 * spread * (spread > _ROUNDING)
    steps = (within > 0) * scale * fourth * np.maximum(share, 1 - share) ** 2
    if blocks.draws.shape[1] > 1:
        # The share that a block draws moves all its units at once.
        swing = np.abs(blocks.mean_counts[block] - (size * share)[:, None]).max(axis=1)
        steps = (within + between) * (np.abs(mean) * swing + np.sqrt(size * mean**2 + second)) ** 2
    return [cells.add(each) for each in (within + between, steps, steps)]
