"""The observed assignment beside its design, and the sums that most checks take of it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Ints, take
from polars_offpolicy._checks.evidence import Parts
from polars_offpolicy._designs.protocol import Randomization


class Observed:
    """What the checks read of a design. Arrays are by randomization unit.

    Attributes:
        arms: Each arm to test: its name, who is in it, and with which probability.
    """

    def __init__(self, design: Randomization) -> None:
        self.design, self.table, self.question = design, design.table, design.table.question
        self.arms = design.indicators(self.table.treated)
        self.size = design.sets.n_members
        self.noun = "unit" if design.first_unit is None else "cluster"
        self.segments = Parts(
            "segment" if self.question.by else "experiment", self.table.segments.levels
        )

    @cached_property
    def experiment(self) -> Ints | None:
        """The experiment of each randomization unit."""
        return take(self.table.experiment_of_unit, self.design.first_unit)

    @cached_property
    def experiments(self) -> Parts:
        """The table's experiments."""
        table = self.table
        of_segment = np.zeros(table.segments.count, dtype=np.int32)
        if table.experiments.codes is not None:
            of_segment[table.segments.codes] = table.experiments.codes
        return Parts("experiment", table.experiments.levels, of_segment)
