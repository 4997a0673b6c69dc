"""The draws of a two-stage design: whole groups, a fixed number of them in each arm."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, classify, first_of, take
from polars_offpolicy._designs.block_dependence import BlockDraws
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.stages import Stages
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._question.question import Question


class StageDraws(BlockDraws):
    """With these, the variance is Neyman's: that of the groups' totals within each arm."""

    def __init__(
        self,
        design: Randomization,
        blocks: Blocks,
        stages: Stages,
        sample: Sample,
        question: Question,
    ) -> None:
        whole = np.ones(len(blocks.size), dtype=np.bool_)
        super().__init__(design, blocks, sample, whole, False, question)
        # The weights' moments already tell what a group shares from what is a unit's own.
        self.own_correlation = 0.0
        group = take(stages.group, sample.unit)
        experiment, arm = stages.experiment[group], stages.arm[group]
        self._arm = classify(sample.n_rows, sample.segments.part, experiment, arm)[0]
        seen = np.bincount(self._arm[first_of(self._own)])[self._arm]
        groups = stages.n_groups[experiment, arm]
        # An average that reaches only some of an arm's groups sees only part of its count.
        self._part = (1 - np.sqrt(1 - seen / groups)) / seen / np.bincount(self._own)[self._own]
        # Each arm loses a degree of freedom, where the variance allows for one in all.
        self._inflation = np.sqrt(
            (1 - 1 / stages.n_groups.sum(axis=1)[experiment]) / (1 - 1 / groups)
        )

    def without_counts(self, values: Floats, treated: Flags) -> Floats:
        totals = sums_by(self._arm, values, self._arm.max() + 1)[self._arm]
        return (values - totals * self._part[:, None]) * self._inflation[:, None]
