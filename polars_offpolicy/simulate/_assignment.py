"""Draws of treatments from a design."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints, offsets_of
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._question.designs import Blocked, Clustered, Design, Saturation
from polars_offpolicy.simulate._inputs import (
    Policy,
    generator,
    group_codes,
    per_cluster,
    probabilities,
)

Sampler: TypeAlias = Callable[[np.random.Generator], Flags]


def assign(
    units: pl.DataFrame, design: Policy | Design, *, share: Policy | None = None, seed: int = 0
) -> pl.Series:
    """One draw of 0/1 treatments for the rows of any table.

    Args:
        units: A row for each unit, with the columns that the design names.
        design: Probabilities for coin flips, or op.Blocked, op.Clustered or op.Saturation.
        share: For op.Blocked, the share of each block to treat, rounded to the nearest count.
            The default is one half.
        seed: The same seed gives the same draw.
    """
    if not isinstance(units, pl.DataFrame) or units.is_empty():
        raise OffPolicyError("`units` must be a Polars DataFrame with a row for each unit.")
    return pl.Series("z", sampler(units, design, share)(generator(seed, "assignment")), pl.Int64)


def sampler(units: pl.DataFrame, design: Policy | Design, share: Policy | None) -> Sampler:
    """Check a design once, for many draws."""
    if isinstance(design, Blocked):
        blocks = group_codes(units, design.by)
        shares = probabilities(units, 0.5 if share is None else share, "share")
        counts = np.rint(per_cluster(shares, blocks, "share") * np.bincount(blocks))
        return lambda rng: _treat_exactly(counts, blocks, rng)
    if share is not None:
        raise OffPolicyError("`share` is for op.Blocked. Other designs carry their own chances.")
    if isinstance(design, Clustered):
        clusters = group_codes(units, design.by)
        chances = probabilities(units, design.probability, "probability")
        coins = per_cluster(chances, clusters, "probability")
        return lambda rng: _flip(coins, rng)[clusters]
    if isinstance(design, Saturation):
        groups, saturation = group_codes(units, design.by), design
        return lambda rng: _saturate(saturation, groups, rng)
    chances = probabilities(units, design, "design")
    return lambda rng: _flip(chances, rng)


def _flip(chances: Floats, rng: np.random.Generator) -> Flags:
    return rng.random(len(chances)) < chances


def _treat_exactly(counts: Floats, blocks: Ints, rng: np.random.Generator) -> Flags:
    shuffled = rng.permutation(len(blocks))
    place = np.empty(len(blocks), dtype=np.int64)
    place[shuffled[np.argsort(blocks[shuffled], kind="stable")]] = np.arange(len(blocks))
    return place - offsets_of(np.bincount(blocks))[blocks] < counts[blocks]


def _saturate(design: Saturation, groups: Ints, rng: np.random.Generator) -> Flags:
    sizes = np.bincount(groups)
    shares = rng.choice(list(design.shares), len(sizes), p=list(design.shares.values()))
    if design.within == "bernoulli":
        return _flip(shares[groups], rng)
    # 0.07 * 100 is a hair above 7, and must not round up to 8.
    wanted = np.round(shares * sizes, 9)
    if design.rounding == "random":
        counts = np.floor(wanted) + _flip(wanted % 1, rng)
    else:
        counts = {"nearest": np.rint, "down": np.floor, "up": np.ceil}[design.rounding](wanted)
    return _treat_exactly(counts, groups, rng)
