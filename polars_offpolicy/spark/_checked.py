"""From a job to its checked rows and sets."""

from __future__ import annotations

from polars_offpolicy._arrays import divide
from polars_offpolicy._result.cautions import warn_of_missing
from polars_offpolicy._scores.centring import EVERYONE
from polars_offpolicy.spark._bucket import Whole
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._groups import Alone, Groups
from polars_offpolicy.spark._network import Neighbours
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._scope import Job
from polars_offpolicy.spark._ties import Ties
from polars_offpolicy.spark._units import Units


def checked(job: Job, cache: Cache) -> tuple[Rows, Ties, Whole]:
    """Run every input check, and sum what the buckets need of the whole table."""
    question, rows = job.question, Rows(job, cache)
    units, network = Units(rows), question.influence and question.influence._network
    ties: Ties
    if network and job.edges is not None:
        ties = Neighbours(job.edges, network, rows, units, cache)
    else:
        ties = Groups(rows) if question.influence_groups else Alone(rows)
    units.check_held(ties.influential)
    units.check_design()
    for column, count in rows.n_missing.items():
        if count:
            warn_of_missing(column, count)
    whole = Whole(
        question=question,
        samples=rows.samples,
        sample_of=rows.sample_of,
        n=rows.n,
        means=rows.means,
        uncentred=(divide(ties.most_reach, rows.n) > EVERYONE) & (question.adjust == "center"),
        sentinel_rows=units.sentinel_rows,
        has_ties=ties.has_ties,
    )
    return rows, ties, whole
