"""Variances and degrees of freedom, from sums over the rows and their overlapping pairs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._arrays import Flags, Floats, distinct, divide
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._variance.covariance import ALL_OVERLAP, Covariance, is_centred_for
from polars_offpolicy._variance.hac import hac_of_sums, leverage_factor
from polars_offpolicy.spark._bucket import Whole
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._degrees import HUB_LOADS, MOMENTS, Sums, hub_loads, row_loads
from polars_offpolicy.spark._frames import from_vectors, sum_by_segment, to_vectors
from polars_offpolicy.spark._ties import Ties


def variances(
    whole: Whole,
    ties: Ties,
    results: DataFrame,
    means: Floats,
    corrections: Floats,
    kurtosis: Floats,
    cache: Cache,
) -> dict[str, Any]:
    """`variance`, `df` and the causes for distrust, by segment, outcome and weight.

    `means` and `corrections` are the means of those `results`, by the same axes. `kurtosis`
    is each outcome's excess.
    """
    question, (count, n_outcomes, n_weights) = whole.question, means.shape
    width, n_samples = n_outcomes * n_weights, len(whole.samples)
    is_hac, is_centred = (
        question.variance == "hac",
        is_centred_for(question.variance, question.adjust),
    )
    results = _with_values(whole, results, means if is_centred else np.zeros(means.shape))
    pair_share, is_counted = None, ties.counts_partners | is_hac
    if is_hac:
        counting = results.withColumn("values", sql.concat("values", "in_sample"))
        rows = ties.with_overlap_sums(counting, width + n_samples)
        if question.adjust == "center":
            rows = cache.keep(rows)
            pair_share = _pair_share(whole, rows)
    else:
        squares = ties.squares_by_member(results, width)
        pairs = sum_by_segment(squares, sql.col("squares"), count, width).reshape(means.shape)
        rows = _with_partners(ties, results) if is_counted.any() else results

    sums = _RowSums(whole, is_counted, pair_share).total(rows)
    n = whole.n[:, whole.sample_of]
    share = divide(sums["partners"][..., 0], n * 1.0 * n)
    overlap = share if is_hac else divide(sums["mean_out_degree"][..., 0], n * 1.0 * n)
    has_comparison = (overlap < ALL_OVERLAP) | (not is_centred)

    def flat(values: Any) -> Any:
        """With the segments, outcomes and weights on one axis, each a covariance of its own."""
        values = values if values.ndim > 2 else values[:, :, None]
        return np.broadcast_to(values, means.shape + values.shape[3:]).reshape(means.size, -1)

    if is_hac:
        diagonal = flat(sums["diagonal"])[:, None]
        covariance = hac_of_sums(flat(sums["pairs"])[:, None], diagonal, flat(share)[:, 0])
    else:
        covariance = Covariance.of_squares(flat(pairs)[:, None])
    covariance = covariance.where(flat(has_comparison)[:, 0])
    if question.adjust == "center":
        covariance = covariance.with_centring(flat(corrections)[:, None] ** 2)
    moments = flat(sums["moments"].reshape(*means.shape, MOMENTS))
    loads, hubs = (flat(sums[name][:, :, None]) for name in ("loads", "hubs"))
    degrees = Sums(moments, loads, hubs, flat(share)[:, 0])
    is_filled = n[:, :, None] > 0
    return {
        "variance": np.where(is_filled, covariance.variances().reshape(means.shape), np.nan),
        "df": np.where(is_filled, degrees.df(question).reshape(means.shape), np.nan),
        "too_few_events": degrees.too_few_events(flat(kurtosis)[:, 0]).reshape(means.shape),
        "no_comparison": ~has_comparison[:, :, None] & is_filled,
    }


def _with_values(whole: Whole, results: DataFrame, centres: Floats) -> DataFrame:
    """Replace the summands by `values`: less their `centres`, times the row's share."""
    shares = np.broadcast_to(divide(1, whole.n[:, whole.sample_of, None]), centres.shape)
    by_segment = pa.table(
        {
            "segment": np.arange(len(centres), dtype=np.int32),
            "centre": to_vectors(centres),
            "share": to_vectors(shares),
        }
    )
    table = sql.broadcast(results.sparkSession.createDataFrame(by_segment))
    linear, centre, share, in_sample = map(sql.col, ("linear", "centre", "share", "in_sample"))
    values = [
        (linear[place] - centre[place]) * share[place] * in_sample[int(sample)]
        for place, sample in enumerate(np.repeat(whole.sample_of, whole.n_weights))
    ]
    joined = results.join(table, "segment").withColumn("values", sql.array(*values))
    return joined.drop("linear", "offset", "correction", "centre", "share")


def _with_partners(ties: Ties, results: DataFrame) -> DataFrame:
    """Count partners, leaving out of the pass the rows of samples for which it would be long."""
    in_sample = [sql.col("in_sample")[int(each)] for each in np.flatnonzero(ties.counts_partners)]
    members = sql.when(sql.greatest(*in_sample, sql.lit(0.0)) > 0, sql.col("members"))
    counting = results.withColumns({"values": sql.col("in_sample"), "members": members})
    return ties.with_overlap_sums(counting, len(ties.counts_partners))


def _pair_share(whole: Whole, rows: DataFrame) -> Floats:
    count, n_samples = whole.n.shape
    partners = sql.slice("sums", -n_samples, n_samples)
    counted = sql.zip_with(partners, "in_sample", lambda each, is_in: each * is_in)
    sums = sum_by_segment(rows.filter(sql.col("size") > 0), counted, count, n_samples)
    return divide(sums, whole.n * 1.0 * whole.n)


class _RowSums:
    """Sums over each outcome's rows, which executors add up batch by batch."""

    def __init__(self, whole: Whole, is_counted: Flags, pair_share: Floats | None) -> None:
        self._whole, self._is_counted, self._pair_share = whole, is_counted, pair_share
        self._widths = {
            **dict.fromkeys(("pairs", "diagonal"), whole.n_weights),
            **{"partners": 1, "mean_out_degree": 1, "hubs": HUB_LOADS},
            **{"loads": MOMENTS, "moments": MOMENTS * whole.n_weights},
        }

    def total(self, rows: DataFrame) -> dict[str, Floats]:
        """Each by segment, outcome and its own axis."""
        count, ends = len(self._whole.n), np.cumsum(list(self._widths.values()))
        parts = rows.drop("id", "members").mapInArrow(self._add, "segment int, sums array<double>")
        sums = sum_by_segment(parts, sql.col("sums"), count, len(self._whole.sample_of) * ends[-1])
        split = np.split(sums.reshape(count, -1, ends[-1]), ends[:-1], axis=2)
        return dict(zip(self._widths, split, strict=True))

    def _add(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            segments, code = distinct(batch["segment"].to_numpy())
            with np.errstate(all="ignore"):
                sums = [sums_by(code, terms, len(segments)) for terms in self._terms(batch)]
            yield pa.record_batch(
                {"segment": segments.astype(np.int32), "sums": to_vectors(np.hstack(sums))}
            )

    def _terms(self, batch: pa.RecordBatch) -> Iterator[Floats]:
        """For each outcome, what each row adds."""
        whole, count, width = self._whole, batch.num_rows, self._whole.n_weights
        segment, is_random = batch["segment"].to_numpy(), batch["size"].to_numpy()[:, None] > 0
        in_sample, mean_out_degree, largest = (
            from_vectors(batch[name], len(whole.samples))
            for name in ("in_sample", "mean_out_degree", "largest")
        )
        moments, partners = from_vectors(batch["moments"], width, MOMENTS), largest
        if self._is_counted.any():
            values, sums = (from_vectors(batch[k]).reshape(count, -1) for k in ("values", "sums"))
            counted = sums[:, -len(whole.samples) :] * is_random
            partners = np.where(self._is_counted, counted, partners)
        for outcome, sample in enumerate(whole.sample_of):
            n, mine = whole.n[segment, sample] * 1.0, partners[:, sample]
            pairs = diagonal = np.zeros((count, width))
            if whole.question.variance == "hac":
                columns = slice(outcome * width, (outcome + 1) * width)
                pairs, diagonal = (
                    np.where(is_random, values[:, columns] * each[:, columns], 0.0)
                    for each in (sums, values)
                )
            if self._pair_share is not None:
                pairs = (
                    pairs * leverage_factor(mine / n, self._pair_share[segment, sample])[:, None]
                )
            loads = row_loads(1 / n, mean_out_degree[:, sample], mine, n)
            weighted = (loads[:, None] * moments).reshape(count, -1)
            hubs = hub_loads(
                batch["size"].to_numpy(), mean_out_degree[:, sample], largest[:, sample]
            )
            terms = np.column_stack(
                [pairs, diagonal, mine, mean_out_degree[:, sample], hubs, loads, weighted]
            )
            yield np.where(in_sample[:, sample, None] > 0, terms, 0.0)
