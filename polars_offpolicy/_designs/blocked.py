"""Block randomization: a fixed number treated in each block."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, divide, first_of, take
from polars_offpolicy._designs.blocks import Blocks, treat_exactly
from polars_offpolicy._designs.exchangeable import ExchangeableRandomization
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._question.columns import IntoColumns
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.question import Question

_FEWEST_CELLS, _MOST_CELLS = 4, 32
_MOST_OVERLAP = 500
_MOST_OVERLAP_SHARE = 1 / 15


@dataclass(frozen=True, eq=False)
class Blocked(Design):
    """A fixed number treated in each block, read from the data.

    Without `by` there is one block: complete randomization. Matched pairs are blocks of two.
    """

    by: IntoColumns | None = None

    _independent = False
    _takes_share = True

    def _in_words(self, groups: str, probability: str) -> str:
        where = f" in each block of {groups}" if groups else ""
        return f"A fixed number of units{where} was drawn at random for treatment."


class BlockRandomization(ExchangeableRandomization):
    """Each block's count is the observed one."""

    has_fixed_counts = True

    def _blocks(self, block: Ints, size: Ints) -> Blocks:
        treated = np.bincount(block, self.table.treated, minlength=len(size)).astype(np.float64)
        return Blocks(block, size, treated[:, None], np.ones((len(size), 1)), fixed=True)

    def check(self, treated: Flags) -> None:
        """The counts were read from the data, so they cannot contradict it."""

    @staticmethod
    def sampler(declared: Any, group: Ints, probability: Floats) -> Sampler:
        counts = np.rint(probability[first_of(group)] * np.bincount(group))
        return lambda rng: treat_exactly(counts, group, rng)

    def whole_blocks(self, question: Question) -> Flags:
        """Counting a block as one draw costs degrees of freedom, so large blocks are split.

        There, fixing the count barely ties units whose sets do not meet, and ties them so that
        the variance shrinks.
        """
        cells, is_affordable = self._block_sizes
        if question.variance != "jackknife" and question.adjust == "center":
            # Centring within such a block does as well, and keeps the degrees of freedom.
            is_affordable = is_affordable & (self.blocks.size < _MOST_CELLS * cells)
        return is_affordable | (self.blocks.size < _FEWEST_CELLS * cells)

    @cached_property
    def _block_sizes(self) -> tuple[Floats, Flags]:
        """By block: the mean size of its cells, and whether as one draw it ties few rows."""
        table, block, count = self.table, self.blocks.of_unit, len(self.blocks.size)
        by_block = self.influence.merged(block)
        touching, overlap = np.zeros((2, count))
        touching[: by_block.n_members] = by_block.reach
        overlap[: by_block.n_members] = by_block.spread(take(by_block.sizes, by_block.set_of) * 1.0)
        units = np.full(count, table.n_units)
        if table.experiment_of_unit is not None:
            units[block] = np.bincount(table.experiment_of_unit)[table.experiment_of_unit]
        cells = divide(np.bincount(block, self.influence.reach, minlength=count), touching)
        return cells, overlap <= np.minimum(_MOST_OVERLAP, _MOST_OVERLAP_SHARE * units)
