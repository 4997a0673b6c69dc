"""`Precision`, a value for `sample_weight`."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Precision:
    """A `sample_weight` that counts each unit inversely to the design variance of its weight.

    At order 1 that is one over the size of its influence set. The average is far more precise on
    a network with hubs, but it describes another population, mostly the less connected units, and
    the result's `estimand` says so. The variances of a call's targets and estimands are added, so
    all its rows describe the same population.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> units = pl.DataFrame({"home": [1, 1, 2, 3, 3, 3], "z": [1, 0, 1, 0, 0, 1], "y": 1.0})
        >>> op.transport(
        ...     units, "y", "z", design=0.5, target=0.8, order=1, variance=None,
        ...     influence=op.Influence.from_groups("home"), sample_weight=op.Precision(),
        ... )["estimand"].item()
        'mean, precision-weighted'
    """
