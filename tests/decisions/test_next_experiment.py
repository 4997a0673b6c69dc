"""From a network to clusters, a plan and an assignment."""

import polars as pl
import pytest

import polars_offpolicy as op

UNIT = pl.col("unit")


@pytest.fixture(scope="module")
def ring():
    sim = op.simulate.experiment(1200, graph="small_world", mean_degree=6)
    return sim.units.select("unit"), sim.edges


def clustered(units, edges, **options):
    return op.clusters(units, unit="unit", influence=op.Influence.from_edges(edges), **options)


def test_planted_groups_are_found_and_a_unit_without_ties_stays_alone():
    units = pl.DataFrame({"unit": [f"u{each}" for each in range(61)]}).with_row_index("place")
    pairs = units.join(units, how="cross").filter(
        pl.col("place") // 10 == pl.col("place_right") // 10
    )
    bridge = pl.DataFrame({"source": ["u0"], "target": ["u10"]})
    edges = pl.concat([pairs.select(source="unit", target="unit_right"), bridge])
    found = clustered(units, edges)
    assert found.select(pl.col("place") // 10, "cluster").n_unique() == 7
    assert found["cluster"].n_unique() == 7


@pytest.mark.parametrize("size", [5, 40])
def test_clusters_have_about_the_size_whatever_the_order_of_rows(ring, size):
    units, edges = ring
    found = clustered(units, edges, size=size)
    assert units.height / found["cluster"].n_unique() == pytest.approx(size, rel=0.25)
    shuffled = clustered(units.reverse().lazy(), edges.reverse(), size=size).collect()
    assert shuffled.reverse().equals(found)


def test_plan_compares_clusterings_with_assigning_units(ring):
    units, edges = ring
    asked = {"unit": "unit", "influence": op.Influence.from_edges(edges), "order": 1, "draws": 30}
    plan = op.plan(units, target=1, baseline=0, design=0.5, **asked, cluster_sizes=[5, 20])
    assert plan["design"].to_list() == ["0.5", "clustered 0.5, size 5", "clustered 0.5, size 20"]
    cluster = clustered(units, edges, size=20)["cluster"]
    inside = (cluster.gather(edges["source"]) == cluster.gather(edges["target"])).mean()
    assert plan["ties_inside"].to_list()[::2] == [0, pytest.approx(inside)]
    assert plan["std_error"][2] < 0.8 * plan["std_error"][0]
    assert plan["best"].arg_max() == plan["std_error"].arg_min()


def test_a_unit_gets_one_treatment_whatever_the_order_of_rows(ring):
    days = pl.concat([ring[0], ring[0].reverse()])
    design = op.Blocked(UNIT % 3)
    drawn = op.assign(days, design=design, unit="unit", seed=4, share=0.25).unique().sort("unit")
    assert drawn.equals(
        ring[0].lazy().offpolicy.assign(design=design, seed=4, share=0.25).collect()
    )
    assert (
        drawn.group_by(UNIT % 3).agg(pl.col("treatment").sum())["treatment"].to_list() == [100] * 3
    )
    assert not drawn.equals(op.assign(ring[0], design=design, seed=5, share=0.25))
    with pytest.raises(op.OffPolicyError, match="differ between the rows of 1,200 units"):
        op.assign(days.with_row_index(), design=op.Clustered("index", 0.5), unit="unit", seed=1)


def test_an_assignment_of_clusters_passes_for_its_design(ring):
    design = op.Clustered("cluster", 0.3)
    drawn = clustered(*ring, size=5).offpolicy.assign(design=design, seed=1)
    assert drawn.select("cluster", "treatment").n_unique() == drawn["cluster"].n_unique()
    assert drawn["treatment"].mean() == pytest.approx(0.3, abs=0.1)
    with pytest.warns(op.OffPolicyWarning, match="treatment_input"):
        assert op.assign(drawn, design=0.5, seed=2)["treatment_input"].equals(drawn["treatment"])
