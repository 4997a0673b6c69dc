"""The core's own preparation, on the rows of one bucket. Runs on executors."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
import pyarrow as pa

from polars_offpolicy._arrays import Flags, Floats, Ints, distinct, divide, offsets_of, take
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._checks.run import run_checks
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._influence.sample import Averages, LocalSets, Sample
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._influence.tally import EdgeTally
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Question
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy._table.table import Keys, Table, number_keys
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._observed import ObservedBucket
from polars_offpolicy.spark._replay import Replay
from polars_offpolicy.spark._shared_sets import SharedSets

_UNIT = Column("unit", "unit", "unit", pl.col("unit"), pl.Int64())
_SEGMENT = Column("by", "segment", "segment", pl.col("segment"), pl.Int32())
_GROUP = Column("influence", "group", "group", pl.col("group"), pl.Int64())

_NO_TIES = pl.DataFrame(
    schema=dict.fromkeys(("source", "target", "member"), pl.Int32)
    | dict.fromkeys(("averaged", "two_way"), pl.Boolean)
)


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
    levels: pl.DataFrame
    sample_of: list[int]
    n: Ints
    n_rows: Ints
    sentinel_rows: pl.DataFrame
    findings: list[Finding]
    has_ties: bool
    tally: EdgeTally | None
    is_one_bucket: bool


class PreparedBucket(Prepared):
    """A table of the bucket's rows, then their other members, the sentinel rows and the markers.

    There is one marker for each sample, with a value for that sample's outcomes alone. The core
    tells samples apart by their rows, and would otherwise merge two that agree in this bucket.
    """

    def __init__(self, whole: WholeTable, bucket: Bucket, replay: Replay) -> None:
        self.whole, self.replay, self.n_rows = whole, replay, bucket.rows.num_rows
        self.shares_members = bucket.ties is not None and not whole.is_one_bucket
        rows, ties = to_polars(bucket.rows), _NO_TIES
        unit, others = np.arange(self.n_rows), rows.select(whole.sentinel_rows.columns).clear()
        if whole.question.unit:
            ties = to_polars(bucket.ties) if bucket.ties is not None else ties
            known = ties.drop_nulls("averaged")
            ids = pl.concat([rows["id"], known["member"].cast(rows["id"].dtype)], rechunk=True)
            lookup = Lookup(ids, None)
            first, unit = distinct(lookup.units(ids, None))
            self.ids = ids.gather(first)
        if bucket.ties is not None:
            others = known[first[first >= self.n_rows] - self.n_rows]
            ties = ties.with_columns(target=unit[lookup.units(ties["owner"].rechunk(), None)])
            known = ties.drop_nulls("averaged").with_columns(source=unit[self.n_rows :])
        self._ties = _NO_TIES if bucket.ties is None else known
        super().__init__(self._table(rows, unit[: self.n_rows], others))
        if self._network is not None and whole.tally is not None:
            n_own = unit[: self.n_rows].max() + 1
            self.table.averaged_units[n_own : len(self.ids)] = others["averaged"]
            outside = ties.filter(pl.col("averaged").is_null()).select("member", unit="target")
            self._network = replace(self._network, outside=outside, tally=whole.tally)
            self.design.influence = self._shared(self.design.influence, n_own)

    def _table(self, rows: pl.DataFrame, unit: Ints, others: pl.DataFrame) -> Table:
        whole, question, n_samples = self.whole, self.whole.question, self.whole.n.shape[1]
        markers = whole.sentinel_rows[[0] * n_samples].with_columns(
            pl.when(pl.int_range(n_samples) == sample).then(0.0).alias(column.key)
            for column, sample in zip(question.outcomes, whole.sample_of, strict=True)
        )
        parts = others.select(whole.sentinel_rows.columns), whole.sentinel_rows, markers
        extra = pl.concat(parts, how="diagonal")
        added = np.arange(extra.height) + unit.max() + 1
        segment = np.append(rows["segment"], np.zeros(extra.height)).astype(np.int32)
        data = pl.concat([rows.select(extra.columns), extra])
        data = data.with_columns(unit=np.append(unit, added).astype(np.int64), segment=segment)
        # The last marker is tied to the row before it if the whole table has a tie anywhere.
        influence, groups, tied = None, question.influence_groups, added[-1] - whole.has_ties
        if groups:
            group = number_keys(rows.select(each.key for each in groups))[0]
            data = data.with_columns(group=np.concatenate([group, added[:-1], [tied]]))
            influence, groups = Influence.from_groups("group"), (_GROUP,)
        elif question.influence:
            last = {"source": added[-1], "target": tied}
            edges = pl.DataFrame({end: np.append(self._ties[end], last[end]) for end in last})
            is_directed = self.shares_members or _is_directed(question)
            influence = Influence.from_edges(edges, directed=is_directed)
        local = replace(question, unit=_UNIT, by=(_SEGMENT,), unrandomized="hold")
        table = Table(data, replace(local, influence=influence, influence_groups=groups))
        table.segments, table.is_bucket = Keys(segment, whole.levels), True
        return table

    def _observed(self) -> Observed:
        design, ties = copy(self.design), self._ties.filter("two_way")
        design.sets = design.influence
        source, target = (ties[end].to_numpy() for end in ("source", "target"))
        two_way = Sets.of_edges(source, target, self.table.n_units, directed=True)
        total = np.asarray if self.whole.is_one_bucket else self.replay.total
        return ObservedBucket(design, self.whole.question, self.n_rows, total, two_way)

    def check(self) -> tuple[list[Finding], list[int]]:
        """What the checks find, and for each outcome the rows that should have it and do not."""
        observed, table = self._observed(), self.table
        self.findings = run_checks(observed, self._network, lambda: self.sample(None, None).local)
        self.findings = [*self.whole.findings, *self.findings]
        lacking = (np.isnan(y) & table.measured_rows(y, observed.anywhere) for y in table.outcomes)
        counts = [int(np.nansum(observed.rows.add(each * 1.0))) for each in lacking]
        return [replace(each, only=None) for each in self.findings], counts

    def _shared(self, sets: Sets, n_own: int) -> Sets:
        """Empty the sets of other buckets' units. The added rows meet in a segment of their own."""
        if not self.shares_members:
            return sets
        unit = np.arange(sets.n_sets)
        is_added = unit >= len(self.ids)
        is_kept = (unit < n_own) | is_added
        members = sets.members[is_kept.repeat(sets.sizes)]
        kept = Sets(offsets_of(sets.sizes * is_kept), members, sets.n_members)
        keys = pl.DataFrame(
            {"id": self.ids.gather(unit % len(self.ids)), "segment": is_added.astype(np.int32)}
        )
        shared = SharedSets.of(kept, self.replay, keys, keys)
        return replace(shared, symmetric=not _is_directed(self.whole.question))

    def sample(self, kept: Flags | None, weight: Floats | None) -> Sample:
        is_own = np.arange(self.table.n_rows) < self.n_rows
        if kept is None:
            return _BucketSample(self, is_own, self.whole.n_rows)
        marker = np.argmax(kept[-self.whole.n.shape[1] :])
        return _BucketSample(self, kept & is_own, self.whole.n[:, marker])


def _is_directed(question: Question) -> bool:
    network = question.influence and question.influence._network
    return bool(network and network.directed)


class _BucketSample(Sample):
    """A bucket's part of a sample, whose sums are those of the whole."""

    def __init__(self, prepared: PreparedBucket, kept: Flags, n: Ints) -> None:
        super().__init__(
            prepared.table, prepared.design.sets, prepared.design.randomized, kept, None
        )
        self.prepared = prepared
        self.n_dropped = prepared.whole.n_rows - n
        if not prepared.whole.is_one_bucket:
            self.segments = _BucketAverages(self.segments, n, prepared.replay)

    def localise(self, sets: Sets, randomized: Flags | None, parts: Averages) -> LocalSets:
        local, prepared = super().localise(sets, randomized, parts), self.prepared
        if not prepared.shares_members:
            return local
        assert local.origin is not None
        assert self.unit is not None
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
