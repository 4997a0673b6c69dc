"""Influence sets split into cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Flags, Ints, positions, remember_last
from polars_offpolicy._designs.cells import Cells
from polars_offpolicy._influence.sets import Sets

UNSHARING = (
    "Counting exposures in groups whose members differ in probability or eligibility",
    "Use one probability for all members, or smaller groups",
)


class Placed:
    """Cells, and which of them stands in each of several places."""

    def __init__(self, cells: Cells, cell: Ints, rows: Callable[[Flags], Ints]) -> None:
        self.cells, self.cell, self._rows = cells, cell, rows

    @remember_last
    def rows(self, treated: Flags) -> Ints:
        """The row of its cell that an assignment gives each place."""
        return self._rows(treated)


@dataclass(frozen=True, eq=False)
class Rest:
    """The cells at the entries of `sets`. A unit's own cell replaces the one at `own_entry`.

    `code` maps units to the members of `sets`, and is None if those are the units.
    """

    placed: Placed
    sets: Sets
    own_entry: Ints
    code: Ints | None

    def unshared(self) -> Rest:
        """The same with a copy of a group's set for each of its units."""
        if self.sets.set_of is None:
            return self
        sets, shared = self.sets.unshared(*UNSHARING), self.placed
        moved = self.sets.offsets[positions(self.sets.set_of, sets.n_sets)] - sets.offsets[:-1]
        origin = np.arange(len(sets.members)) + np.repeat(moved, sets.sizes)
        placed = Placed(shared.cells, shared.cell[origin], lambda z: shared.rows(z)[origin])
        return Rest(placed, sets, self.own_entry - moved, self.code)


@dataclass(frozen=True, eq=False)
class Layout:
    """Each unit's own cell and, unless that is its whole set, the rest."""

    own: Placed
    rest: Rest | None = None
