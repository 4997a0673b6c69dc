"""Whether the residuals are too rare or too skewed for a t interval.

They are read row by row, and summed over the rows that each randomization unit reaches.
"df and reliable" in docs/method.md has the rules.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from polars_offpolicy._arrays import Flags, Floats, Ints, divide, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._variance.degrees import typical_variance
from polars_offpolicy._variance.design_sums import DesignSums, Terms
from polars_offpolicy._variance.graph import DependencyGraph
from polars_offpolicy._variance.powers import Powers, power_sums
from polars_offpolicy._weights.weight import Weight

_FEWEST_EVENTS = 5
# A test at this level may reject a true null at most so often.
_LEVEL, _MOST_REJECTED = 0.001, 0.0035
# In the Edgeworth expansion of that test's size (Hall 1988), kurtosis cancels this much
# squared skewness.
_CHI_SQUARE = ndtri(_LEVEL / 2) ** 2
_KURTOSIS_OFFSET = 1.5 * (_CHI_SQUARE - 3) / (_CHI_SQUARE**2 + 2 * _CHI_SQUARE - 3)
_CANCELLED = 1e-20


@dataclass(frozen=True, eq=False)
class ResidualSums:
    """`Powers` of share times residual, by segment and arm, the likelier arm first.

    Attributes:
        rows: Of each row's own.
        reached: Of their sum over the rows that each randomization unit reaches.
    """

    rows: Floats
    reached: Floats


def residual_sums(
    design: Randomization, graph: DependencyGraph, residual: Floats, treated: Flags
) -> ResidualSums:
    """The sums for one outcome, whose residuals have mean zero in each segment."""
    sample, sets = graph.sample, graph.sets
    segments, values = sample.segments, residual * sample.segments.share
    is_rarer = design.in_rarer_arm(treated)

    def by_arm(values: Floats, segment: Ints | None, arm: Flags, part: Floats) -> Floats:
        code = arm if segment is None else 2 * segment + arm
        sums = power_sums(values, code, 2 * segments.count, part)
        return segments.total(sums.reshape(segments.count, 2, -1))

    own_arm = take(take(is_rarer, design.randomization_unit), sample.unit)
    segment, part = graph.member_parts
    return ResidualSums(
        by_arm(values, segments.part, own_arm, np.sign(graph.mean_out_degree)),
        by_arm(sets.spread(values), segment, graph.draws.of_members(is_rarer), part),
    )


def too_few_events(sums: ResidualSums) -> Flags:
    """By segment, whether a handful of rows or randomization units hold all that varies."""
    rows, reached = Powers.of(sums.rows.sum(axis=1)), Powers.of(sums.reached.sum(axis=1))
    return is_rare(rows) | (is_rare(reached) & _is_left(sums))


def is_rare(powers: Powers) -> Flags:
    """Whether a handful of the values hold all that varies."""
    # The first term is 1 / k for k rare events, and 2 pi / n for n normal values. Unlike the
    # kurtosis it is not ruled by the largest of many purchases.
    concentration = divide(4 * powers.second, powers.absolute**2) - divide(2 * np.pi, powers.number)
    return concentration > 1 / _FEWEST_EVENTS


def _is_left(sums: ResidualSums) -> Flags:
    """Whether more than rounding errors remain once the residuals are summed."""
    rows, reached = (Powers.of(each.sum(axis=1)).second for each in (sums.rows, sums.reached))
    return reached > _CANCELLED * rows


def skewness(design: DesignSums, residuals: ResidualSums, weight: Weight) -> Floats:
    """By segment, the estimate's skewness, less what its kurtosis makes up for.

    Each is the weights' times the residuals'. Heavy tails in the summands thin those of a t
    statistic, since a large summand brings its own standard error.
    """
    terms, loads, reach = design.terms, Terms.of(design.loads), Powers.of(design.reach)
    typical, jump = typical_variance(design)

    def of_weights(sums: Floats, of_shares: Floats, power: int) -> Floats:
        """Uneven shares are taken out, as the residuals' sums hold them already."""
        unevenness = of_shares / loads.rows / (loads.variance / loads.rows) ** (power / 2)
        return ((sums / (typical[:, None] + jump) ** (power / 2)).sum(axis=1) / unevenness)[:, None]

    # Treatment may bring a skewness of its own, so the rarer arm's rows are judged apart too.
    shapes = _shape_without_effects(residuals.rows), Powers.of(residuals.rows[:, 1]).shape
    by_row, kurtosis = np.stack(shapes, axis=2)
    summed = _shape_without_effects(residuals.reached)[0] * _is_left(residuals)
    summed *= np.sqrt(loads.rows / reach.number * reach.first / loads.share)
    if not all(term.degree == 1 for term in weight.terms):
        # Above order 1, rows that share one member have alike weights only if they share the rest.
        summed *= np.minimum(loads.alike / loads.out_degree, 1)
    shared = of_weights(terms.cluster_third + terms.shared_third, loads.third, 3)
    whole = of_weights(terms.third, loads.third, 3) * by_row
    whole += shared * np.maximum(summed[:, None] - by_row, 0)
    excess = of_weights(terms.fourth, loads.fourth, 4) * kurtosis - 3 / loads.rows[:, None]
    return np.sqrt(np.maximum(whole**2 - _KURTOSIS_OFFSET * np.fmax(excess, 0), 0)).max(axis=1)


def _shape_without_effects(by_arm: Floats) -> tuple[Floats, Floats]:
    """The skewness and kurtosis of both arms together, as far as the likelier arm bears them out.

    Without an effect they are the same in every draw. An effect shows in the rarer arm just when
    the interval is safe, so counting it would flag the good draws and pass the bad ones.
    """
    both, likelier = Powers.of(by_arm.sum(axis=1)), Powers.of(by_arm[:, 0])
    # The root of this would undo the likelier arm's holding every event. The rest is slack.
    scale = divide(both.number, likelier.number)
    (skewness, kurtosis), seen = both.shape, likelier.shape
    return np.minimum(skewness, seen[0] * scale), np.minimum(kurtosis, seen[1] * scale**2)


def most_skewness(df: Floats) -> Floats:
    """The skewness g that a t test can bear.

    T + g T^2 / 3 + g / 6 is about normal (Johnson 1978), which gives the rejection rate.
    """
    critical = -stdtrit(df, _LEVEL / 2)
    return (critical + ndtri(_MOST_REJECTED)) / (critical**2 / 3 + 1 / 6)
