"""The counts of a two-stage experiment, and any term as a contrast of its cells' means.

An arm has three cells: its untreated units, its treated units, and all of them. Arrays of cells
are by experiment, arm and cell. See "Two stages" in docs/method.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import perm

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, classify, divide, first_of
from polars_offpolicy._designs.term import Term
from polars_offpolicy._errors import (
    DroppedRowsWarning,
    NotIdentifiedError,
    OffPolicyError,
    counted,
    examples,
    warn,
)
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._parts import api, arg

WHOLE = 2
_WORDS = ("untreated", "treated")
_DISTINCT = 3  # standard errors between the shares of two arms
_MOST_LOSS_DISPERSION = 0.5  # of the variance of a binomial count
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class CellContrast:
    """Coefficients on the cells' means, and how they err with the shares that they rest on.

    Attributes:
        slopes: For each product of treatments, the contrast that gives the outcome's slope in it.
        errors: By group and product, its part in the error of the mean that the contrast aims at.
    """

    coefficients: Floats
    slopes: Floats | None = None
    errors: Floats | None = None


class Stages:
    """`group` is by unit; `arm`, `experiment`, `size` and `count` (of each cell) are by group."""

    def __init__(
        self,
        group: Ints,
        arm: Ints,
        experiment: Ints,
        treated: Flags,
        names: tuple[str, ...],
        largest_set: int,
    ) -> None:
        self.group, self.arm, self.experiment, self.names = group, arm, experiment, names
        self._largest_set, self._shape = largest_set, (int(experiment.max()) + 1, len(names))
        self._slot = experiment.astype(np.int64) * len(names) + arm
        self.size, count = np.bincount(group) * 1.0, np.bincount(group, treated)
        self.count = np.stack([self.size - count, count, self.size], axis=1)
        self.n_groups = self._by_arm(np.ones(len(arm)))
        self.arm_probability = self.n_groups / self.n_groups.sum(axis=1, keepdims=True)
        units = self._by_arm(self.count)
        self.cell_share = divide(units, units[:, :, WHOLE:])
        self.share = self.cell_share[:, :, 1]
        self.mean_share = (self.arm_probability * self.share).sum(axis=1)
        # Groups that lack a cell are left out of its mean, and the rest of their arm stand in.
        self._rows = self.size[:, None] * (self.count > 0)
        covered = self._of_group(divide(self._by_arm(self._rows), units[:, :, WHOLE:]))
        covered *= self._of_group(self.arm_probability)[:, None]
        self._ratios = divide(self._rows, self.count * covered)
        self._has_warned = False

    def weight(self, coefficients: Floats, treated: Flags) -> Floats:
        """By unit: its cells' coefficients, each over the probability of being in that cell."""
        by_group = self._of_group(coefficients) * self._ratios
        return by_group[self.group, treated * 1] + by_group[self.group, WHOLE]

    def contrast(self, term: Term) -> CellContrast:
        """The term, without its sign."""
        if term.counts:
            raise OffPolicyError(
                f"An {api('Exposure')} that counts treated units needs the law of those counts, "
                f"which {api('TwoStage')} does not state. Compare the arms, or use "
                f"{api('Saturation')}."
            )
        if term.policy is None or np.ndim(term.policy) == 2:
            found = self._at_arms(
                term, self.arm_probability if term.policy is None else term.policy
            )
        else:
            q = np.broadcast_to(term.policy, len(self.group))
            found = self._at_share(term, q[first_of(self.group)[first_of(self.experiment)]])
        self._warn_of_lacking(found.coefficients)
        return found

    def _at_arms(self, term: Term, mix: Floats | float) -> CellContrast:
        cells = {"treated": (0, 1, 0), "control": (1, 0, 0), "slope": (-1, 1, 0)}
        coefficients = np.broadcast_to(mix, self._shape)[:, :, None] * cells.get(
            term.own, (0, 0, 1)
        )
        if (lacking := (coefficients != 0) & (self.cell_share == 0)).any():
            _, arm, cell = np.argwhere(lacking)[0]
            units = "group" if cell == WHOLE else f"{_WORDS[cell]} unit"
            raise NotIdentifiedError(
                f"Arm {self.names[arm]!r} has no {units}{self._in_some}, so this estimand is not "
                f"identified there. Give another arm as {arg('target')} or {arg('baseline')}."
            )
        return CellContrast(coefficients)

    def _at_share(self, term: Term, q: Floats) -> CellContrast:
        """The contrast of least variance that gives each product of treatments its target mean."""
        order = 1 if term.alone else term.degree or self._largest_set
        is_whole = term.own == "moving" or (term.own == "policy" and not term.derivative)
        degree = order if is_whole else min(order, self._largest_set - 1) * (not term.alone)
        if degree >= self._distinct_arms:
            return self._at_pure_arm(term, q)
        own_degree = -1 if is_whole else min(order - (not term.own_is_free), degree)
        wanted = np.stack([_derivative(q, k, term.derivative) for k in range(degree + 1)], axis=1)
        own_mean = term.own_weights(q)[:, 1, :1]
        wanted = np.hstack([term.mass * wanted, own_mean * wanted[:, : own_degree + 1]])

        products, shares = self._products(degree, own_degree)
        means = self._by_arm(shares * products)
        used = (np.arange(3) == WHOLE) == is_whole
        is_seen = (self._by_arm(shares) > 0).all(axis=3) & used
        root = np.sqrt(self.arm_probability[:, :, None] * self.cell_share * is_seen)[..., None]
        matrix = (root * means).reshape(len(q), -1, wanted.shape[1])
        slopes = np.linalg.pinv(matrix, 1e-10).reshape(len(q), -1, *root.shape[1:3])
        slopes *= root[:, None, :, :, 0]
        coefficients = np.einsum("ep,epac->eac", wanted, slopes)
        if np.abs(np.einsum("eac,eacp->ep", coefficients, means) - wanted).max() > _NEGLIGIBLE:
            return self._at_pure_arm(term, q)
        deviations = shares * (products - self._of_group(means))
        errors = np.einsum("gc,gcp->gp", self._of_group(coefficients), deviations)
        return CellContrast(coefficients, slopes.transpose(1, 0, 2, 3)[1:], errors[:, 1:])

    def _at_pure_arm(self, term: Term, q: Floats) -> CellContrast:
        """An arm that treats nobody, or everybody, shows that policy at any order."""
        is_pure = self.n_groups * (self.share == q[:, None]) * np.isin(q, (0, 1))[:, None]
        own_stays = term.mass and (term.own_weights(q)[:, 1, 0] == q).all()
        if own_stays and not term.derivative and is_pure.any(axis=1).all():
            return self._at_arms(term, is_pure / is_pure.sum(axis=1, keepdims=True))
        highest, shares = self._distinct_arms - 1, self.share[0].round(2).tolist()
        remedy = f"Use an arm as {arg('target')}"
        if 0 < highest < (term.degree or self._largest_set) and not term.alone:
            remedy = f"The highest order that is identified is {highest}: pass "
            remedy += f"{arg('order', highest)}, or an arm as {arg('target')}"
        raise NotIdentifiedError(
            f"This estimand is not identified at a probability of {q[0]:g}: it rests on the "
            f"differences between the arms ({examples(self.names)}), whose shares treated "
            f"({examples(shares)}) take {counted(highest + 1, 'distinct value')}{self._in_some}. "
            f"{remedy}."
        )

    def _products(self, degree: int, own_degree: int) -> tuple[Floats, Floats]:
        """By group, cell and product of treatments: its mean, and the group's share of the cell.

        The products are of 0 to `degree` others, then of the unit's own and 0 to `own_degree`.
        """
        # A random loss of rows leaves these ratios of falling factorials unbiased.
        count, size = self.count[:, 1:2] - (0, 1, 0), self.size[:, None] - (1, 1, 0)
        steps = np.arange(degree + 1)
        factors = divide(count[..., None] - steps + 1, size[..., None] - steps + 1)
        factors[:, :, 0] = 1
        products = np.cumprod(factors, axis=2)
        rows = self._rows_for_products[..., None] * (size[..., None] >= steps)
        shares = divide(rows, self._of_group(self._by_arm(rows)))
        own = products[:, :, : own_degree + 1] * np.array([0, 1, 0])[:, None]
        return np.dstack([products, own]), np.dstack([shares, shares[:, :, : own_degree + 1]])

    @cached_property
    def _rows_for_products(self) -> Floats:
        """How much each group tells of the treatments that surround a unit of each cell.

        Where an arm's counts vary as lost rows would make them, the groups truly had the same
        share, so each observed unit counts once. Otherwise the counts are taken as they were run.
        """
        alike = classify(len(self.size), self._slot, self.size)[0]
        groups = np.bincount(alike)
        typical = (sums_by(alike, self.count, len(groups)) / groups[:, None])[alike]
        share = self._of_group(self.share)
        binomial = self._by_arm(self.size * share * (1 - share) * (1 - 1 / groups[alike]))
        dispersion = divide(self._by_arm((self.count - typical)[:, 1] ** 2), binomial)
        sizes_vary = self._by_arm(1 / groups[alike]) > 1.5
        is_loss = self._of_group(sizes_vary & (dispersion < _MOST_LOSS_DISPERSION))
        return self._rows * np.where(is_loss[:, None], divide(self.count, typical), 1)

    @cached_property
    def _distinct_arms(self) -> int:
        """The fewest, in any experiment, of arms whose shares differ by more than their noise."""
        excess = self.count[:, 1] - self.size * self._of_group(self.share)
        noise = divide(self._by_arm(excess**2), self._by_arm(self.size) ** 2)
        share = np.where(self.n_groups > 0, self.share, np.nan)
        rank = np.argsort(share, axis=1)
        share, noise = (np.take_along_axis(each, rank, axis=1) for each in (share, noise))
        apart = np.diff(share) > _DISTINCT * np.sqrt(noise[:, 1:] + noise[:, :-1]) + _NEGLIGIBLE
        return 1 + int(apart.sum(axis=1).min())

    def _warn_of_lacking(self, coefficients: Floats) -> None:
        lacking = ((self._of_group(coefficients) != 0) & (self.count == 0)).any(axis=1)
        if lacking.any() and not self._has_warned:
            self._has_warned = True
            warn(
                f"In {counted(int(lacking.sum()), 'group')} all units are treated, or none is. "
                "The mean that such a group lacks is taken from the other groups of its arm.",
                DroppedRowsWarning,
            )

    @property
    def _in_some(self) -> str:
        return " in some experiment" * (self._shape[0] > 1)

    def _by_arm(self, by_group: Floats) -> Floats:
        sums = sums_by(self._slot, by_group, self._shape[0] * self._shape[1])
        return sums.reshape(*self._shape, *by_group.shape[1:])

    def _of_group(self, by_arm: Floats | Flags) -> Floats:
        return by_arm[self.experiment, self.arm]  # type: ignore[return-value]


def _derivative(q: Floats, power: int, times: int) -> Floats:
    return perm(power, times) * q ** max(power - times, 0)
