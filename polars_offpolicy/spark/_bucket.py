"""The core's own preparation, on the rows of one bucket. Runs on executors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
import pyarrow as pa

from polars_offpolicy._arrays import Flags, Floats, Ints, distinct, divide, offsets_of, take
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._influence.sample import Averages, LocalSets, Sample
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Question
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy._table.table import Keys, Table, number_keys
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._replay import Replay
from polars_offpolicy.spark._shared_sets import SharedSets

_UNIT = Column("unit", "unit", "unit", pl.col("unit"), pl.Int64())
_SEGMENT = Column("by", "segment", "segment", pl.col("segment"), pl.Int32())
_GROUP = Column("influence", "group", "group", pl.col("group"), pl.Int64())


@dataclass(frozen=True, eq=False)
class Bucket:
    """Some rows, in a network the `ties` to their other members, and the answers sent to them."""

    rows: pa.Table
    ties: pa.Table | None = None
    received: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class WholeTable:
    """What a bucket must know of the whole table; see `Rows` and `Units`."""

    question: Question
    sample_of: list[int]
    n: Ints
    n_rows: Ints
    sentinel_rows: pl.DataFrame
    has_ties: bool
    is_one_bucket: bool


class PreparedBucket(Prepared):
    """A table of the bucket's rows, then their other members, the sentinel rows and the markers.

    There is one marker for each sample, with a value for that sample's outcomes alone. The core
    tells samples apart by their rows, and would otherwise merge two that agree in this bucket.
    """

    def __init__(self, whole: WholeTable, bucket: Bucket, replay: Replay) -> None:
        self.whole, self.replay, self.n_rows = whole, replay, bucket.rows.num_rows
        self.shares_members = bucket.ties is not None and not whole.is_one_bucket
        question, rows, n_samples = whole.question, to_polars(bucket.rows), whole.n.shape[1]
        keys, unit = whole.sentinel_rows.columns, np.arange(self.n_rows)
        ties = None if bucket.ties is None else to_polars(bucket.ties)
        others = rows.select(keys).clear()
        if question.unit:
            ids = pl.concat([rows["id"], *([] if ties is None else [ties["member"]])], rechunk=True)
            lookup = Lookup(ids, None)
            first, unit = distinct(lookup.units(ids, None))
            self.ids = ids.gather(first)
            if ties is not None:
                others = ties.select(keys)[first[first >= self.n_rows] - self.n_rows]
        markers = whole.sentinel_rows[[0] * n_samples].with_columns(
            pl.when(pl.int_range(n_samples) == sample).then(0.0).alias(column.key)
            for column, sample in zip(question.outcomes, whole.sample_of, strict=True)
        )
        extra = pl.concat([others, whole.sentinel_rows, markers], how="diagonal")
        added = np.arange(extra.height) + unit[: self.n_rows].max() + 1
        segment = np.append(rows["segment"], np.zeros(extra.height)).astype(np.int32)
        data = pl.concat([rows.select(extra.columns), extra]).with_columns(
            unit=np.append(unit[: self.n_rows], added).astype(np.int64), segment=segment
        )
        # The last marker is tied to the row before it if the whole table has a tie anywhere.
        influence, tied = None, added[-1] - whole.has_ties
        if ties is not None:
            owner = unit[lookup.units(ties["owner"].rechunk(), None)]
            ends = np.append(unit[self.n_rows :], added[-1]), np.append(owner, tied)
            edges = pl.DataFrame(dict(zip(("source", "target"), ends, strict=True)))
            influence = Influence.from_edges(edges, directed=True)
        elif question.influence_groups:
            group = number_keys(rows.select(each.key for each in question.influence_groups))[0]
            data = data.with_columns(group=np.concatenate([group, added[:-1], [tied]]))
            influence = Influence.from_groups("group")
        groups = (_GROUP,) if question.influence_groups else ()
        local = replace(question, unit=_UNIT, by=(_SEGMENT,), unrandomized="hold")
        table = Table(data, replace(local, influence=influence, influence_groups=groups))
        table.segments = Keys(segment, pl.DataFrame({"segment": np.arange(len(whole.n))}))
        super().__init__(table)
        if self.shares_members:
            self.design.influence = self._shared(
                self.design.influence, unit[: self.n_rows].max() + 1
            )

    def _shared(self, sets: Sets, n_own: int) -> Sets:
        """Empty the sets of other buckets' units. The added rows meet in a segment of their own."""
        unit = np.arange(sets.n_sets)
        is_added = unit >= len(self.ids)
        is_kept = (unit < n_own) | is_added
        members = sets.members[is_kept.repeat(sets.sizes)]
        kept = Sets(offsets_of(sets.sizes * is_kept), members, sets.n_members)
        keys = pl.DataFrame(
            {"id": self.ids.gather(unit % len(self.ids)), "segment": is_added.astype(np.int32)}
        )
        return SharedSets.of(kept, self.replay, keys, keys)

    def sample(self, kept: Flags | None, weight: Floats | None) -> Sample:
        assert kept is not None
        index = int(np.argmax(kept[-self.whole.n.shape[1] :]))
        return _BucketSample(self, kept & (np.arange(len(kept)) < self.n_rows), index)


class _BucketSample(Sample):
    """A bucket's part of a sample, whose sums are those of the whole."""

    def __init__(self, prepared: PreparedBucket, kept: Flags, index: int) -> None:
        super().__init__(
            prepared.table, prepared.design.sets, prepared.design.randomized, kept, None
        )
        self.prepared, n = prepared, prepared.whole.n[:, index]
        self.n_dropped = prepared.whole.n_rows - n
        if not prepared.whole.is_one_bucket:
            self.segments = _BucketAverages(self.segments, n, prepared.replay)

    def localise(self, sets: Sets, randomized: Flags | None, parts: Averages) -> LocalSets:
        local, prepared = super().localise(sets, randomized, parts), self.prepared
        if not prepared.shares_members:
            return local
        members = {"id": prepared.ids.gather(local.origin), "segment": local.part_of_member}
        owners = {
            "id": prepared.ids.gather(self.unit),
            "segment": take(prepared.table.segments.codes, self.rows),
        }
        shared = SharedSets.of(
            local.sets, prepared.replay, pl.DataFrame(members), pl.DataFrame(owners)
        )
        return replace(local, sets=shared)


class _BucketAverages(Averages):
    def __init__(self, local: Averages, n: Ints, replay: Replay) -> None:
        super().__init__(local.n_rows, local.part, local.count, None)
        self.n, self.share, self._replay = n, self.each(divide(1, n)), replay

    def total(self, sums: Floats) -> Floats:
        return self._replay.total(sums)

    def anywhere(self, flags: Flags) -> bool:
        is_here = bool(flags.any())  # which holds while the total is still unknown
        return bool(self._replay.total(is_here) > 0) or is_here
