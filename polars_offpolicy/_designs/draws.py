"""The independent draws of a design, as a variance counts them."""

from __future__ import annotations

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._influence.sample import LocalSets


class Draws:
    """Rows are dependent when their `local` sets meet. Here each randomization unit is a draw."""

    # Whether some draw is a whole block with a fixed number treated.
    has_fixed_blocks = False

    def __init__(self, local: LocalSets) -> None:
        self.local = local

    def own_sums(self, values: Floats) -> Floats:
        """For each row, the sum over the rows that the diagonal of a variance joins with it."""
        return values

    def without_counts(self, values: Floats, treated: Flags) -> Floats:
        """Summands less the part that a fixed treated count keeps from varying."""
        return values
