"""`truth` and `transport` must mean the same thing by the same arguments."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

CURVE = ["mean", op.Derivative(1), op.Derivative(2)]
EFFECTS = ["treated", "control", "direct", "indirect", "total"]
CASES = [(False, each) for each in CURVE + EFFECTS] + [(True, each) for each in CURVE]


@pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")
@pytest.mark.parametrize(("clustered", "estimand"), CASES, ids=str)
@pytest.mark.parametrize("graph", ["directed", "groups"])
def test_the_mean_estimate_is_the_truth(graph, clustered, estimand):
    edges = pl.DataFrame({"source": [0, 1, 2, 3, 4, 4], "target": [2, 2, 5, 2, 2, 3]})
    population = op.simulate.from_edges(edges, directed=True)
    if graph == "groups":
        population = op.simulate.groups(6, [4, 2])
    coin = np.array([0, 0, 1, 2, 2, 3]) if clustered else np.arange(6)
    sim = op.simulate.experiment(
        graph=population.with_columns(coin=coin),
        design=op.Clustered("coin", 0.5) if clustered else 0.5,
        outcome="contagion",
        heterogeneity=1,
    )
    z = op.spectrum.assignments(coin.max() + 1)[:, coin]
    table = sim.replicate(len(z)).with_columns(z=z.ravel(), y=sim.outcomes(z).ravel())
    question = {"target": 0.6 + 0.1 * (pl.col("coin") % 3), "baseline": 0.2, "estimand": estimand}
    result = table.offpolicy.transport(
        "y",
        "z",
        unit="unit",
        experiment="draw",
        influence=sim.influence,
        design=sim.design,
        adjust="none",
        **question,
    )
    assert result["estimate"].mean() == pytest.approx(sim.truth(**question), abs=1e-10)


@pytest.mark.parametrize("estimand", EFFECTS)
def test_own_effects_have_no_truth_when_a_cluster_moves_together(estimand):
    sim = op.simulate.experiment(20, graph="groups", design=op.Clustered("group", 0.5))
    with pytest.raises(op.OffPolicyError, match="share their cluster's treatment"):
        sim.truth(0.8, 0.5, estimand)
