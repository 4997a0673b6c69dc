"""The formulas of variance="linear", on plain arrays. See "The linear variance" in docs/method.md.

An estimate with an order-1 weight is a sum of one term for each randomization unit j: its score
h_j times the sum of the residuals that it influences. The terms are uncorrelated, except where
z_j moves the residuals in another's term. A working model of the residuals supplies that part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Floats, Values, divide


@dataclass(frozen=True, eq=False)
class Rows:
    """What the terms read of each row, whatever the outcome and the weight.

    Attributes:
        share: Of its segment's average.
        own: z - p of its own randomization unit, or 0 if that is held.
        others: The mean of z - p over the other randomization units of its set.
        n_others: Their number.
        others_variance: The design variance of `others`.
    """

    share: Values
    own: Floats
    others: Floats
    n_others: Floats
    others_variance: Floats

    @cached_property
    def log_size(self) -> Floats:
        return np.log1p(self.n_others)

    def model_columns(self) -> Floats:
        """The working model: both deviations, with slopes by degree, and their second order."""
        z, x = self.own, self.others
        first = (z, z * self.log_size, x, x * self.log_size, x * self.n_others)
        return np.array([np.ones(len(x)), *first, x * z, x * x - self.others_variance]).T


@dataclass(frozen=True, eq=False)
class RowWeight:
    """A weight U on each row, with its mean k and its covariances with `own` and `others`."""

    values: Floats
    mean: float
    own: Floats
    others: Floats


def effect_terms(
    rows: Rows, weight: RowWeight, coefficients: Floats
) -> tuple[list[Floats], list[Floats]]:
    """Each row's terms for the other members of its set, and for its own.

    With b the modelled effect of that member on the row, the three columns are b, E[b U] and
    b U - E[b U], each times the row's share. `coefficients` has the model's on its first axis.
    """
    _, direct, direct_by_size, by_share, share_by_size, by_count, interaction, curvature = (
        coefficients
    )
    inverse = divide(rows.share, rows.n_others)
    mean_other = (by_share + share_by_size * rows.log_size + by_count * rows.n_others) * inverse
    other = mean_other + (interaction * rows.own + 2 * curvature * rows.others) * inverse
    moved_other = (interaction * weight.own + 2 * curvature * weight.others) * inverse
    moved_other += weight.mean * mean_other
    own = (direct + direct_by_size * rows.log_size + interaction * rows.others) * rows.share
    # The mean own effect is in the row's residual, which the terms read as it is.
    moved_own = interaction * weight.others * rows.share
    own_rest = own * (weight.values - weight.mean) - moved_own
    return [other, moved_other, other * weight.values - moved_other], [own, moved_own, own_rest]


@dataclass(frozen=True, eq=False)
class Terms:
    """By randomization unit, with a last axis for the estimates. All are linear in the weight.

    The unit's term is h_j `slope` + `level` - `mean`, and `feedback` is the modelled effect of
    z_j on the other units' terms. `hidden` is the most that z_j could add to the plain mean of
    the outcomes with no trace in the model; it enters the degrees of freedom alone.
    """

    slope: Floats
    level: Floats
    mean: Floats
    feedback: Floats
    hidden: Floats


def unit_terms(
    deviation: Floats,
    probability: Values,
    slope: Floats,
    level: Floats,
    effects: Sequence[Floats],
) -> tuple[Floats, Floats, Floats, Floats]:
    """The first four fields of `Terms`, from sums over the rows that each unit j reaches.

    Args:
        deviation: z_j - p_j.
        probability: p_j.
        slope: The sum of share times shift times residual.
        level: k times the sum of share times residual, over j's own rows.
        effects: The sums of the columns of `effect_terms`, the first times the shift.
    """
    variance = probability * (1 - probability)
    shifted, moved, rest = effects
    feedback = (rest - shifted * deviation / variance) * np.sqrt(variance)
    return slope, level + deviation * moved, shifted, feedback


def centred_terms(terms: Terms, score: Floats) -> Floats:
    """The terms whose squares, with those of `feedback`, add up to the variance."""
    return score[:, None] * terms.slope + terms.level - terms.mean


def noise_columns(
    terms: Terms, score: Floats, probability: Values, reached: Floats
) -> list[Floats]:
    """By randomization unit, the columns whose sums judge one estimate's interval."""
    p, slope, level = probability, terms.slope, terms.level
    term, hidden, feedback = score * slope + level, terms.hidden**2, terms.feedback**2
    observed = term * term
    treated = np.square(level + slope / p) + hidden
    control = np.square(level - slope / (1 - p)) + hidden
    second, fourth = p * treated + (1 - p) * control, p * treated**2 + (1 - p) * control**2
    # A hub in the rarer arm shows its effect just when the interval is safe, so skip that arm.
    in_likelier = ((score > 0) == (p > 0.5)) / np.maximum(p, 1 - p)
    variance = slope * slope * in_likelier / (p * (1 - p))
    third = variance * slope * ((1 - 2 * p) / (p * (1 - p)))
    return [
        *(observed, observed**2, second, fourth, feedback, feedback * reached),
        *(np.square(term - terms.mean), (reached > 0) * 1.0, third, variance),
    ]


def df_and_skewness(sums: Floats) -> tuple[Floats, Floats]:
    """Satterthwaite's 2 V^2 / var(V), and the estimate's skewness, from sums of `noise_columns`.

    The squares are noisy in two ways. A few may dominate: those that were drawn, or those that
    another assignment would bring. And those that the treatments' effects make up move together
    where they reach the same rows, as in a few large groups.
    """
    observed, observed_fourth, second, fourth, feedback, shared, *rest = np.moveaxis(sums, -1, 0)
    centred, count, third, variance = rest
    dominance = np.maximum(divide(observed_fourth, observed**2), divide(fourth, second**2))
    of_effects = np.minimum(divide(2 * feedback, centred + feedback), 1)
    together = divide(shared, feedback) * of_effects**2
    noise = np.maximum(dominance - divide(1, count), 0) / 2 + together
    df = np.maximum(1 / np.maximum(noise, 1 / np.maximum(count - 1, 1)), 1)
    return df, divide(np.abs(third), np.maximum(variance, second) ** 1.5)
