"""The joint law of treatments in independent blocks whose units are exchangeable."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    classify,
    distinct,
    divide,
    offsets_of,
    take,
)
from polars_offpolicy._influence.sample import LocalSets
from polars_offpolicy._kernels import kernel

CountSampler: TypeAlias = Callable[[np.random.Generator], Floats]


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each block draws one column of `draws`, with that column of `probabilities`.

    A draw is a count of treated units or, if not `fixed`, a Bernoulli probability. The last block
    is empty of randomized units: it holds those whose treatment is unknown. `of_unit` and `size`
    are in randomization units.
    """

    of_unit: Ints
    size: Ints
    draws: Floats
    probabilities: Floats
    fixed: bool

    def log_probability(self, block: Ints, members: Ints | int, treated: Ints | int) -> Floats:
        """The log probability of one pattern of treatments on some members of each block."""
        size, total = self.size[block], np.full(len(block), -np.inf)
        untreated = np.subtract(members, treated)
        for column in range(self.draws.shape[1]):
            draw = self.draws[block, column]
            if self.fixed:
                given = _log_falling(draw, treated) + _log_falling(size - draw, untreated)
                given -= _log_falling(np.maximum(size, members), members)
            else:
                given = xlogy(treated, draw) + xlogy(untreated, 1 - draw)
            with np.errstate(divide="ignore"):
                total = np.logaddexp(total, given + np.log(self.probabilities[block, column]))
        return total

    def remaining(self, seen: Floats, treated: Floats) -> tuple[CountSampler, Floats]:
        """By block, draws of the treated count among the rest, and its mean, by Bayes' rule."""
        block, rest = np.arange(len(self.size)), np.maximum(self.size - seen, 0)
        alone = (
            replace(self, draws=draws[:, None], probabilities=prior[:, None])
            for draws, prior in zip(self.draws.T, self.probabilities.T, strict=True)
        )
        logs = [each.log_probability(block, seen, treated) for each in alone]
        posterior = np.nan_to_num(softmax(np.stack(logs, axis=1), axis=1))
        bounds = posterior.cumsum(axis=1)[:, :-1]
        means = self.draws - treated[:, None] if self.fixed else self.draws * rest[:, None]

        def draw(rng: np.random.Generator) -> Floats:
            column = (rng.random((len(block), 1)) >= bounds).sum(axis=1)
            if self.fixed:
                return means[block, column]
            return rng.binomial(rest.astype(np.int64), self.draws[block, column]) * 1.0

        return draw, (posterior * means).sum(axis=1)

    @cached_property
    def probability(self) -> Floats:
        """The probability that one unit of each block is treated."""
        mean = (self.draws * self.probabilities).sum(axis=1)
        return np.round(divide(mean, self.size) if self.fixed else mean, 15)

    @cached_property
    def mean_counts(self) -> Floats:
        """The expected treated count of each block under each of its draws."""
        return self.draws if self.fixed else self.draws * self.size[:, None]

    @cached_property
    def correlation(self) -> Floats:
        """The correlation of two treatments in each block."""
        if self.fixed:
            pairs = (self.draws * (self.draws - 1) * self.probabilities).sum(axis=1)
            both = divide(pairs, self.size * (self.size - 1.0))
        else:
            both = (self.draws**2 * self.probabilities).sum(axis=1)
        return divide(both - self.probability**2, self.probability * (1 - self.probability)) * (
            self.size > 1
        )

    @cached_property
    def law(self) -> Ints:
        """A number that blocks share when they are randomized alike."""
        return classify(len(self.size), self.size, *self.draws.T)[0]

    def of_members(self, local: LocalSets) -> tuple[Ints, Ints]:
        """Each member's block, and a number that it shares with that block's copies in its part."""
        block = take(self.of_unit, local.origin).astype(np.int64)
        part = 0 if local.part_of_member is None else local.part_of_member.astype(np.int64)
        return block, distinct(part * len(self.size) + block)[1]


def treat_exactly(counts: Floats, block: Ints, rng: np.random.Generator) -> Flags:
    """Complete randomization of so many units in each block."""
    shuffled = rng.permutation(len(block))
    place = np.empty(len(block), dtype=np.int64)
    place[shuffled[np.argsort(block[shuffled], kind="stable")]] = np.arange(len(block))
    return place - offsets_of(np.bincount(block))[block] < counts[block]


@kernel
def select(counts: Floats, sizes: Floats, block: Ints, uniforms: Floats) -> Flags:
    """The same law in one pass: each unit is taken with the share of places that is still open."""
    wanted, left = counts.copy(), sizes.copy()
    treated = np.empty(len(block), dtype=np.bool_)
    for unit in range(len(block)):
        treated[unit] = uniforms[unit] * left[block[unit]] < wanted[block[unit]]
        wanted[block[unit]] -= treated[unit]
        left[block[unit]] -= 1
    return treated


def _log_falling(top: Floats, steps: Ints | int) -> Floats:
    """log(top (top - 1) ...) over so many steps; minus infinity once a factor is zero."""
    return gammaln(top + 1.0) - gammaln(np.maximum(top - steps + 1.0, 0))
