"""Exact expectations when a fixed number of clusters is treated in each block."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.enumeration import World, all_assignments, coin_chances, weight_moments
from tests.estimation.test_designs import fixed_counts

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

CLUSTER = np.array([0, 0, 1, 2, 3, 4, 4, 5, 6, 7])
BLOCK = np.array([0, 0, 0, 0, 1, 1, 1, 1])
SETS = [[0, 1, 4], [1, 2, 5], [0, 2], [2, 3, 8], [4], [1, 5, 6], [4, 6], [0, 7, 9], [8, 9], [3, 9]]
DRAWS = all_assignments(8)
DESIGNS = {
    "blocks": (op.Blocked("block", cluster="cluster"), fixed_counts([{2: 1}] * 2, BLOCK, DRAWS)),
    "no blocks": (op.Blocked(cluster="cluster"), fixed_counts([{3: 1}], 0 * BLOCK, DRAWS)),
}


def by_unit(world, chance):
    """The probability of each assignment of units, from those of the clusters' assignments."""
    found = np.zeros(len(world.z))
    found[DRAWS[:, CLUSTER] @ 2 ** np.arange(world.n)[::-1]] = chance
    return found


@pytest.mark.parametrize(
    ("order", "adjust"),
    [("own", "none"), (1, "none"), (2, "none"), ("complete", "none"), (1, "center")],
)
@pytest.mark.parametrize("name", DESIGNS)
def test_unbiased(name, order, adjust):
    world, (design, chance) = World.polynomial(SETS, order), DESIGNS[name]
    q = np.array([0.9, 0.3 if name == "blocks" else 0.9])[BLOCK]
    columns = {"cluster": CLUSTER, "block": BLOCK[CLUSTER], "q": q[CLUSTER]}
    chance, target, baseline = (
        by_unit(world, each) for each in (chance, coin_chances(DRAWS, q), coin_chances(DRAWS, 0.2))
    )
    asked = {"design": design, "target": "q", "baseline": 0.2, "order": order, "adjust": adjust}
    truth = ((target - baseline) @ world.y).mean()
    assert world.expected(chance, columns, **asked) == pytest.approx(truth, abs=1e-10)
    treated = op.Exposure(own=1)
    truth = (world.given(treated, target) - world.given(treated, baseline)).mean()
    if adjust == "none":
        estimate = world.expected(chance, columns, **asked, estimand=treated)
        assert estimate == pytest.approx(truth, abs=1e-10)
        weights = world.run(chance, columns, op.weights, **asked)
        np.testing.assert_allclose(*weight_moments(weights), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("by", [None, pl.col("unit") // 2, pl.col("unit") // 100])
def test_copies_of_units_as_clusters_change_nothing(by):
    units = op.simulate.experiment(400, design=op.Blocked(by), noise=1).units
    asked = {"target": 1, "baseline": 0}
    alone = op.transport(units, "y", "z", design=op.Blocked(by), **asked)
    tripled = op.transport(
        pl.concat([units] * 3), "y", "z", design=op.Blocked(by, cluster="unit"), **asked
    )
    for name in ("estimate", "std_error"):
        assert tripled[name].item() == pytest.approx(alone[name].item())


def test_draws_keep_clusters_whole_and_counts_fixed():
    units = pl.DataFrame({"cluster": CLUSTER, "block": BLOCK[CLUSTER]})
    z = op.simulate.assign(units, op.Blocked("block", cluster="cluster"), share=0.25)
    clusters = units.with_columns(z).unique()
    assert clusters.height == 8
    assert clusters.group_by("block").agg(pl.col("z").sum())["z"].to_list() == [1, 1]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"z": pl.int_range(pl.len()) % 2}, {}, "'z' varies inside 2 clusters"),
        ({"block": pl.int_range(pl.len()) % 2}, {}, "block varies inside 2 clusters"),
        ({}, {"estimand": "direct"}, "never moves alone"),
        ({}, {"estimand": op.Exposure(count=1)}, "counts treated units"),
    ],
)
def test_refusals(columns, options, message):
    units = pl.DataFrame({"cluster": CLUSTER, "block": BLOCK[CLUSTER], "z": CLUSTER % 2, "y": 1.0})
    asked = {"design": DESIGNS["blocks"][0], "influence": op.Influence.from_groups("cluster")}
    with pytest.raises(op.OffPolicyError, match=message):
        op.transport(units.with_columns(**columns), "y", "z", target=1, **asked, **options)
