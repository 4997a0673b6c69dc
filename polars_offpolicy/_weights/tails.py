"""Higher moments where members differ, from a stand-in set whose members are all alike.

An exact fourth moment would need a series in four orders at once. The stand-in has the same
effective number of members, the same distance from the design and probabilities as lopsided. Its
exact skewness and kurtosis scale the true second moment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, Values, classify, divide, offsets_of, take
from polars_offpolicy._designs.bernoulli_cells import BernoulliCells
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._weights.tabulated import Tabulation
from polars_offpolicy._weights.weight import Moments

_ROWS_PER_CHUNK = 1_000_000
_STEPS_PER_E_FOLD = 8


def approximate_moments(design: Randomization, terms: Sequence[Term], second: Floats) -> Moments:
    """The exact `second` moments, with higher moments to match."""
    probability = design.probability
    policies = [probability if term.policy is None else term.policy for term in terms]
    others, other_probabilities = _stand_in(design, terms, policies[0], policies[-1])
    own_probabilities = _rounded(
        *(
            take(each, design.randomization_unit)
            for each in (probability, policies[0], policies[-1])
        )
    )
    kind, unit = classify(
        len(second), others, design.own_randomized, *other_probabilities, *own_probabilities
    )
    shape = np.empty((4, len(unit)))
    chunk_of = offsets_of(others[unit] + 1)[:-1] // _ROWS_PER_CHUNK
    for chunk in np.unique(chunk_of):
        units = unit[chunk_of == chunk]
        p, first, last = (
            np.concatenate([np.broadcast_to(take(each, units), len(units)) for each in pair])
            for pair in zip(other_probabilities, own_probabilities, strict=True)
        )
        index = np.arange(len(units))
        cells = BernoulliCells(
            others[units], design.own_randomized[units], index, index + len(units), p
        )
        alike = [
            replace(term, policy=first if policy is policies[0] else last)
            for term, policy in zip(terms, policies, strict=True)
        ]
        found = Tabulation(cells, alike).moments()
        higher = np.stack([found.fourth, found.third, found.own_third, found.own_square_variance])
        shape[:, chunk_of == chunk] = divide(higher, found.second ** np.c_[[2, 1.5, 1.5, 2]])
    kurtosis = np.nan_to_num(shape[0], nan=np.inf)
    # Where the stand-in cannot have the exposure, take the shape of a scaled indicator.
    lacking, indicator = kurtosis == 0, np.full(len(unit), 3.0)
    if lacking.any():
        np.fmax.at(indicator, kind, second)
        kurtosis[lacking], shape[1, lacking] = indicator[lacking], np.sqrt(indicator[lacking])
    _, third, own_third, own_square_variance = shape
    ones = np.ones(len(unit))
    return Moments(ones, kurtosis, kind, third, own_third, own_square_variance, np.sqrt(second))


def _stand_in(
    design: Randomization, terms: Sequence[Term], first: Values, last: Values
) -> tuple[Ints, list[Values]]:
    """The number of others, and their probability under the design and the two policies."""
    sets = design.sets
    randomized = np.ones(sets.n_members) if design.randomized is None else design.randomized * 1.0

    def over_others(values: Values) -> Floats:
        values = values * randomized
        return sets.sum(values) - take(values, design.randomization_unit)

    probability = design.probability
    if any(term.counts for term in terms):
        members = over_others(1.0)
        means = (
            divide(over_others(each - 0.5), members) + 0.5 for each in (probability, first, last)
        )
        return members.astype(np.int64), _rounded(*means)

    # Mirrored so that treatment is the rarer arm, which is the one that makes the tail.
    rare, spread = (
        np.minimum(probability, 1 - probability),
        np.sqrt(probability * (1 - probability)),
    )
    mirror = np.where(probability > 0.5, -1, 1)
    shifts = [mirror * (policy - probability) / spread for policy in (first, last)]
    load = shifts[0] ** 2 + shifts[1] ** 2 + any(term.derivative for term in terms) / spread**2
    whole = np.maximum(over_others(load), 0)
    members = np.rint(
        np.minimum(divide(whole**2, np.abs(over_others(load**2))), over_others(1.0)) + 1e-6
    )
    typical_p = np.where(
        members > 0, np.clip(divide(whole, over_others(load / rare)), 1e-12, 0.5), 0.5
    )

    def typical(shift: Values) -> Floats:
        return np.sqrt(divide(np.abs(over_others(shift**2)), members) * typical_p * (1 - typical_p))

    sizes = [typical(shift) for shift in shifts]
    first_is_far = sizes[0] >= sizes[1] * (1 - 1e-9)
    leans = np.where(first_is_far, *(over_others(shift * np.abs(shift)) for shift in shifts))
    direction = np.where(leans < -1e-9 * whole, -1, 1)
    far = np.clip(typical_p + direction * np.maximum(*sizes), 0, 1)
    near = np.clip(far - direction * typical(shifts[0] - shifts[1]), 0, 1)
    ordered = np.where(first_is_far, far, near), np.where(first_is_far, near, far)
    return members.astype(np.int64), _rounded(typical_p, *ordered)


def _rounded(design: Values, first: Values, last: Values) -> list[Values]:
    """Coarser probabilities, so that few stand-ins remain. Steps keep their relative size."""

    def coarse(values: Values) -> Floats:
        values = np.round(values, 9)
        log = np.rint(np.log(np.abs(values)) * _STEPS_PER_E_FOLD) / _STEPS_PER_E_FOLD
        return np.sign(values) * np.exp(log)

    def moved(start: Values, old_start: Values, old_end: Values) -> Floats:
        """Keep the share of the way to 0 or 1, so that the ends themselves stay exact."""
        rises = np.greater(old_end, old_start)
        way = coarse(divide(old_end - old_start, np.where(rises, 1 - old_start, old_start)))
        return np.clip(start + way * np.where(rises, 1 - start, start), 0, 1)

    odds = np.maximum(coarse(design / (1 - design)), 1e-9)
    new_design = odds / (1 + odds)
    new_first = moved(new_design, design, first)
    return [new_design, new_first, moved(new_first, first, last)]
