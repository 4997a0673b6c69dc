"""Whether the groups' treated counts follow the law that the design states for them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, rel_entr

from polars_offpolicy._arrays import Floats, Ints, first_of, offsets_of, ragged_range, take
from polars_offpolicy._checks.evidence import FALSE_ALARM, Sums, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed, Places
from polars_offpolicy._checks.share import contradiction
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._errors import counted
from polars_offpolicy._parts import NULL, api, arg

# The features of a count, before one for each share.
_TOTAL, _DISTANCE = 0, 1
_FAR = 2.0


def check_saturations(observed: Observed) -> Iterator[Finding]:
    """Test the total, how far the counts lie from their nearest share, and how often each is it."""
    blocks = observed.design.blocks
    if blocks is None or not observed.design.has_stated_counts:
        return
    used = np.flatnonzero(blocks.size)
    treated = np.bincount(blocks.of_unit, observed.arms[0][1])[used].astype(np.int64)
    first = first_of(blocks.of_unit)[used]
    places = Places(None, take(observed.by_experiment.part, first), observed.experiments.count)
    sums = _sums(blocks, used, treated, places)
    verdict = Verdict.of(sums, 2 * FALSE_ALARM)
    place = observed.experiments.place(verdict.failed)
    remedy = f"Correct {arg('shares')}, or use {api('TwoStage')}, which reads them from the data"
    groups, size = f"the {counted(len(used), 'group')}", blocks.size[used]
    if verdict.test == _TOTAL:
        failed = np.broadcast_to(take(verdict.failed, places.part), len(used)) | verdict.passed
        count, total, mean = (
            x[failed].sum() for x in (size, treated, size * blocks.probability[used])
        )
        seen = contradiction(int(count), "unit", total, mean, "treated", place)
    elif verdict.test == _DISTANCE and verdict.statistic < 0:
        seen = (
            f"The treated counts of {groups}{place} lie far closer to their shares than under "
            f"{arg('within', 'bernoulli')}, as when fixed counts have lost some rows."
        )
        remedy = (
            f"Use {api('TwoStage')} with the column of the groups' arms, or add the lost units, "
            f"with their treatments and a {NULL} outcome, and pass {arg('within', 'fixed')}"
        )
    else:
        seen = (
            f"The treated counts of {groups}{place} do not follow the {arg('shares')} of "
            f"{api('Saturation')}, by {abs(verdict.statistic):.1f} standard deviations."
        )
    advice = f"{seen} A wrong design can bias every estimate badly. {remedy}."
    spoils = observed.experiments.segments(verdict.failed)
    yield Finding.of("saturation shares", "groups", verdict, advice, spoils)
    if not blocks.fixed:
        yield _outliers(observed, _surprise(blocks, used, treated).min(axis=1), first, places)


def _sums(blocks: Blocks, used: Ints, treated: Ints, places: Places) -> Sums:
    """The features' exact moments come from listing every count of each distinct law."""
    example, law = first_of(blocks.law), blocks.law[used]
    of_count, count = ragged_range(blocks.size[example] + 1)
    block = example[of_count]
    size = blocks.size[block]
    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    mass = np.exp(ways + blocks.log_probability(block, size, count))
    mass /= np.bincount(of_count, mass)[of_count]
    seen = offsets_of(blocks.size[example] + 1)[law] + treated
    surprise = _surprise(blocks, block, count)
    nearest = surprise.argmin(axis=1)
    features = [count * 1.0, np.minimum(surprise.min(axis=1), _FAR) * (not blocks.fixed)]
    features += [(nearest == share) * 1.0 for share in range(surprise.shape[1])]
    found = []
    for feature in features:
        deviation = feature - np.bincount(of_count, mass * feature)[of_count]
        powers = [deviation**2, np.maximum(deviation, 0) ** 4, np.minimum(deviation, 0) ** 4]
        variance, rise, fall = (np.bincount(of_count, mass * each)[law] for each in powers)
        terms = deviation[seen], variance, 4 * rise, 4 * fall
        found.append(
            Sums(*(places.add(np.where(variance > 1e-12, each, 0.0))[:, None] for each in terms))
        )
    return Sums.beside(found)


def _surprise(blocks: Blocks, block: Ints, treated: Ints) -> Floats:
    """For each share, Chernoff's exponent: counts stray this far with probability exp(-it)."""
    size, count, mean = blocks.size[block, None], treated[:, None], blocks.mean_counts[block]
    return rel_entr(count, mean) + rel_entr(size - count, size - mean)


def _outliers(observed: Observed, surprise: Floats, first: Ints, places: Places) -> Finding:
    p_values = 2 * np.exp(-surprise) * len(surprise)
    far = p_values < FALSE_ALARM
    groups = observed.table.name_groups(first[far], observed.question.design_groups, "group")
    advice = (
        f"In {groups} the treated count is far from every saturation. A wrong design can bias "
        f"every estimate badly: check {arg('shares')}."
    )
    statistic, p_value = float(np.sqrt(2 * abs(surprise.max()))), min(float(p_values.min()), 1.0)
    verdict = Verdict(statistic, p_value, places.add(far * 1.0) > 0, None, 0)
    spoils = observed.experiments.segments(verdict.failed)
    return Finding.of("saturation shares", "farthest group", verdict, advice, spoils)
