"""Whether tied units share an arm more or less often than the design has them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, distinct, divide, take
from polars_offpolicy._checks.evidence import Parts, Sums, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg

_ENOUGH_TIES = 1_000_000
_WINDOWS = 16


def check_clustering(observed: Observed) -> Iterator[Finding]:
    """Moran's statistic of the treatments, with a tie weighing 1 / sqrt(product of its degrees).

    No eigenvalue of those weights is above 1, so no hub or clique gives a heavier tail than a
    chi-square's. Under blocks the test is conditional on their counts.
    """
    if observed.has_ties:
        sets = _ties(observed.design)
        sums = Sums.beside([_sums(observed, sets, drawn, p) for _, drawn, p in observed.arms])
        yield judge_clustering(sums, observed.experiments, sets.set_of is not None, observed.noun)


def squared_step(probability: Any, inverse_degree: Any) -> Any:
    """The step that gives the gamma law the scale of a chi-square, or of one tie if larger."""
    rarer = np.maximum(probability, 1 - probability) ** 2
    return 16 * np.maximum(probability * (1 - probability), rarer * inverse_degree) ** 2


def judge_clustering(sums: Sums, experiments: Parts, are_groups: bool, noun: str) -> Finding:
    """From the weighted sum, over ordered ties, of the products of z - p."""
    if are_groups:
        # A sum of squares has no long lower tail.
        sums = Sums(sums.total, sums.variance, sums.rise, 0 * sums.fall)
    verdict = Verdict.of(sums)
    more = verdict.statistic > 0
    seen = f"Tied {noun}s share an arm far {'more' if more else 'less'} often"
    if are_groups:
        seen = f"The number treated in each influence group varies far {'more' if more else 'less'}"
    remedy = (
        f"whole groups were assigned together, use {api('Clustered')} with those groups; if each "
        f"drew a share, {api('Saturation')}. Ties that formed after treatment do this too"
        if more
        else f"each group had a fixed count, use {api('Blocked')} or {api('Saturation')}"
    )
    advice = (
        f"{seen} than under {arg('design')}{experiments.place(verdict.failed)}, by "
        f"{abs(verdict.statistic):.1f} standard deviations. A wrong design can bias every "
        f"estimate badly. If {remedy}."
    )
    spoils = experiments.segments(verdict.failed)
    return Finding.of("clustered assignment", "influence", verdict, advice, spoils)


def _ties(design: Randomization) -> Sets:
    """The ties between randomization units. A cluster counts in the group of its first unit."""
    sets = design.sets
    if design.randomization_unit is None:
        return sets
    if sets.set_of is not None:
        return Sets.of_groups(take(sets.set_of, design.first_unit))
    owners = design.randomization_unit[sets.set_of_entry()]
    return Sets.of_edges(sets.members, owners, sets.n_members, not design.influence.symmetric)


def _sums(observed: Observed, sets: Sets, drawn: Flags, p: Values) -> Sums:
    design, places = observed.design, observed.by_experiment
    inward = outward = 1 / np.maximum(sets.total(take(sets.sizes, sets.set_of)) - 1, 1)
    if not (is_mutual := sets.set_of is not None or sets.symmetric):
        outward = 1 / np.maximum(sets.reach - 1, 1)
    if design.blocks is None:
        # Centred, so that a wrong share does not pass for clustering.
        deviation, variance = places.centred(drawn - p, design.randomized), p * (1 - p)
        variance = variance if design.randomized is None else variance * design.randomized
        expected: Values = 0.0
    else:
        block, size = design.blocks.of_unit, design.blocks.size[design.blocks.of_unit]
        p = divide(np.bincount(block, drawn)[block], size)
        deviation, variance = drawn - p, divide(p * (1 - p) * size, size - 1)
        mates = _sum_in_block(sets, block, np.sqrt(outward))
        expected = -divide(variance, size) * np.sqrt(inward) * mates
    given = np.column_stack([deviation * np.sqrt(outward), variance * outward])
    rows, others = _sums_over_sets(sets, given, is_whole=places.part is not None)
    others -= take(given, rows)
    deviation, variance, inward, expected, p = (
        take(each, rows) for each in (deviation, variance, inward, expected, p)
    )
    total = deviation * np.sqrt(inward) * others[:, 0] - expected
    # Exact if every tie goes both ways, and otherwise a bound.
    spread = 2 * variance * inward * np.maximum(others[:, 1], 0)
    steps = spread * squared_step(p, inward if is_mutual else np.sqrt(inward))
    total, spread, steps = (places.add(each)[:, None] for each in (total, spread, steps))
    return Sums(total, spread * (spread > 1e-12), steps, steps)


def _sums_over_sets(sets: Sets, values: Floats, is_whole: bool) -> tuple[Ints | None, Floats]:
    """Some units and the sum over each one's set. A million ties tell enough of a network."""
    if is_whole or sets.set_of is not None or len(sets.members) < 2 * _ENOUGH_TIES:
        return None, sets.sum(values)
    width = max(sets.n_sets * _ENOUGH_TIES // (len(sets.members) * _WINDOWS), 1)
    starts = np.unique(np.arange(_WINDOWS) * sets.n_sets // _WINDOWS)
    bounds = [sets.offsets[start : start + width + 1] for start in starts]
    windows = [Sets(at - at[0], sets.members[at[0] : at[-1]], sets.n_members) for at in bounds]
    rows = (starts[:, None] + np.arange(width)).ravel()
    return rows, np.vstack([each.set_sums(values) for each in windows])


def _sum_in_block(sets: Sets, block: Ints, values: Floats) -> Floats:
    """For each unit, the sum over the others of its set that share its block."""
    if sets.set_of is not None:
        cell = distinct(sets.set_of.astype(np.int64) * (block.max() + 1) + block)[1]
        return np.bincount(cell, values)[cell] - values
    same = block.take(sets.members) == np.repeat(block, sets.sizes)
    return np.add.reduceat(values.take(sets.members) * same, sets.offsets[:-1]) - values
