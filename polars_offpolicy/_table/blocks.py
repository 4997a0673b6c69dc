"""Independent blocks whose units are exchangeable: fixed counts and saturations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from polars_offpolicy._arrays import Floats, Ints, classify, divide, first_of
from polars_offpolicy._errors import DesignMismatchWarning, OffPolicyError, examples, warn
from polars_offpolicy._question.designs import Saturation
from polars_offpolicy._table.mismatch import surprise, too_surprising, warn_of_share
from polars_offpolicy._table.table import Table

_MOST_DEVIATIONS = 4


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each block draws one column of `draws`, with the chance in that column of `chances`.

    A draw is a count of treated units or, if not `fixed`, the chance of a coin. The last block
    is empty of randomized units: it holds those whose treatment is unknown.
    """

    of_unit: Ints
    size: Ints
    draws: Floats
    chances: Floats
    fixed: bool

    def log_chance(self, block: Ints, members: Ints | int, treated: Ints | int) -> Floats:
        """The log chance of one pattern of treatments on some members of each block."""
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
                total = np.logaddexp(total, given + np.log(self.chances[block, column]))
        return total

    @cached_property
    def chance(self) -> Floats:
        """The chance that one unit of each block is treated."""
        mean = (self.draws * self.chances).sum(axis=1)
        return np.round(divide(mean, self.size) if self.fixed else mean, 15)

    @cached_property
    def correlation(self) -> Floats:
        """The correlation of two treatments in each block."""
        if self.fixed:
            pairs = (self.draws * (self.draws - 1) * self.chances).sum(axis=1)
            both = divide(pairs, self.size * (self.size - 1.0))
        else:
            both = (self.draws**2 * self.chances).sum(axis=1)
        return divide(both - self.chance**2, self.chance * (1 - self.chance)) * (self.size > 1)

    @cached_property
    def law(self) -> Ints:
        """A number that blocks share when they are randomized alike."""
        return classify(len(self.size), self.size, *self.draws.T)[0]


def read_blocks(table: Table) -> Blocks:
    """The blocks of a Blocked or Saturation design, checked against the treatments."""
    design, columns = table.question.design, table.question.design_groups
    group = table.groups(columns, optional=table.unknown)
    count = int(group.max()) + 2
    block = group if table.unknown is None else np.where(table.unknown, count - 1, group)
    size = np.bincount(block, minlength=count)
    size[-1] = 0
    treated = np.bincount(block, table.treated, minlength=count).astype(np.float64)
    if not isinstance(design, Saturation):
        return Blocks(block, size, treated[:, None], np.ones((count, 1)), fixed=True)
    blocks = Blocks(block, size, *_saturation_draws(design, size), design.within == "fixed")
    _check_saturation(table, blocks, treated, first_of(group))
    return blocks


def _saturation_draws(design: Saturation, size: Ints) -> tuple[Floats, Floats]:
    shares = np.tile(list(design.shares), (len(size), 1))
    chances = np.tile(list(design.shares.values()), (len(size), 1))
    if design.within == "bernoulli":
        return shares, chances
    # 0.29 * 100 is just short of 29 in floating point.
    counts = np.round(shares * size[:, None], 9)
    if design.rounding != "random":
        return {"nearest": np.rint, "down": np.floor, "up": np.ceil}[design.rounding](
            counts
        ), chances
    fraction = counts - np.floor(counts)
    return (
        np.hstack([np.floor(counts), np.ceil(counts)]),
        np.hstack([chances * (1 - fraction), chances * fraction]),
    )


def _check_saturation(table: Table, blocks: Blocks, treated: Floats, unit: Ints) -> None:
    def describe(faulty: Ints) -> str:
        counts = [f"{treated[block]:.0f} of {blocks.size[block]}" for block in faulty[:6]]
        groups = table.name_groups(unit[faulty], table.question.design_groups, "group")
        return f"In {groups} the treated are {examples(counts).replace(chr(39), '')}"

    if blocks.fixed:
        impossible = np.flatnonzero((blocks.draws != treated[:, None]).all(axis=1))
        if len(impossible):
            raise OffPolicyError(
                f"{describe(impossible)}, a count that no saturation gives. Check `shares` and "
                "`rounding`, and that the table has every unit that was randomized. If each "
                'unit had its own coin, pass within="bernoulli".'
            )
    else:
        nearest = surprise(blocks.size[:, None] * 1.0, treated[:, None], blocks.draws).min(axis=1)
        unlikely = np.flatnonzero(too_surprising(nearest))
        if len(unlikely):
            warn(
                f"{describe(unlikely)}, far from every saturation. A wrong design can bias "
                "every estimate badly: check `shares`.",
                DesignMismatchWarning,
            )
            return
    expected = blocks.size * blocks.chance
    spread = expected * (1 - blocks.chance) * (1 + (blocks.size - 1) * blocks.correlation)
    if abs((treated - expected).sum()) > _MOST_DEVIATIONS * np.sqrt(abs(spread.sum())) + 1:
        total = int(blocks.size.sum())
        warn_of_share(total, "unit", treated.sum() / total, expected.sum() / total)


def _log_falling(top: Floats, steps: Ints | int) -> Floats:
    """log(top (top - 1) ...) over so many steps; minus infinity once a factor is zero."""
    return gammaln(top + 1.0) - gammaln(np.maximum(top - steps + 1.0, 0))
