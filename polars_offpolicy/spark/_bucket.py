"""The core's own table, weights and estimator, on the rows of one bucket. Runs on executors."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pyarrow as pa

from polars_offpolicy._arrays import Flags, Floats, Ints, distinct, divide, positions, take
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyWarning
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.adjustment import Adjustment
from polars_offpolicy._scores.centring import Centring, centring_correction, mean_shifts
from polars_offpolicy._scores.estimators import Outcome, Scores
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy._table.table import Table, number_keys
from polars_offpolicy._weights.order_one import FirstOrder
from polars_offpolicy.spark._frames import to_polars

_UNIT = Column("unit", "unit", "unit", pl.col("unit"), pl.Int64())
_SEGMENT = Column("by", "segment", "segment", pl.col("segment"), pl.Int32())
_GROUP = Column("influence", "group", "group", pl.col("group"), pl.Int64())


@dataclass(frozen=True, eq=False)
class Whole:
    """What a bucket must know of the whole table; see `Rows`, `Units` and `Ties`."""

    question: Question
    samples: list[str | None]
    sample_of: list[int]
    n: Ints
    means: Floats
    uncentred: Flags
    sentinel_rows: pl.DataFrame
    has_ties: bool

    @property
    def n_weights(self) -> int:
        """One for each estimand and target, the target varying fastest."""
        return len(self.question.estimands) * len(self.question.targets)


class Bucket:
    """Some rows with their whole sets. A source is a randomized member as one segment sees it.

    Attributes:
        sets: Each row's sources.
        in_sample: By row and sample.
        reach: By source and sample, the rows of the whole table that it reaches.
        is_own: By source and sample, whether its own row is one of them.
    """

    def __init__(self, whole: Whole, rows: pa.Table, members: pa.Table | None) -> None:
        self.whole = whole
        self._rows = to_polars(rows)
        self._members = None if members is None else to_polars(members)
        self.segment = self._rows["segment"].to_numpy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OffPolicyWarning)  # the driver judges the whole table
            table, member_unit = self._table()
            self._weigher = Prepared(table).weigher(table.question.order)
        question, self.design, self.treated = whole.question, self._weigher.design, table.treated
        self.weights = [
            weight
            for each in question.estimands
            for weight in self._weigher.weights(each, question.targets, question.baseline)
        ]
        self.sample = self.design.sample(np.arange(table.n_rows) < len(self.segment), None)
        self.unit, local = positions(self.sample.unit, table.n_units), self.sample.local
        self.sets, self.source = local.sets, local.origin
        self.segment_of_member = take(
            table.segments.levels["segment"].to_numpy(), local.part_of_member
        )
        always = np.ones(len(self.segment), dtype=np.bool_)
        self.in_sample = np.stack(
            [self._rows[key].is_not_null().to_numpy() if key else always for key in whole.samples],
            axis=1,
        )
        assert table.ids is not None
        sources = table.ids.gather(positions(self.source, table.n_units)), self.segment_of_member
        if self._members is None:
            row = Lookup(table.ids.gather(self.unit), self.segment).units(*sources)
            self.reach = self.sets.spread(self.in_sample * 1.0)
            self.is_own = self.in_sample[row] & (row >= 0)[:, None]
        else:
            lookup = Lookup(member_unit, self._members["segment"].to_numpy())
            self.entry_of_member = lookup.units(*sources)
            described = self._members.select("^(reach|own) .*$")[self.entry_of_member]
            self.reach = described.select("^reach .*$").to_numpy().astype(np.float64)
            self.is_own = described.select("^own .*$").to_numpy()

    @property
    def influence_size(self) -> Ints:
        """For each row, the members of its set, randomized or not."""
        sets = self.design.influence
        return take(take(sets.sizes, sets.set_of), self.unit)

    def summands(self) -> Iterator[tuple[Flags, Outcome, list[Scores]]]:
        """For each outcome, the rows that have it, and its summands for every weight."""
        for index, column in enumerate(self.whole.question.outcomes):
            adjustment = Adjustment(
                self.whole.question, self._weigher, self.sample, _WholeCentring(self, index)
            )
            outcome = adjustment.outcome(self._rows[column.key].to_numpy())
            found = [adjustment.estimator(weight, self.treated)(outcome) for weight in self.weights]
            yield self.in_sample[:, self.whole.sample_of[index]], outcome, found

    def _table(self) -> tuple[Table, pl.Series]:
        """The rows, then their other members, then the sentinel rows; and each entry's member."""
        question, rows, members = self.whole.question, self._rows, self._members
        keys, count = self.whole.sentinel_rows.columns, rows.height
        others, unit = rows.select(keys).clear(), np.arange(count)
        if question.unit:
            ids = pl.concat([rows["id"], *([] if members is None else [members["member"]])])
            lookup = Lookup(ids := ids.rechunk(), None)
            first, unit = distinct(lookup.units(ids, None))
            if members is not None:
                others = members.select(keys)[first[first >= count] - count]
        # The first sentinel row comes twice, tied to itself if the whole table has a tie anywhere.
        extra = pl.concat([others, self.whole.sentinel_rows, self.whole.sentinel_rows.head(1)])
        added = np.arange(extra.height) + unit[:count].max() + 1
        tied = added[-1] - self.whole.has_ties
        data = pl.concat([rows.select(keys), extra]).with_columns(
            unit=np.append(unit[:count], added).astype(np.int64),
            segment=np.append(self.segment, np.full(extra.height, -1)),
        )
        member, influence = pl.Series(unit[count:], dtype=pl.Int64), None
        if members is not None:
            owner = unit[lookup.units(members["owner"].rechunk(), None)]
            edges = {"source": np.append(member, added[-1]), "target": np.append(owner, tied)}
            influence = Influence.from_edges(pl.DataFrame(edges), directed=True)
        elif question.influence_groups:
            group = number_keys(rows.select(each.key for each in question.influence_groups))[0]
            data = data.with_columns(group=np.concatenate([group, added[:-1], [tied]]))
            influence = Influence.from_groups("group")
        local = replace(
            question,
            unit=_UNIT,
            by=(_SEGMENT,),
            outcomes=(),
            influence=influence,
            influence_groups=(_GROUP,) if question.influence_groups else (),
            unrandomized="hold",
        )
        return Table(data, local), member


class _WholeCentring(Centring):
    """Centres one outcome of a bucket on the means and reaches of the whole table."""

    def __init__(self, bucket: Bucket, outcome: int) -> None:
        whole, sample = bucket.whole, bucket.whole.sample_of[outcome]
        self._bucket = bucket
        uncentred, segment = whole.uncentred[:, sample], bucket.segment_of_member
        self._centre = np.where(uncentred, 0.0, whole.means[:, outcome])[bucket.segment]
        share = divide(1, whole.n[:, sample])[segment]
        self._reached = share * bucket.reach[:, sample]
        self._own_share = share * bucket.is_own[:, sample]
        self._inverse = divide(~uncentred[segment], 1 - self._reached)

    def centre(self, outcome: Floats) -> Floats:
        return self._centre

    def correction(self, first: FirstOrder, treated: Flags) -> Floats:
        bucket = self._bucket
        member, own, treated, probability = (
            take(each, bucket.source)
            for each in (
                first.member,
                first.own + first.alone,
                treated,
                bucket.design.probability,
            )
        )
        shifts = mean_shifts(member, own, self._reached, self._own_share)
        return centring_correction(bucket.sets, shifts, treated, probability, self._inverse)
