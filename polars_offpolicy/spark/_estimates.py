"""Adding the summands up to estimates. Only sums by segment reach the driver."""

from __future__ import annotations

import numpy as np
import polars as pl
from pyspark.sql import functions as sql

from polars_offpolicy._arrays import divide
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._result.summary import schema_of, tabulate
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._checked import checked
from polars_offpolicy.spark._frames import sum_by_segment
from polars_offpolicy.spark._scope import Job
from polars_offpolicy.spark._summands import summands
from polars_offpolicy.spark._variances import variances


def estimate(job: Job) -> pl.DataFrame:
    """The result of `transport`."""
    question, schema = job.question, schema_of(job.question)
    with Cache() as cache, np.errstate(all="ignore"):
        rows, ties, whole = checked(job, cache)
        results = summands(whole, ties)
        if question.variance is not None:
            results = cache.keep(results)
        shape = (rows.count, len(question.outcomes), whole.n_weights)
        n = rows.n[:, rows.sample_of, None]
        vector = sql.concat("linear", "offset", "correction")
        sums = sum_by_segment(results, vector, rows.count, 3 * shape[1] * shape[2])
        linear, offset, correction = (divide(each.reshape(shape), n) for each in np.hsplit(sums, 3))
        values = {
            "estimate": np.where(n > 0, linear + offset, np.nan),
            "n": n,
            "n_dropped": rows.n_rows[:, None, None] - n,
            "uncentred": whole.uncentred[:, rows.sample_of, None],
        }
        if question.variance is not None:
            values |= variances(whole, ties, results, linear, correction, rows.kurtosis, cache)

        found = []
        for columns in np.split(np.arange(shape[2]), len(question.estimands)):
            found.append(Estimates((*shape[:2], len(columns)), joint=False))
            for name, each in values.items():
                getattr(found[-1], name)[:] = np.broadcast_to(each, shape)[:, :, columns]
            for outcome, mean in enumerate(rows.means.T):
                found[-1].clear_rounding(outcome, list(range(len(columns))), mean)
        return tabulate(question, rows.levels, schema, found)
