"""Splitting each influence set into cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, classify, distinct, first_of, positions, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._table.blocks import Blocks
from polars_offpolicy._weights.assignment import Assignment
from polars_offpolicy._weights.block_cells import BlockCells
from polars_offpolicy._weights.cells import Cells
from polars_offpolicy._weights.coin_cells import CoinCells


@dataclass(frozen=True, eq=False)
class Placed:
    """Cells, and which of them, at which row, stands in each of several places."""

    cells: Cells
    cell: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class Rest:
    """The cells at the entries of `sets`. A unit's own cell replaces the one at `own_entry`.

    `code` maps units to the members of `sets`, and is None if those are the units.
    """

    placed: Placed
    sets: Sets
    own_entry: Ints
    code: Ints | None


@dataclass(frozen=True, eq=False)
class Layout:
    """Each unit's own cell and, unless that is its whole set, the rest."""

    own: Placed
    rest: Rest | None = None


def lay_out(
    assignment: Assignment, policies: Sequence[Floats], *, alone: bool, counts: bool
) -> Layout:
    """The coarsest cells on which the design and the uneven `policies` are constant.

    `alone` leaves the other members out. `counts` asks for a layout that exposures can be read
    from: either each row tells the count of treated units, or no set is shared.
    """
    by_entry = counts and (assignment.random is not None or assignment.source_of is not None)
    if assignment.blocks is not None:
        layout = _block_layout(assignment, assignment.blocks, policies, alone, by_entry)
    else:
        layout = _coin_layout(assignment, policies, alone, by_entry)
    if not counts or layout.rest is None or layout.rest.sets.set_of is None:
        return layout
    return Layout(layout.own, _unshared(layout.rest))


def _coin_layout(
    assignment: Assignment, policies: Sequence[Floats], alone: bool, by_entry: bool
) -> Layout:
    sets, chance, source_of = assignment.sets, assignment.chance, assignment.source_of
    is_even = not policies and np.ndim(chance) == 0
    if is_even and not alone and not by_entry:
        return Layout(_whole_sets(assignment))
    random = np.ones(sets.n_members, np.bool_) if assignment.random is None else assignment.random
    treated = assignment.treated & random
    kind, source = classify(sets.n_members, assignment.random, chance, *policies)
    none = np.zeros(len(source), dtype=np.int64)
    own_cells = CoinCells(none, random[source], source, source, chance)
    own_row = own_cells.row(kind, treated, np.zeros_like(kind))
    own = Placed(own_cells, take(kind, source_of), take(own_row, source_of))
    if alone or (assignment.influence.sizes.max() == 1 and not by_entry):
        return Layout(own)
    cells = CoinCells(random[source].astype(np.int64), none > 0, source, source, chance)
    row = cells.row(kind, 0, treated).astype(np.int32)
    placed = Placed(cells, kind.take(sets.members), row.take(sets.members))
    return Layout(own, Rest(placed, sets, sets.own_entries(source_of), source_of))


def _whole_sets(assignment: Assignment) -> Placed:
    """Under even chances a whole set is one cell, and its weight a function of two counts."""
    sets, random, treated = assignment.sets, assignment.random, assignment.treated
    if random is None:
        members, cell = sets.distinct_sizes
        has_own, cell = np.ones(len(members), dtype=np.bool_), take(cell, sets.set_of)
    else:
        treated = treated & random
        keys, cell = distinct(2 * sets.count(random) + assignment.own_random)
        members, has_own = keys >> 1, keys & 1 == 1
    anyone = np.zeros(len(members), dtype=np.int64)
    cells = CoinCells(members - has_own, has_own, anyone, anyone, assignment.chance)
    own = take(treated, assignment.source_of)
    return Placed(cells, cell, cells.row(cell, own, sets.count(treated) - own))


def _block_layout(
    assignment: Assignment, blocks: Blocks, policies: Sequence[Floats], alone: bool, by_entry: bool
) -> Layout:
    random = assignment.own_random
    treated = assignment.treated & random
    block = np.where(random, blocks.of_unit, len(blocks.size) - 1)
    units = Sets.singletons(len(block)) if alone else assignment.sets
    sets = units.merged(block)
    entry = units.entries_in(sets, block)
    members = np.bincount(entry, random[units.members]).astype(np.int64)
    count = np.bincount(entry, treated[units.members]).astype(np.int64)
    unit = first_of(block)
    kind, example = classify(len(unit), blocks.law[: len(unit)], *(each[unit] for each in policies))

    def place(kind: Ints, others: Ints, has_own: Ints, own: Ints, count: Ints) -> Placed:
        width = int(others.max()) + 1
        keys, cell = distinct((kind.astype(np.int64) * width + others) * 2 + has_own)
        source = unit[example[(keys >> 1) // width]]
        cells = BlockCells((keys >> 1) % width, keys & 1 == 1, source, blocks)
        return Placed(cells, cell, cells.row(cell, own, count))

    own_entry = sets.own_entries(block)
    own = place(
        kind[block], members[own_entry] - random, random, treated, count[own_entry] - treated
    )
    if sets.sizes.max() == 1 and not by_entry:
        return Layout(own)
    nobody = np.zeros(len(members), dtype=np.int64)
    # Where only the unit's own cell ever stands, an empty one spares the work.
    unused = np.zeros(len(members), dtype=np.bool_)
    unused[own_entry] = sets.set_of is None
    placed = place(kind[sets.members], members * ~unused, nobody, nobody, count * ~unused)
    return Layout(own, Rest(placed, sets, own_entry, block))


UNSHARING = (
    "Counting exposures in groups whose members differ in chance or eligibility",
    "Use one chance for all members, or smaller groups",
)


def _unshared(rest: Rest) -> Rest:
    shared, sets = rest.sets, rest.sets.unshared(*UNSHARING)
    moved = shared.offsets[positions(shared.set_of, sets.n_sets)] - sets.offsets[:-1]
    origin = np.arange(len(sets.members)) + np.repeat(moved, sets.sizes)
    placed = Placed(rest.placed.cells, rest.placed.cell[origin], rest.placed.row[origin])
    return Rest(placed, sets, rest.own_entry - moved, rest.code)
