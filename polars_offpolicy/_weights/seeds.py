"""Which parts of a blocked design the variance treats as independent draws."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Flags, divide, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._question.designs import Saturation
from polars_offpolicy._table.blocks import Blocks
from polars_offpolicy._table.table import Table

_FEWEST_CELLS, _MOST_CELLS = 4, 32
_MOST_OVERLAP = 500
_MOST_OVERLAP_SHARE = 1 / 15


def whole_blocks(blocks: Blocks, table: Table, influence: Sets) -> Flags:
    """The blocks that count as one draw, which is always right but costs degrees of freedom.

    In the others, fixing the count barely ties units whose sets do not meet, and ties them so
    that the variance shrinks. A drawn saturation ties them strongly, and the other way.
    """
    count = len(blocks.size)
    if isinstance(table.question.design, Saturation):
        return np.ones(count, dtype=np.bool_)
    by_block = influence.merged(blocks.of_unit)
    touching = np.zeros(count)
    touching[: by_block.n_members] = by_block.reach
    cell_size = divide(np.bincount(blocks.of_unit, influence.reach, minlength=count), touching)
    overlap = np.zeros(count)
    overlap[: by_block.n_members] = by_block.spread(take(by_block.sizes, by_block.set_of) * 1.0)
    units = np.full(count, table.n_units)
    if table.experiment_of_unit is not None:
        units[blocks.of_unit] = np.bincount(table.experiment_of_unit)[table.experiment_of_unit]
    affordable = np.minimum(_MOST_OVERLAP, _MOST_OVERLAP_SHARE * units)
    may_be_whole = overlap <= affordable
    if table.question.variance != "jackknife" and table.question.adjust == "center":
        # Centring within such a block does as well, and keeps the degrees of freedom.
        may_be_whole &= blocks.size < _MOST_CELLS * cell_size
    return may_be_whole | (blocks.size < _FEWEST_CELLS * cell_size)
