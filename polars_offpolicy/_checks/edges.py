"""Edges that tie fewer units than the user meant, or more."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, divide
from polars_offpolicy._checks.evidence import Parts
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._errors import DroppedRowsWarning, examples
from polars_offpolicy._influence.tally import EdgeTally
from polars_offpolicy._parts import arg

_STRAY_TO_WARN, _STRAY_TO_SPOIL = 0.05, 0.2
_MISSPELT_TO_SPOIL = 0.01


def judge_edges(tally: EdgeTally, experiments: Parts) -> Iterator[Finding]:
    """The edges that reach no unit or misspell one, and those whose weight is 0."""

    def share(count: Floats) -> Floats:
        return np.broadcast_to(divide(count, tally.n_edges), experiments.count)

    def described(shares: Floats, failed: Flags) -> tuple[float, str]:
        shown = float(shares[failed].mean() if failed.any() else shares.max())
        return shown, f"{shown * 100:.3g}% of the edges{experiments.place(failed)}"

    stray, misspelt = share(tally.n_stray), share(tally.n_misspelt)
    if misspelt.any():
        failed, spoils = misspelt > 0, misspelt > _MISSPELT_TO_SPOIL
        shown, edges = described(misspelt, failed)
        advice = (
            f"{edges} name an id that the table spells differently, as in "
            f"{examples(tally.misspelt)}. Those ties are lost, and their spillover with them. "
            f"Spell the ids of the edges and of {arg('unit')} alike."
        )
    else:
        # A table that is part of a larger network is expected to miss some edges.
        held = divide(tally.n_outside, tally.n_edges - tally.n_stray)
        failed = stray - held > _STRAY_TO_WARN
        spoils = (stray > _STRAY_TO_SPOIL) & (held == 0)
        shown, edges = described(stray, failed)
        advice = (
            f"{edges} reach no unit of the table, such as {examples(tally.stray)}. If they are "
            "ties of its units under other ids, their spillover is lost: use the ids of "
            f"{arg('unit')}. If they belong to other units, drop them first."
        )
    spoiled = experiments.segments(spoils)
    yield Finding.of_share(
        "unmatched edges", "influence", shown, failed, advice, spoiled, DroppedRowsWarning
    )
    if tally.weight_column is not None:
        failed = share(tally.n_weightless) > 0
        shown, edges = described(share(tally.n_weightless), failed)
        advice = (
            f"{edges} have 0 in the column {tally.weight_column!r}, yet each row of an edge table "
            "counts as a tie. That adds noise, and changes what an exposure counts. Pass "
            f"{arg('weight', tally.weight_column)} with the edges, so that 0 is no tie, or drop "
            "the column if they are ties."
        )
        spoiled = experiments.segments(failed)
        yield Finding.of_share(
            "edges of weight 0", tally.weight_column, shown, failed, advice, spoiled
        )
