"""Small worlds in which every assignment is listed, so that expectations are exact sums.

Nothing here uses the package's own formulas.
"""

from dataclasses import dataclass
from itertools import combinations, product
from math import factorial

import numpy as np
import polars as pl

import polars_offpolicy as op


def all_assignments(n):
    return np.array(list(product((0, 1), repeat=n)))


def coin_chances(z, chance):
    return np.where(z == 1, chance, 1 - np.asarray(chance)).prod(axis=1)


def random_sets(n, seed, density=0.3):
    """Directed influence sets in which no unit reaches all the others."""
    rng = np.random.default_rng(seed)
    while True:
        reads = (rng.random((n, n)) < density) | np.eye(n, dtype=bool)
        if reads.sum(axis=0).max() < n - 1 and reads.sum(axis=1).max() >= 4:
            return [np.flatnonzero(row).tolist() for row in reads]


def group_sets(groups):
    return [np.flatnonzero(np.array(groups) == group).tolist() for group in groups]


def terms_up_to(unit, members, order):
    if order == "own":
        return [(), (unit,)]
    highest = len(members) if order == "complete" else order
    return [term for size in range(highest + 1) for term in combinations(members, size)]


@dataclass
class World:
    """`y[a, i]` is unit i's outcome under assignment `z[a]`."""

    sets: list
    z: np.ndarray
    y: np.ndarray

    @classmethod
    def polynomial(cls, sets, order, seed=0):
        rng, z = np.random.default_rng(seed), all_assignments(len(sets))
        y = [
            sum(rng.normal() * z[:, list(term)].prod(axis=1) for term in terms_up_to(i, own, order))
            for i, own in enumerate(sets)
        ]
        return cls(sets, z, np.stack(y, axis=1) + 3)

    @property
    def n(self):
        return len(self.sets)

    @property
    def influence(self):
        pairs = [(source, unit) for unit, members in enumerate(self.sets) for source in members]
        edges = pl.DataFrame(pairs, ["source", "target"], orient="row")
        return op.Influence.from_edges(edges, directed=True)

    def table(self, chance, **columns):
        """Every assignment that the design can draw, as an experiment of its own."""
        drawn = np.flatnonzero(chance > 0)
        return pl.DataFrame(
            {
                "draw": np.repeat(drawn, self.n),
                "unit": np.tile(np.arange(self.n), len(drawn)),
                "z": self.z[drawn].ravel(),
                "y": self.y[drawn].ravel(),
                **{name: np.tile(values, len(drawn)) for name, values in columns.items()},
            }
        )

    def run(self, chance, columns, call=op.transport, **options):
        """The call's result for every draw, with the chance of that draw."""
        options = {"influence": self.influence, "unit": "unit", "experiment": "draw", **options}
        result = call(self.table(chance, **columns), outcome="y", treatment="z", **options)
        return result.with_columns(chance=chance[result["draw"].to_numpy()])

    def expected(self, chance, columns, **options):
        result = self.run(chance, columns, **{"variance": None, **options})
        assert result["estimate"].null_count() == 0
        return (result["estimate"] * result["chance"]).sum()

    def unit_means(self, policy):
        return coin_chances(self.z, policy) @ self.y

    def unit_truths(self, estimand, policy):
        """Each unit's value of an estimand; NaN where an exposure is impossible."""
        policy = np.zeros(self.n) + policy
        if isinstance(estimand, op.Exposure):
            return self.given(estimand, coin_chances(self.z, policy))
        if isinstance(estimand, op.Contrast):
            return self.unit_truths(estimand.a, policy) - self.unit_truths(estimand.b, policy)
        if isinstance(estimand, op.Derivative):
            return self.taylor(policy)[estimand.k] * factorial(estimand.k)
        if estimand == "mean":
            return self.unit_means(policy)
        fixed = [
            np.array(
                [
                    self.unit_means(np.where(np.arange(self.n) == j, arm, policy))
                    for j in range(self.n)
                ]
            )
            for arm in (0, 1)
        ]
        effects = fixed[1] - fixed[0]
        return {
            "control": fixed[0].diagonal(),
            "treated": fixed[1].diagonal(),
            "direct": effects.diagonal(),
            "indirect": effects.sum(axis=0) - effects.diagonal(),
        }[estimand]

    def truth(self, estimand, target, baseline=None):
        if estimand == "total":
            return self.truth("treated", target) - self.truth("control", baseline)
        values = self.unit_truths(estimand, target)
        if baseline is not None:
            values = values - self.unit_truths(estimand, baseline)
        return np.nanmean(values)

    def taylor(self, policy):
        """Each unit's mean as a polynomial in a shift of the policy, from the unit circle."""
        points = np.exp(2j * np.pi * np.arange(self.n + 1) / (self.n + 1))
        values = [self.unit_means(policy + point) for point in points]
        return np.fft.fft(values, axis=0).real / len(points)

    def exposed(self, exposure):
        own = self.z
        count = np.stack([self.z[:, members].sum(axis=1) for members in self.sets], axis=1) - own
        others = np.array([len(members) - 1 for members in self.sets])
        holds = np.ones(own.shape, dtype=bool) if exposure.own is None else own == exposure.own
        with np.errstate(invalid="ignore"):
            for ends, value in ((exposure.count, count), (exposure.share, count / others)):
                if ends is not None:
                    holds &= (value >= (ends[0] or 0)) & (
                        value <= (99 if ends[1] is None else ends[1])
                    )
        return holds

    def given(self, exposure, chance):
        holds = self.exposed(exposure)
        with np.errstate(invalid="ignore"):
            return chance @ (self.y * holds) / (chance @ holds)


def spread_of(result):
    """The exact variance of the estimate, and the expectation of its reported variance."""
    chance, estimate = result["chance"], result["estimate"]
    mean = (chance * estimate).sum()
    return (chance * (estimate - mean) ** 2).sum(), (chance * result["std_error"] ** 2).sum()


def weight_moments(result):
    """By unit: the enumerated variance of the weight, and the one that was reported."""
    chance, weight = pl.col("chance"), pl.col("weight")
    return (
        result.drop_nulls("weight")
        .group_by("unit")
        .agg(
            enumerated=(chance * weight**2).sum() - (chance * weight).sum() ** 2,
            reported=pl.col("weight_variance").first(),
        )
        .select("enumerated", "reported")
        .to_numpy()
        .T
    )
