"""Whether treatment changed the network, or the number of rows in a cluster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from polars_offpolicy._arrays import divide, take
from polars_offpolicy._checks.balance import strongest
from polars_offpolicy._checks.evidence import FALSE_ALARM, Parts, Sums, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed, added
from polars_offpolicy._parts import api, arg

# An imbalance that is only just significant already biases the centred estimate by several errors.
_ROWS_FALSE_ALARM = 7 * FALSE_ALARM


def check_degrees(observed: Observed) -> Iterator[Finding]:
    """Compare the arms' numbers of ties, out and in. Roots keep hubs from drowning the rest."""
    sets, places = observed.design.influence, observed.by_experiment
    if not observed.has_ties or _are_clusters(observed):
        return
    degrees = [take(sets.sizes, sets.set_of)]
    if sets.set_of is None and not sets.symmetric:
        degrees.append(sets.reach)
    sums = []
    for degree in degrees:
        roots = np.sqrt(degree)
        if observed.design.first_unit is not None:
            roots = observed.by_member(roots) / observed.by_member(np.ones(len(roots)))
        sums.append(observed.sums(places.centred(roots, observed.design.randomized), places))
    yield judge_degrees(Sums.beside(sums), observed.experiments)


def judge_degrees(sums: Sums, experiments: Parts) -> Finding:
    """From sums of the centred roots of the sets' sizes."""
    verdict = Verdict.of(sums)
    advice = (
        f"The number of ties varies with the treatment{experiments.place(verdict.failed)}, by "
        f"{abs(verdict.statistic):.1f} standard deviations. If the edges or groups of "
        f"{arg('influence')} were recorded during or after the experiment, the estimate is "
        "biased: use those from before it, or all ties that could have formed. If not, the "
        f"probability of treatment may vary with them: give it as a column in {arg('design')}."
    )
    return Finding.of("balance", "influence", verdict, advice, experiments.segments(verdict.failed))


def check_tie_weights(observed: Observed) -> Iterator[Finding]:
    """Compare the arms' mean root weights of ties, in and out, if an estimate reads them."""
    sets, places = observed.design.influence, observed.by_experiment
    if sets.weights is None or not observed.question.reads_tie_weights:
        return
    roots, is_tie = np.sqrt(sets.weights / (sets.weights.max() or 1)), (sets.weights > 0) * 1.0
    ends = [(sets.entry_sums(roots), sets.entry_sums(is_tie))]
    if not sets.symmetric:
        ends.append((sets.spread_along(roots, 1.0), sets.spread_along(is_tie, 1.0)))
    sums = []
    for end in ends:
        total, count = map(observed.by_member, end)
        sums.append(observed.sums(places.centred(divide(total, count), count > 0), places))
    verdict, experiments = Verdict.of(Sums.beside(sums)), observed.experiments
    advice = (
        f"The weights of ties vary with the treatment{experiments.place(verdict.failed)}, by "
        f"{abs(verdict.statistic):.1f} standard deviations. If they were recorded during or after "
        "the experiment, the estimate is biased: use those from before it, or "
        f"{arg('order', 1)}, which needs none."
    )
    spoils = experiments.segments(verdict.failed)
    yield Finding.of("balance", "tie weights", verdict, advice, spoils)


def check_rows(observed: Observed) -> Iterator[Finding]:
    """Under a cluster design, compare the arms' numbers of rows for each cluster."""
    if observed.design.first_unit is None:
        return
    ones, randomized = np.ones(observed.table.n_rows), observed.design.randomized
    counts = [(added(ones, observed.rows.member), observed.by_experiment, observed.experiments)]
    if observed.has_segments:
        places, place = observed.by_segment
        counts.append((added(ones, place), places, observed.segments))
    evidence = [
        (observed.sums(each.centred(np.sqrt(count), take(randomized, each.member)), each), parts)
        for count, each, parts in counts
    ]
    is_per_row = observed.question.adjust == "hajek" and observed.question.unit is None
    if is_per_row and not Verdict.of(evidence[0][0], _ROWS_FALSE_ALARM, len(counts)).passed:
        return  # The ratio of totals is right for rows that treatment creates.
    yield judge_rows(evidence)


def judge_rows(evidence: Sequence[tuple[Sums, Parts]]) -> Finding:
    """From sums of the centred roots of the clusters' numbers of rows."""
    verdict, spoils, place = strongest(evidence, _ROWS_FALSE_ALARM)
    advice = (
        f"The number of rows in a cluster varies with its treatment{place}, by "
        f"{abs(verdict.statistic):.1f} standard deviations, which biases the estimate. If "
        "treatment creates rows, as with a row for each order, pass "
        f"{arg('adjust', 'hajek')} without {arg('unit')} for the mean per row, or aggregate to one "
        f"row for each cluster of {api('Clustered')}, those without rows included. If units were "
        "lost, or treatment affects their segment, list all as they were before the experiment."
    )
    return Finding.of("balance", "rows per cluster", verdict, advice, spoils)


def _are_clusters(observed: Observed) -> bool:
    """Groups that each hold one whole cluster have the sizes that `check_rows` tests."""
    sets = observed.design.sets
    return sets.set_of is not None and len(sets.members) == sets.n_sets == observed.size
