"""Finding the unit that each id names.

Integer ids index an array if they lie close together, and otherwise go through a hash table that
prefetches its slots. Both are several times faster than a join that has to keep the rows' order.
Other ids take that join.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints
from polars_offpolicy._kernels import kernel, prefetch, run_chunks

_AHEAD = 32
_BATCH = 512
_MOST_PLACES_PER_ID = 8
_NO_EXPERIMENTS = np.zeros(0, dtype=np.int32)


class Lookup:
    """Ids without nulls, each within its experiment. An id that repeats names its first place."""

    def __init__(self, ids: pl.Series, experiment: Ints | None) -> None:
        self.dtype = ids.dtype
        self._span = _narrow_span(ids) if experiment is None else None
        if self._span is not None:
            self._places = np.full(self._span[1] - self._span[0] + 1, -1, dtype=np.int32)
            self._places[ids.to_numpy()[::-1] - self._span[0]] = np.arange(len(ids))[::-1]
            self.n_distinct = int(np.count_nonzero(self._places >= 0))
        elif ids.dtype == pl.Int64:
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
            values, experiments = _keys(ids, experiment)
            loop, table = (
                (_probe, (experiments, self._slots))
                if self._span is None
                else (_read_places, (*self._span, self._places))
            )
            steps = 4 * len(ids)
            run_chunks(loop, len(ids), values, *table, found, steps=steps, task="Matching ids")
            return found
        wanted = _key_frame(ids, experiment)
        joined = wanted.join(self._units, on=wanted.columns, how="left", maintain_order="left")
        return joined["unit"].cast(pl.Int32).fill_null(-1).to_numpy(writable=True)


def _narrow_span(ids: pl.Series) -> tuple[int, int] | None:
    """The least and greatest id, if a place for every integer between them takes little room."""
    if ids.dtype != pl.Int64 or ids.is_empty():
        return None
    values = ids.to_numpy()
    low, high = int(values.min()), int(values.max())
    return (low, high) if high - low < _MOST_PLACES_PER_ID * len(ids) else None


def _key_frame(ids: pl.Series, experiment: Ints | None) -> pl.DataFrame:
    return pl.DataFrame({"id": ids, **({} if experiment is None else {"experiment": experiment})})


def _keys(ids: pl.Series, experiment: Ints | None) -> tuple[Ints, Ints]:
    values = ids.to_numpy()
    values.flags.writeable = False  # so that one compiled version serves
    return values, _NO_EXPERIMENTS if experiment is None else np.array(experiment, dtype=np.int32)


@kernel
def _read_places(
    start: int, stop: int, ids: Ints, low: int, high: int, places: Ints, found: Ints
) -> None:
    for index in range(np.uint64(start), np.uint64(stop)):
        found[index] = places[np.uint64(ids[index] - low)] if low <= ids[index] <= high else -1


@kernel
def _home(key: int, experiment: int, size: int) -> np.uint64:
    mixed = np.uint64(key) + np.uint64(experiment) * np.uint64(0xD6E8FEB86659FD93)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(32)) & np.uint64(size - 1)


@kernel
def _insert(ids: Ints, experiments: Ints, slots: Ints) -> int:
    size, count = len(slots), 0
    for index in range(len(ids)):
        ahead = min(index + _AHEAD, len(ids) - 1)
        experiment = np.int64(experiments[ahead]) if len(experiments) else 0
        prefetch(slots, 2 * np.int64(_home(ids[ahead], experiment, size)))
        experiment = np.int64(experiments[index]) if len(experiments) else 0
        slot = np.int64(_home(ids[index], experiment, size))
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
    """Try one slot for each id of a batch, then the next for those that met another id.

    No branch depends on a slot, so the processor keeps many loads from memory under way.
    """
    size, one = len(slots), np.uint64(1)
    waiting, tried = np.empty(_BATCH, dtype=np.uint64), np.empty(_BATCH, dtype=np.uint64)
    for first in range(start, stop, _BATCH):
        count = np.uint64(min(_BATCH, stop - first))
        for place in range(count):
            index = waiting[place] = np.uint64(first + place)
            experiment = np.int64(experiments[index]) if len(experiments) else 0
            tried[place] = _home(ids[index], experiment, size)
            prefetch(slots, 2 * np.int64(tried[place]))
        while count:
            left = np.uint64(0)
            for place in range(count):
                index, slot = waiting[place], tried[place]
                experiment = np.int64(experiments[index]) if len(experiments) else 0
                packed = slots[slot, 1]
                found[index] = (packed & 0xFFFFFFFF) - 1
                is_other = (slots[slot, 0] != ids[index]) | (packed >> 32 != experiment)
                waiting[left], tried[left] = index, (slot + one) & np.uint64(size - 1)
                left += np.uint64(is_other & (packed != 0))
            count = left
