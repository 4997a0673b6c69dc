"""Degrees of freedom from the sums that Spark takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, divide
from polars_offpolicy._influence.sample import Averages
from polars_offpolicy._question.question import Question

RELIABLE_DF = 10
MOMENTS, HUB_LOADS = 4, 2  # the widths of `moment_columns` and `hub_loads`
_OUTCOME_TAILS = (1, 4)
_PAIR_NOISE = 1 / 3
_HUB_NOISE = 0.4
_HUB_BIAS = 1 / 2
_FEWEST_EVENTS = 5


def row_loads(
    share: Values, mean_out_degree: Floats, dependency_degree: Floats, n: Values
) -> Floats:
    """Each row's factors on its `moment_columns`."""
    loads = np.empty((len(dependency_degree), MOMENTS))
    loads[:, 0], loads[:, 3] = share**2, share**4
    loads[:, 1] = share**4 * np.maximum(divide(mean_out_degree**2, dependency_degree), 1)
    loads[:, 2] = share**2 / n * dependency_degree
    return loads


def hub_loads(size: Ints, mean_out_degree: Floats, largest: Floats) -> Floats:
    """Over rows these add up to the squared out-degrees, and to about their fourth powers."""
    return np.stack([size * mean_out_degree, largest**2 * largest]).T


def moment_columns(second: Floats, fourth: Floats) -> Floats:
    """What the loads multiply. Outcomes move with the weight, so a summand's tail is heavier."""
    tail = fourth * np.clip(divide(fourth, 2 * second**2), *_OUTCOME_TAILS)
    return np.stack([second, tail, second, fourth], axis=1)


def excess_kurtosis(outcome: Floats, segments: Averages) -> Floats:
    """By segment."""
    squares = (outcome - segments.each(segments.mean(outcome))) ** 2
    return divide(segments.mean(squares * squares), segments.mean(squares) ** 2) - 3


@dataclass(frozen=True, eq=False)
class Sums:
    """By segment: sums of loads times moments, of loads, of hub loads, and the overlap share."""

    moments: Floats
    loads: Floats
    hubs: Floats
    pair_share: Floats
    block_noise: Values = 0.0

    def df(self, question: Question) -> Floats:
        """At least 1."""
        second, tail, overlap, _ = np.where(self.moments[:, :1] == 0, self.loads, self.moments).T
        dominance = divide(self.hubs[:, 1], self.hubs[:, 0] ** 2)
        noise = tail / second**2 + _PAIR_NOISE * self.pair_share + _HUB_NOISE * dominance**2
        if question.variance == "hac" and question.adjust != "center":
            # Only centred estimates correct for the leverage of the rows that share a hub.
            noise += _HUB_BIAS * np.maximum(overlap / second - self.pair_share, 0)
        return np.maximum(np.nan_to_num(1 / (noise + self.block_noise), posinf=0), 1)

    def too_few_events(self, kurtosis: Floats) -> Flags:
        """Whether an outcome's rare values would meet the large weights too seldom."""
        return self.moments[:, 0] ** 2 < _FEWEST_EVENTS * kurtosis * self.moments[:, 3]
