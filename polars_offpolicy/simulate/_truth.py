"""Each unit's exact expected response when independent coins assign the treatments."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import sparse

from polars_offpolicy._arrays import Floats, Ints, distinct
from polars_offpolicy._question.estimands import Derivative
from polars_offpolicy.simulate import _series
from polars_offpolicy.simulate._outcomes import Model, taylor
from polars_offpolicy.simulate._population import Population


@dataclass(frozen=True, eq=False)
class Coins:
    """The coins behind each influence set. A factor is one coin that treats `members` of a set."""

    of_unit: Ints
    factors_of_set: sparse.csr_array
    coin: Ints
    members: Ints
    own_factor: Ints

    @classmethod
    def of(cls, population: Population, clusters: Ints | None) -> Coins:
        """One coin for each unit, or for each cluster."""
        sets, units = population._members, np.arange(population.units.height)
        if clusters is None:
            return cls(units, sets, units, np.ones(len(units), dtype=np.int64), units)
        counts = sets @ sparse.csr_array((np.ones(len(units)), (units, clusters)))
        counts.sort_indices()
        base = int(counts.data.max()) + 1
        keys, factor = distinct(counts.indices.astype(np.int64) * base + counts.data.astype(int))
        factors = sparse.csr_array((np.ones(len(factor)), factor, counts.indptr))
        own = clusters * base + counts[population._set_of_unit, clusters].astype(int)
        return cls(clusters, factors, keys // base, keys % base, np.searchsorted(keys, own))


def expected_response(
    model: Model, population: Population, coins: Coins, chances: Floats, estimand: str | Derivative
) -> Floats:
    """An estimand unit by unit, without the intercept. `chances` has one entry for each coin."""
    k = estimand.k if isinstance(estimand, Derivative) else int(estimand == "indirect")
    control, treated = _arms(model, population, coins, chances, k)
    if estimand in ("treated", "control"):
        return treated[0] if estimand == "treated" else control[0]
    direct = treated - control
    if estimand == "direct":
        return direct[0]
    through_others = control[k] + chances[coins.of_unit] * direct[k]
    if isinstance(estimand, Derivative):
        return factorial(k) * (through_others + direct[k - 1])
    return through_others


def _arms(
    model: Model, population: Population, coins: Coins, chances: Floats, k: int
) -> list[Floats]:
    """Responses with the unit's own coin at 0 and at 1, as series in the other coins' chance."""
    terms = [model._terms(own, population.others) for own in (0, 1)]
    degrees = range(len(terms[0][1]))
    powers = np.array([taylor(coins.members, model._point, j) for j in degrees])
    powers[0] -= 1
    # A coin's generating function is 1 + (chance + t) * (x**members - 1).
    factors = np.zeros((len(degrees), k + 1, len(coins.coin)))
    factors[:, 0] = chances[coins.coin] * powers
    factors[0, 0] = 1 - chances[coins.coin] + chances[coins.coin] * model._point**coins.members
    factors[0, 0] = np.maximum(factors[0, 0], 1e-30)
    factors[:, 1:2] = powers[:, None]
    logs = _series.log(factors)
    sums = (coins.factors_of_set @ logs.reshape(-1, logs.shape[2]).T)[population._set_of_unit]
    others = _series.exp(sums.T.reshape(*logs.shape[:2], -1) - logs[:, :, coins.own_factor])

    mates = np.zeros(others.shape)
    mates[:, 0] = [taylor(coins.members[coins.own_factor] - 1, model._point, j) for j in degrees]
    arms = []
    for (constant, coefficients), series in zip(
        terms, (others, _series.multiply(others, mates)), strict=True
    ):
        arm = np.sum([c * row for c, row in zip(coefficients, series, strict=True)], axis=0)
        arm[0] += constant
        arms.append(arm)
    return arms
