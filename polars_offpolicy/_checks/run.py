"""Every check of a prepared table."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from polars_offpolicy._checks.balance import check_balance
from polars_offpolicy._checks.clustering import check_clustering
from polars_offpolicy._checks.direction import check_direction
from polars_offpolicy._checks.edges import judge_edges
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.held import check_held
from polars_offpolicy._checks.leaks import check_leaks
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._checks.repeats import check_copies
from polars_offpolicy._checks.saturations import check_saturations
from polars_offpolicy._checks.segments import check_segments
from polars_offpolicy._checks.share import check_share
from polars_offpolicy._checks.sizes import check_degrees, check_rows, check_tie_weights
from polars_offpolicy._influence.network import ResolvedNetwork
from polars_offpolicy._influence.sample import LocalSets


def run_checks(
    observed: Observed, network: ResolvedNetwork | None, local: Callable[[], LocalSets]
) -> list[Finding]:
    """The findings of the checks that apply, passed ones too. `local` gives sets by segment."""
    with np.errstate(all="ignore"):
        shares = [*check_share(observed), *check_saturations(observed)]
        return [
            *check_copies(observed),
            *check_segments(observed, local, shares),
            *check_clustering(observed),
            *check_rows(observed),
            *check_degrees(observed),
            *check_tie_weights(observed),
            *check_leaks(observed),
            *check_balance(observed),
            *check_held(observed, network),
            *(judge_edges(network.tally, observed.experiments) if network else ()),
            *check_direction(observed),
        ]
