"""The closed-form truths against a sum over all assignments."""

import itertools

import numpy as np
import polars as pl
import pytest

from polars_offpolicy import Clustered, simulate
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
    "contagion": simulate.Contagion(rate=0.7),
    "certain contagion": simulate.Contagion(rate=1),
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
    named = ["mean"] if clustered else ["mean", "treated", "control", "direct", "indirect"]
    for chances in (uneven, np.zeros_like(uneven), np.ones_like(uneven)):
        for estimand in [*named, *map(Derivative, (1, 2, 3))]:
            np.testing.assert_allclose(
                sim.unit_truths(chances[coin], estimand=estimand),
                enumerated(sim, coin, chances, estimand),
                atol=1e-9,
                err_msg=f"{estimand} at {chances}",
            )


@pytest.mark.parametrize(("model", "beta", "gamma"), [("linear", 4, 0), ("nonlinear", 8, -8)])
def test_named_models_are_the_papers(model, beta, gamma):
    sim = simulate.experiment(300, outcome=model, seed=2)
    z, members = sim.units["z"].to_numpy(), [{i} for i in range(300)]
    for a, b in sim.edges.rows():
        members[a].add(b)
        members[b].add(a)
    assert any(len(near) == 1 and z[i] for i, near in enumerate(members))
    for near, y in zip(members, sim.units["y"], strict=True):
        size, share = len(near), z[list(near)].mean()
        pairs = (size * share - 1) / (size - 1) if size > 1 else 0
        assert y == pytest.approx(2 + share * (beta + gamma * pairs))


def test_differences_and_the_total_effect():
    sim = simulate.experiment(40, graph="groups", outcome="nonlinear")
    assert sim.truth(0.8) == pytest.approx(2 + 8 * 0.8 - 8 * 0.64)
    assert sim.truth(0.8, baseline=0.5) == pytest.approx(-8 * 0.09)
    treated, control = sim.truth(0.8, estimand="treated"), sim.truth(0.3, estimand="control")
    assert sim.truth(0.8, 0.3, "total") == pytest.approx(treated - control)


def test_targets_may_be_columns_or_expressions():
    sim = simulate.experiment(50, design=np.linspace(0.2, 0.7, 50), outcome="contagion")
    assert sim.design == "p"
    assert sim.truth("p") == sim.truth(np.linspace(0.2, 0.7, 50))
    assert sim.truth(pl.lit(0.3)) == sim.truth(0.3)


def test_large_clusters_keep_their_precision():
    # Behind 200 treated units, the lone unit's coin has no effect left on the others.
    population = simulate.groups(201, 201).with_columns(cluster=pl.col("unit") // 200)
    sim = simulate.experiment(
        graph=population, design=Clustered("cluster", 0.5), outcome="contagion"
    )
    slopes = sim.unit_truths(1, estimand=Derivative(1))
    np.testing.assert_allclose(slopes, [1 + 4 / 2] * 200 + [1 + 4], atol=1e-12)


def test_one_huge_group_needs_no_pairs():
    sim = simulate.experiment(graph=simulate.groups(200_000, 200_000), outcome="nonlinear")
    assert sim.truth(0.25) == pytest.approx(3.5, abs=1e-9)
    assert sim.truth(0.25, estimand=Derivative(2)) == pytest.approx(-16, abs=1e-8)
