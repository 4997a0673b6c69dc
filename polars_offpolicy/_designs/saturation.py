"""Randomized saturation: each group draws a share, and then its treated units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, first_of
from polars_offpolicy._designs.blocks import Blocks, treat_exactly
from polars_offpolicy._designs.exchangeable import ExchangeableRandomization
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._errors import (
    OffPolicyError,
    examples,
    require_choice,
)
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import IntoColumns
from polars_offpolicy._question.designs import SUM_TOLERANCE, Design, probability_of

_ROUNDINGS = {"nearest": np.rint, "down": np.floor, "up": np.ceil}


@dataclass(frozen=True, eq=False)
class Saturation(Design):
    """Each group draws a share, then treats that share of its units.

    Args:
        by: The groups.
        shares: Each share that a group could draw, with its probability.
        within: "fixed" treats exactly that many; "bernoulli" treats each unit independently.
        rounding: How a fixed share of a group became a whole number: "nearest" (halves go to
            the even number), "down", "up", or "random" (up with the fraction as its probability).

    References:
        Hudgens and Halloran (2008), Toward causal inference with interference.

    Examples:
        >>> import polars_offpolicy as op
        >>> design = op.Saturation("village", {0.4: 0.5, 0.8: 0.5})
    """

    by: IntoColumns
    shares: Mapping[float, float]
    within: Literal["fixed", "bernoulli"] = "fixed"
    rounding: Literal["nearest", "down", "up", "random"] = "nearest"

    _independent = False

    def __post_init__(self) -> None:
        self._require_groups()
        require_choice("within", self.within, ("fixed", "bernoulli"))
        require_choice("rounding", self.rounding, ("nearest", "down", "up", "random"))
        if not isinstance(self.shares, Mapping) or not all(
            isinstance(number, Real) for pair in self.shares.items() for number in pair
        ):
            raise OffPolicyError(
                f"{arg('shares')} must map each share to its probability, as in "
                f"{literal({0.4: 0.5, 0.8: 0.5})}, not {literal(self.shares)}."
            )
        shares = {
            probability_of(share, "shares"): probability_of(probability, "shares")
            for share, probability in self.shares.items()
        }
        total = sum(shares.values())
        if abs(total - 1) > SUM_TOLERANCE:
            raise OffPolicyError(
                f"The probabilities in {arg('shares')} add up to {total:g}, not 1. Give each share "
                f"the probability that a group draws it, as in {literal({0.4: 0.5, 0.8: 0.5})}."
            )
        drawn = {
            share: probability / total for share, probability in shares.items() if probability > 0
        }
        if set(drawn) <= {0, 1}:
            raise OffPolicyError(
                "With shares of only 0 and 1, whole groups are treated together. Use "
                f"{api('Clustered')}."
            )
        object.__setattr__(self, "shares", drawn)

    @property
    def _mean_share(self) -> float:
        return sum(share * probability for share, probability in self.shares.items())

    def _in_words(self, groups: str, probability: str) -> str:
        shares = " or ".join(f"{share * 100:.4g}%" for share in self.shares)
        return f"Each group of {groups} drew a share ({shares}), then treated that share at random."


class SaturationRandomization(ExchangeableRandomization):
    """Each group's count follows a mixture over the shares."""

    has_stated_counts = True

    def _blocks(self, block: Ints, size: Ints) -> Blocks:
        declared = self.table.question.design
        assert isinstance(declared, Saturation)
        shares = np.tile(list(declared.shares), (len(size), 1))
        mixture = np.tile(list(declared.shares.values()), (len(size), 1))
        if declared.within == "bernoulli":
            return Blocks(block, size, shares, mixture, fixed=False)
        counts = _wanted(shares, size[:, None])
        if declared.rounding == "random":
            mixture = np.hstack([mixture * (1 - counts % 1), mixture * (counts % 1)])
            counts = np.hstack([np.floor(counts), np.ceil(counts)])
        else:
            counts = _ROUNDINGS[declared.rounding](counts)
        blocks = Blocks(block, size, counts, mixture, fixed=True)
        treated = np.bincount(block, self.table.treated, minlength=len(size)) * 1.0
        impossible = np.flatnonzero((counts != treated[:, None]).all(axis=1))
        if len(impossible):
            raise OffPolicyError(
                f"{self._describe(blocks, treated, impossible)}, a count that no saturation gives. "
                f"Check {arg('shares')} and {arg('rounding')}, and that the table has every unit "
                f"that was randomized. If rows were lost or shares are uneven, use "
                f"{api('TwoStage')}, which reads the counts from the data. If each unit had a "
                f"Bernoulli assignment, pass {arg('within', 'bernoulli')}."
            )
        return blocks

    @staticmethod
    def sampler(declared: Saturation, group: Ints, probability: Floats) -> Sampler:
        sizes, shares = np.bincount(group), declared.shares

        def draw(rng: np.random.Generator) -> Flags:
            share = rng.choice(list(shares), len(sizes), p=list(shares.values()))
            if declared.within == "bernoulli":
                return rng.random(len(group)) < share[group]
            wanted = _wanted(share, sizes)
            if declared.rounding != "random":
                return treat_exactly(_ROUNDINGS[declared.rounding](wanted), group, rng)
            counts = np.floor(wanted) + (rng.random(len(sizes)) < wanted % 1)
            return treat_exactly(counts, group, rng)

        return draw

    def _describe(self, blocks: Blocks, treated: Floats, faulty: Ints) -> str:
        counts = [f"{treated[block]:.0f} of {blocks.size[block]}" for block in faulty[:6]]
        units, columns = first_of(blocks.of_unit)[faulty], self.table.question.design_groups
        groups = self.table.name_groups(units, columns, "group")
        return f"In {groups} the treated are {examples(counts).replace(chr(39), '')}"


def _wanted(share: Floats, size: Ints) -> Floats:
    # 0.29 * 100 is just short of 29 in floating point.
    return np.round(share * size, 9)
