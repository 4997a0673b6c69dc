"""Draws of treatments from a design."""

from __future__ import annotations

import polars as pl

from polars_offpolicy._designs.sampling import (
    IntoProbabilities,
    generator,
    sampler,
)
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._parts import arg
from polars_offpolicy._question.designs import Design


@accepts_tables
def assign(
    units: pl.DataFrame,
    design: IntoProbabilities | Design,
    *,
    share: IntoProbabilities | None = None,
    seed: int = 0,
) -> pl.Series:
    """One draw of 0/1 treatments, or of arms, for the rows of any table.

    Args:
        units: A row for each unit, with the columns that the design names.
        design: Probabilities for Bernoulli assignment, or a design such as op.Blocked.
        share: For op.Blocked, the share of each block to treat, rounded to the nearest count.
            The default is one half.
        seed: The same seed gives the same draw.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.simulate.assign(op.simulate.groups(20, 4).units, op.Blocked("group")).sum()
        10
    """
    if not isinstance(units, pl.DataFrame) or units.is_empty():
        raise OffPolicyError(f"{arg('units')} must be a Polars DataFrame with a row for each unit.")
    drawn = pl.Series("z", sampler(units, design, share)(generator(seed, "assignment")))
    return drawn.cast(pl.Int64) if drawn.dtype == pl.Boolean else drawn
