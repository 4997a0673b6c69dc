"""The independent draws of a design, as a variance counts them."""

from __future__ import annotations

from polars_offpolicy._arrays import Flags, Floats, Values, take
from polars_offpolicy._influence.sample import LocalSets


class Draws:
    """Rows are dependent when their `local` sets meet. Here each randomization unit is a draw."""

    # Whether some draw is a whole block with a fixed number treated.
    has_fixed_blocks = False
    # For each row, the correlation of its treatment with another in the same draw.
    own_correlation: Values = 0.0

    def __init__(self, local: LocalSets) -> None:
        self.local = local

    def own_sums(self, values: Floats) -> Floats:
        """For each row, the sum over the rows that the diagonal of a variance joins with it."""
        return values

    def of_members(self, flags: Flags) -> Flags:
        """Flags by randomization unit, for the members of the sets. A whole block has none."""
        return take(flags, self.local.origin)

    def without_counts(self, values: Floats, treated: Flags) -> Floats:
        """Summands less the part that a fixed treated count keeps from varying."""
        return values
