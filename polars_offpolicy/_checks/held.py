"""How much of the question unrandomized="hold" has left out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, divide, take
from polars_offpolicy._checks.evidence import Parts
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._influence.network import ResolvedNetwork
from polars_offpolicy._parts import NULL, api, arg

_TIES_TO_WARN, _TIES_TO_SPOIL = 0.2, 0.5
_ROWS_TO_SPOIL = 0.05
_FEWEST = 10


def check_held(observed: Observed, network: ResolvedNetwork | None) -> Iterator[Finding]:
    """The ties that lead to held units, and the held units that dilute the average."""
    design, table, question = observed.design, observed.table, observed.question
    if question.unrandomized != "hold":
        return

    def by_segment(units: Ints) -> Floats:
        return observed.rows.add(take(units, table.unit_of_row) * observed.averaged_rows * 1.0)

    sets, randomized = design.influence, design.own_randomized
    others = sets.count(randomized) - randomized
    # In a bipartite experiment one side is held on purpose.
    tied = take(sets.sizes, sets.set_of) > 1, (others > 0) & randomized
    reached = (take(each, table.unit_of_row) for each in tied)
    is_bipartite = list(map(observed.anywhere, reached)) == [True, False]
    if network is not None and question.order != "own":
        outside = np.bincount(network.outside.unique()["unit"].to_numpy(), minlength=table.n_units)
        held = outside
        assert question.influence is not None
        assert question.influence._network is not None
        if table.unknown is not None and question.influence._network.hops == 1 and not is_bipartite:
            # Rows with neither a treatment nor an outcome are as good as absent.
            held = outside + sets.count(table.unknown & ~table.averaged_units)
        ties = by_segment(outside + sets.sizes - 1)
        yield judge_held_ties(by_segment(held), ties, observed.segments)
    if design.randomized is not None and not is_bipartite:
        idle = ~randomized & (others == 0)
        if table.unknown is not None:
            idle |= table.unknown
        n_rows = by_segment(np.ones(table.n_units))
        yield judge_held_rows(by_segment(idle), n_rows, observed.segments)


def judge_held_ties(held: Floats, ties: Floats, segments: Parts) -> Finding:
    """From the ties of each segment's averaged units: those to held units, and all."""
    share = divide(held, ties)
    failed = (share > _TIES_TO_WARN) & ((held >= _FEWEST) | (segments.count == 1))
    shown = _share(held, ties, failed)
    advice = (
        f"{shown:.0%} of the ties{segments.place(failed)} lead to units outside the experiment, "
        f"which {arg('unrandomized', 'hold')} keeps as they were. The estimate is the effect of "
        "a policy for the experiment's own units alone: it lacks the spillover along those ties, "
        "so it is not that of a launch to everyone. For a launch, add a row with the treatment of "
        f"each neighbour (the outcome may be {NULL}). If the narrower effect is meant, keep only "
        "the edges between the experiment's units."
    )
    spoils = failed & (share > _TIES_TO_SPOIL)
    return Finding.of_share("held ties", "influence", shown, failed, advice, spoils)


def judge_held_rows(held: Floats, rows: Floats, segments: Parts) -> Finding:
    """From each segment's averaged rows: those whose treatment is held, and all."""
    share = divide(held, rows)
    # A segment of held units alone is asked about on purpose.
    failed = (share > _ROWS_TO_SPOIL) & (share < 1)
    shown = _share(held, rows, failed)
    advice = (
        f"{shown:.0%} of the averaged rows{segments.place(failed)} were not randomized, and "
        f"{arg('unrandomized', 'hold')} keeps them as they were. No policy changes their "
        f"treatment, so they dilute every effect. Set their outcome to {NULL} to average over the "
        f"randomized units alone, or set them apart with {arg('by')}. If they are further arms, "
        f"use {api('Arms')}."
    )
    return Finding.of_share("held units", "rows", shown, failed, advice, failed)


def _share(part: Floats, whole: Floats, failed: Flags) -> float:
    shown = failed if failed.any() else ~failed
    return float(divide(part[shown].sum(), whole[shown].sum()))
