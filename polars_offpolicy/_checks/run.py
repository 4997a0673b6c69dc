"""Every check of a prepared table."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._checks.share import check_share
from polars_offpolicy._designs.protocol import Randomization


def run_checks(design: Randomization) -> list[Finding]:
    """The findings of the checks that apply, passed ones too."""
    observed = Observed(design)
    with np.errstate(all="ignore"):
        return [*check_share(observed)]
