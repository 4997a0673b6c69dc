"""Finding the unit that each id names.

Integer ids go through a hash table that prefetches its slots, which is several times faster than
a join that has to keep the rows' order. Other ids take that join.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints
from polars_offpolicy._kernels import kernel, prefetch, run_chunks

_AHEAD = 32
_NO_EXPERIMENTS = np.zeros(0, dtype=np.int32)


class Lookup:
    """Ids without nulls, each within its experiment. An id that repeats names its first place."""

    def __init__(self, ids: pl.Series, experiment: Ints | None) -> None:
        self.dtype = ids.dtype
        if ids.dtype == pl.Int64:
            # A slot holds an id, then its experiment and place + 1 packed together; 0 is empty.
            self._slots = np.zeros((1 << (3 * len(ids) // 2 + 1).bit_length(), 2), dtype=np.int64)
            self.n_distinct = int(_insert(*_keys(ids, experiment), self._slots))
        else:
            keys = _key_frame(ids, experiment)
            self._units = keys.with_row_index("unit").unique(keys.columns, keep="first")
            self.n_distinct = self._units.height

    def units(self, ids: pl.Series, experiment: Ints | None) -> Ints:
        """The place of each id, or -1. The ids have the type of the table's, and no nulls."""
        if self.dtype == pl.Int64:
            found = np.empty(len(ids), dtype=np.int32)
            arguments = (*_keys(ids, experiment), self._slots, found)
            run_chunks(_probe, len(ids), *arguments, steps=4 * len(ids), task="Matching ids")
            return found
        wanted = _key_frame(ids, experiment)
        joined = wanted.join(self._units, on=wanted.columns, how="left", maintain_order="left")
        return joined["unit"].cast(pl.Int32).fill_null(-1).to_numpy(writable=True)


def _key_frame(ids: pl.Series, experiment: Ints | None) -> pl.DataFrame:
    return pl.DataFrame({"id": ids, **({} if experiment is None else {"experiment": experiment})})


def _keys(ids: pl.Series, experiment: Ints | None) -> tuple[Ints, Ints]:
    values = ids.to_numpy()
    values.flags.writeable = False  # so that one compiled version serves
    return values, _NO_EXPERIMENTS if experiment is None else np.array(experiment, dtype=np.int32)


@kernel
def _home(ids: Ints, experiments: Ints, index: int, size: int) -> np.int64:
    mixed = np.uint64(ids[index])
    if len(experiments):
        mixed += np.uint64(experiments[index]) * np.uint64(0xD6E8FEB86659FD93)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(mixed >> np.uint64(32)) & (size - 1)


@kernel
def _insert(ids: Ints, experiments: Ints, slots: Ints) -> int:
    size, count = len(slots), 0
    for index in range(len(ids)):
        prefetch(slots, 2 * _home(ids, experiments, min(index + _AHEAD, len(ids) - 1), size))
        experiment = np.int64(experiments[index]) if len(experiments) else 0
        slot = _home(ids, experiments, index, size)
        while slots[slot, 1] and (
            slots[slot, 0] != ids[index] or slots[slot, 1] >> 32 != experiment
        ):
            slot = (slot + 1) & (size - 1)
        if not slots[slot, 1]:
            slots[slot, 0], slots[slot, 1] = ids[index], experiment << 32 | (index + 1)
            count += 1
    return count


@kernel
def _probe(start: int, stop: int, ids: Ints, experiments: Ints, slots: Ints, found: Ints) -> None:
    size = len(slots)
    for index in range(start, stop):
        prefetch(slots, 2 * _home(ids, experiments, min(index + _AHEAD, stop - 1), size))
        experiment = np.int64(experiments[index]) if len(experiments) else 0
        slot = _home(ids, experiments, index, size)
        while slots[slot, 1] and (
            slots[slot, 0] != ids[index] or slots[slot, 1] >> 32 != experiment
        ):
            slot = (slot + 1) & (size - 1)
        found[index] = (slots[slot, 1] & 0xFFFFFFFF) - 1
