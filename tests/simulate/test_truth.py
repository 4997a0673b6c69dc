"""The closed-form truths against a sum over all assignments."""

import itertools

import numpy as np
import polars as pl
import pytest

from polars_offpolicy import simulate
from polars_offpolicy._question.designs import Clustered
from polars_offpolicy._question.estimands import Derivative

N = 8
# Directed, with a repeat, a self-loop, a hub and an isolated unit.
EDGES = pl.DataFrame(
    {"source": [0, 0, 1, 2, 3, 4, 5, 6, 6, 2], "target": [1, 1, 2, 2, 2, 2, 2, 5, 0, 4]}
)
POPULATIONS = {
    "directed": simulate.from_edges(EDGES, directed=True, ids=range(N)),
    "random": simulate.random_graph(N, 3, seed=1),
    "groups": simulate.groups(N, [1, 5, 2]),
}
MODELS = {
    "linear": "linear",
    "nonlinear": "nonlinear",
    "cubic": simulate.Polynomial(1, [2, -3, 5], direct=0.7),
    "no spillover": simulate.Polynomial(1, [], direct=2),
    "contagion": simulate.Contagion(rate=0.9),
}
CLUSTERS = np.array([0, 1, 1, 2, 0, 2, 2, 3])


def enumerated(sim, coin_of_unit, chances, estimand):
    """Unit truths from their definitions."""
    coins = len(chances)
    flips = np.array(list(itertools.product([0, 1], repeat=coins)))
    outcomes = sim.outcomes(flips[:, coin_of_unit])

    def mean(fixed):
        q = np.array([fixed.get(j, chances[j]) for j in range(coins)])
        return np.where(flips, q, 1 - q).prod(axis=1) @ outcomes

    def mixed_difference(subset):
        return sum(
            (-1) ** (len(subset) - sum(arms)) * mean(dict(zip(subset, arms, strict=True)))
            for arms in itertools.product([0, 1], repeat=len(subset))
        )

    if isinstance(estimand, Derivative):
        subsets = itertools.combinations(range(coins), estimand.k)
        return np.prod(range(1, estimand.k + 1)) * sum(map(mixed_difference, subsets))
    treated, control = (
        np.array([mean({coin: arm})[i] for i, coin in enumerate(coin_of_unit)]) for arm in (1, 0)
    )
    effects = sum(mixed_difference([j]) for j in range(coins))
    return {
        "mean": mean({}),
        "treated": treated,
        "control": control,
        "direct": treated - control,
        "indirect": effects - (treated - control),
    }[estimand]


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("graph", POPULATIONS)
def test_every_estimand_matches_enumeration(graph, model, clustered):
    sim = simulate.experiment(
        graph=POPULATIONS[graph].with_columns(cluster=CLUSTERS),
        outcome=MODELS[model],
        design=Clustered("cluster", 0.5) if clustered else 0.5,
        noise=1,
        heterogeneity=0.5,
    )
    coin = CLUSTERS if clustered else np.arange(N)
    uneven = np.array([0.1, 1, 0.35, 0, 0.8, 0.6, 0.95, 0.5])[: coin.max() + 1]
    named = ["mean", "treated", "control", "direct", "indirect"]
    for chances in (uneven, np.zeros_like(uneven), np.ones_like(uneven)):
        for estimand in [*named, *map(Derivative, (1, 2, 3))]:
            np.testing.assert_allclose(
                sim.unit_truths(chances[coin], estimand=estimand),
                enumerated(sim, coin, chances, estimand),
                atol=1e-9,
                err_msg=f"{estimand} at {chances}",
            )
