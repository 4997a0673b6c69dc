"""Each unit's exact expected response when independent draws assign the treatments."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import sparse

from polars_offpolicy._arrays import Floats, Ints, distinct, ragged_range
from polars_offpolicy._question.estimands import Derivative
from polars_offpolicy.simulate._outcomes import Model, taylor
from polars_offpolicy.simulate._population import Population
from polars_offpolicy.simulate._series import products_of_others


@dataclass(frozen=True, eq=False)
class RandomizationUnits:
    """`reach` counts the members of each influence set that each draw treats."""

    of_unit: Ints
    reach: sparse.csr_array
    own_entry: Ints

    @classmethod
    def of(cls, population: Population, clusters: Ints | None) -> RandomizationUnits:
        """Each unit, or each cluster."""
        units = np.arange(population.units.height)
        of_unit = units if clusters is None else clusters
        reach = population._members @ sparse.csr_array((np.ones(len(units)), (units, of_unit)))
        reach.sort_indices()
        keys = ragged_range(np.diff(reach.indptr))[0] * len(units) + reach.indices
        own_entry = np.searchsorted(keys, population._set_of_unit * len(units) + of_unit)
        return cls(of_unit, reach.astype(np.int64), own_entry)

    @property
    def mates(self) -> Ints:
        """How many other members of its set each unit's own draw treats."""
        return self.reach.data[self.own_entry] - 1


def expected_response(
    model: Model,
    population: Population,
    randomized: RandomizationUnits,
    p: Floats,
    estimand: str | Derivative,
) -> Floats:
    """An estimand unit by unit, without the intercept. `p` is by randomization unit."""
    k = estimand.k if isinstance(estimand, Derivative) else int(estimand == "indirect")
    control, treated = _arms(model, population, randomized, p, k)
    if estimand in ("treated", "control"):
        return treated[0] if estimand == "treated" else control[0]
    direct = treated - control
    if estimand == "direct":
        return direct[0]
    through_others = control[k] + p[randomized.of_unit] * direct[k]
    if isinstance(estimand, Derivative):
        return factorial(k) * (through_others + direct[k - 1])
    return through_others


def _arms(
    model: Model, population: Population, randomized: RandomizationUnits, p: Floats, k: int
) -> list[Floats]:
    """Responses with the unit's own treatment at 0 and 1, as series in the others' probability."""
    terms = [model._terms(own, population.others) for own in (0, 1)]
    reach, length = randomized.reach, len(terms[0][1])
    counts = np.arange(reach.data.max() + 1)
    powers = np.column_stack([taylor(counts, model._point, j) for j in range(length)])
    wanted, place = distinct(randomized.own_entry)
    others = products_of_others(reach, p, powers, wanted, k)[place].transpose(1, 2, 0)
    mates = powers[randomized.mates].T
    with_mates = np.zeros_like(others)
    for j in range(length):
        with_mates[j:] += mates[j] * others[: length - j]
    arms = []
    for (constant, coefficients), series in zip(terms, (others, with_mates), strict=True):
        arm = np.sum([c * row for c, row in zip(coefficients, series, strict=True)], axis=0)
        arm[0] += constant
        arms.append(arm)
    return arms
