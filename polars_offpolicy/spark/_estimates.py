"""From a job to its checked buckets, and from those to the result of `transport`."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._result.summary import schema_of, tabulate
from polars_offpolicy.spark._buckets import Buckets
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._edges import Edges
from polars_offpolicy.spark._network import NetworkBuckets
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._scope import Job
from polars_offpolicy.spark._units import Units


def checked_buckets(job: Job, cache: Cache) -> Buckets:
    """Refuse bad input, and split the rows."""
    rows, network = Rows(job, cache), job.question.influence and job.question.influence._network
    units = Units(rows)
    if network and job.edges is not None:
        edges = Edges(job.edges, network, rows, units, cache)
        buckets: Buckets = NetworkBuckets(rows, units, cache, edges)
    else:
        buckets = Buckets(rows, units, cache)
    units.check_held(buckets.influential)
    return buckets


def estimate(job: Job) -> pl.DataFrame:
    """The result of `transport`."""
    with Cache() as cache:
        buckets = checked_buckets(job, cache)
        found = buckets.reported(buckets.solve(_evaluate))
    by_estimand = found.split(len(job.question.estimands))
    with np.errstate(all="ignore"):
        return tabulate(job.question, buckets.rows.levels, schema_of(job.question), by_estimand)


def _evaluate(evaluator: Evaluator) -> tuple[Estimates, None]:
    """All estimands at once, so that they share one pair pass."""
    evaluator.values_per_pass = float("inf")
    estimands = evaluator.question.estimands
    return evaluator.run([weight for each in estimands for weight in evaluator.weights(each)]), None
