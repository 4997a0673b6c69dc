"""Block randomization: a fixed number treated in each block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, divide, first_of, take
from polars_offpolicy._designs.blocks import Blocks, treat_exactly
from polars_offpolicy._designs.cluster_units import ClusterUnits
from polars_offpolicy._designs.exchangeable import ExchangeableRandomization
from polars_offpolicy._designs.layout import Layout
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import IntoColumns
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.question import Question

_FEWEST_CELLS, _MOST_CELLS = 4, 32
_MOST_OVERLAP = 500
_MOST_OVERLAP_SHARE = 1 / 15


@dataclass(frozen=True, eq=False)
class Blocked(Design):
    """A fixed number treated in each block, read from the data.

    Args:
        by: The blocks. Without it there is one block: complete randomization. Matched pairs are
            blocks of two.
        cluster: Groups that were treated as a whole, a fixed number of them in each block.
            Targets then apply to whole clusters too.

    Examples:
        >>> import polars_offpolicy as op
        >>> design = op.Blocked("district", cluster="school")
    """

    by: IntoColumns | None = None
    cluster: IntoColumns | None = None

    _independent = False
    _takes_share = True

    @property
    def _clusters(self) -> IntoColumns | None:
        return None if isinstance(self.cluster, list | tuple) and not self.cluster else self.cluster

    def _in_words(self, groups: str, probability: str) -> str:
        where = f" in each block of {groups}" if groups else ""
        drawn = "units" if self._clusters is None else "whole clusters"
        return f"A fixed number of {drawn}{where} was drawn at random for treatment."


class BlockRandomization(ExchangeableRandomization):
    """Each block's count is the observed one."""

    has_fixed_counts = True

    def _blocks(self, block: Ints, size: Ints) -> Blocks:
        treated = np.bincount(block, take(self.table.treated, self.first_unit), len(size)) * 1.0
        return Blocks(block, size, treated[:, None], np.ones((len(size), 1)), fixed=True)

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
        if question.variance != "jackknife" and question.is_centred:
            # Centring within such a block does as well, and keeps the degrees of freedom.
            is_affordable = is_affordable & (self.blocks.size < _MOST_CELLS * cells)
        return is_affordable | (self.blocks.size < _FEWEST_CELLS * cells)

    @cached_property
    def _block_sizes(self) -> tuple[Floats, Flags]:
        """By block: the mean size of its cells, and whether as one draw it ties few rows."""
        table, block, count = self.table, self.blocks.of_unit, len(self.blocks.size)
        by_block = self.sets.merged(block)
        touching, overlap = np.zeros((2, count))
        touching[: by_block.n_members] = by_block.reach
        overlap[: by_block.n_members] = by_block.spread(take(by_block.sizes, by_block.set_of) * 1.0)
        units = np.full(count, table.n_units)
        if table.experiment_of_unit is not None:
            experiment = take(table.experiment_of_unit, self.first_unit)
            units[block] = np.bincount(table.experiment_of_unit)[experiment]
        cells = divide(np.bincount(block, self.sets.reach, minlength=count), touching)
        return cells, overlap <= np.minimum(_MOST_OVERLAP, _MOST_OVERLAP_SHARE * units)


class BlockedClusterRandomization(ClusterUnits, BlockRandomization):
    """The blocks hold clusters, and their counts are of clusters."""

    def _read(self) -> Values:
        cluster, probability = self._read_clusters(), super()._read()
        assert self.group is not None
        remedy = (
            "A cluster lies in one block. If clusters are numbered afresh in each block, give "
            f"both columns as {arg('cluster')}."
        )
        self._require_even(self.group, cluster, "The block", remedy)
        return probability

    def _randomization_sets(self) -> Sets:
        assert self.randomization_unit is not None
        return self.influence.merged(self.randomization_unit)

    def layout(self, policies: Sequence[Floats], alone: bool, by_entry: bool) -> Layout:
        if by_entry:
            raise OffPolicyError(
                f"An {api('Exposure')} that counts treated units is not available under "
                f"{api('Blocked')} with {arg('cluster')}. Condition on {arg('own')} alone or, with "
                f"many clusters in each block, use {api('Clustered')}."
            )
        return super().layout(policies, alone, by_entry)
