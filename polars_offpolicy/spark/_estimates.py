"""From a job to its checked buckets, and from those to the result of `transport`."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._checks.finding import report, spoiled
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._result.cautions import warn_of_missing
from polars_offpolicy._result.summary import schema_of, tabulate
from polars_offpolicy.spark._buckets import Buckets
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._network import NetworkBuckets
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._scope import Job
from polars_offpolicy.spark._units import Units


def checked_buckets(job: Job, cache: Cache) -> Buckets:
    """Run every input check, and split the rows."""
    rows, network = Rows(job, cache), job.question.influence and job.question.influence._network
    units = Units(rows)
    if network and job.edges is not None:
        buckets: Buckets = NetworkBuckets(rows, units, cache, job.edges, network)
    else:
        buckets = Buckets(rows, units, cache)
    units.check_held(buckets.influential)
    buckets.findings = units.check_design()
    report(buckets.findings)
    for column, count in rows.n_missing.items():
        if count:
            warn_of_missing(column, count)
    return buckets


def estimate(job: Job) -> pl.DataFrame:
    """The result of `transport`."""
    with Cache() as cache:
        buckets = checked_buckets(job, cache)
        found = buckets.result(_evaluate)
    found.spoiled = spoiled(
        buckets.findings, len(found.n), job.question.outcomes, [()] * found.n.shape[2]
    )
    by_estimand = found.split(len(job.question.estimands))
    with np.errstate(all="ignore"):
        return tabulate(job.question, buckets.rows.levels, schema_of(job.question), by_estimand)


def _evaluate(evaluator: Evaluator) -> Estimates:
    """All estimands at once, so that they share one pair pass."""
    evaluator.values_per_pass = float("inf")
    estimands = evaluator.question.estimands
    return evaluator.run([weight for each in estimands for weight in evaluator.weights(each)])
