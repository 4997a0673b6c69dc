"""The weights of an edge table, checked and added up for each entry of the influence sets."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import NULL
from polars_offpolicy._question.columns import Column


def without_zeros(edges: pl.DataFrame, column: Column) -> pl.DataFrame:
    """The rows that are ties. One that lacks an end stays, to be reported as such."""
    weight, is_whole = pl.col("weight"), pl.all_horizontal(pl.col("source", "target").is_not_null())
    edges = edges.with_columns(weight.cast(pl.Float64).fill_nan(None))
    for fault, is_faulty, remedy in (
        (NULL, weight.is_null(), "Give each a weight, with 0 for no tie"),
        ("negative", weight < 0, "A weight is a strength, so use 0 or more"),
        ("infinite", weight.is_infinite(), "Use finite weights"),
    ):
        faulty = edges.filter(is_faulty & is_whole).select("source", "target")
        if faulty.height:
            raise OffPolicyError(
                f"The {column} is {fault} for {counted(faulty.height, 'edge')}: "
                f"{examples(faulty.head(6).rows())}. {remedy}."
            )
    return edges.filter(weight.ne_missing(0))


def with_tie_weights(sets: Sets, tails: Ints, heads: Ints, weights: Floats) -> Sets:
    """The sets of these edges with their weights. Repeated edges add, and self-loops have none."""
    is_tie = (tails >= 0) & (heads >= 0) & (tails != heads)
    tails, heads, weights = tails[is_tie], heads[is_tie], weights[is_tie]
    total = np.zeros(len(sets.members))
    for owners, members in [(heads, tails), (tails, heads)][: 1 + sets.symmetric]:
        total += np.bincount(sets.find(owners, members), weights, len(total))
    return sets.with_weights(total)
