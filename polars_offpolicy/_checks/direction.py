"""Whether spillover runs against the direction of the edges."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polars_offpolicy._arrays import Ints, positions, take
from polars_offpolicy._checks.evidence import Sums, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._errors import OffPolicyWarning
from polars_offpolicy._parts import arg

_MOST_TIES = 1_000_000
_LARGE_BLOCK = 1000


def check_direction(observed: Observed) -> Iterator[Finding]:
    """Along a one-way edge, the source's outcome must not vary with the target's treatment."""
    table, influence = observed.table, observed.question.influence
    network = None if influence is None else influence._network
    if network is None or not network.directed or not table.outcomes:
        return
    source, target = _one_way_ties(observed)
    for column, outcome in zip(observed.question.outcomes, table.outcomes, strict=True):
        # On a scale at which fourth powers neither overflow nor vanish.
        scale = observed.rows.add(np.abs(np.nan_to_num(outcome))).sum() or 1
        rows = observed.rows.centred(outcome / scale, ~np.isnan(outcome))
        by_source = observed.design.influence.total(observed.by_unit(rows))
        units = np.bincount(target, by_source[source], table.n_units) * 1.0
        sums = observed.sums(observed.by_member(units), observed.by_experiment)
        # Outcomes move with the other treatments, which at most doubles the variance.
        doubled = Sums(sums.total, 2 * sums.variance, 2 * sums.rise, 2 * sums.fall)
        verdict = Verdict.of(doubled, repeats=len(table.outcomes))
        advice = (
            f"The {column} of an edge's source varies with its target's treatment"
            f"{observed.experiments.place(verdict.failed)}, by {abs(verdict.statistic):.1f} "
            "standard deviations. Directed edges let only the source affect the target, so that "
            f"spillover is missed. Swap {arg('source')} and {arg('target')} of the edges, or pass "
            f"{arg('directed', False)}."
        )
        spoils = observed.experiments.segments(verdict.failed)
        yield Finding.of(
            "edge direction", column.label, verdict, advice, spoils, outcome, OffPolicyWarning
        )


def _one_way_ties(observed: Observed) -> tuple[Ints, Ints]:
    """Evenly spaced ties whose target was drawn apart from every member of the source's set."""
    design, sets = observed.design, observed.design.influence
    entry = np.arange(0, len(sets.members), len(sets.members) // _MOST_TIES + 1)
    source, target = sets.members[entry], np.searchsorted(sets.offsets, entry, "right") - 1
    kept = design.own_randomized[target] & observed.table.averaged_units[source]
    source, target = source[kept], target[kept]
    draw, draws = positions(design.randomization_unit, sets.n_members), design.sets
    if design.blocks is not None:
        block, size = design.blocks.of_unit, design.blocks.size
        # A fixed count barely ties two units of a large block.
        is_split = (size[block] >= _LARGE_BLOCK) & (design.blocks.draws.shape[1] == 1)
        code = np.where(is_split, len(size) + np.arange(len(block)), block)
        draw, draws = take(code, draw), draws.merged(code)
    apart = ~observed.holds(draws, positions(draws.set_of, draws.n_sets)[source], draw[target])
    return source[apart], target[apart]
