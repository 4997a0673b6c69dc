"""Ties that are held, unmatched, weightless or reversed, and rows that are held."""

import igraph
import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.checks.worlds import DESIGNS, EDGES, NETWORK, N, assert_flagged, assert_right, run, units

ID, ENDS = pl.col("id"), pl.col("source", "target")
IS_ODD = pl.int_range(pl.len()) % 2 == 1
HOLD = {"unrandomized": "hold"}


def along(edges, **options):
    return NETWORK | {"influence": op.Influence.from_edges(edges, **options)}


def test_most_ties_lead_outside_the_table():
    sample = units().filter(ID % 5 == 0)
    both = pl.concat([EDGES, EDGES.select(source="target", target="source")]).unique()
    share = (both.filter(pl.col("target") % 5 == 0)["source"] % 5 > 0).mean()
    assert_flagged(sample, f"{share:.0%} of the ties lead to units outside", **NETWORK, **HOLD)
    assert_right(sample, **along(EDGES.filter(pl.all_horizontal(ENDS % 5 == 0))))
    joined = units().with_columns(pl.when(ID % 5 == 0).then(pl.col(each)) for each in "yz")
    assert_flagged(joined, f"{share:.0%} of the ties", **NETWORK, **HOLD)
    result, said = run(units().with_columns(pl.when(ID % 5 == 0).then("y")), **NETWORK)
    assert "of the ties" not in said
    assert result["reliable"][0]


def test_a_few_held_ties_are_no_fault():
    assert_right(units().filter(ID % 20 > 0), **NETWORK, **HOLD)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("buyers", [None, 0])
def test_a_correct_bipartite_call(directed, buyers):
    sellers = units().head(N // 2)
    source, target = np.random.default_rng(5).integers(0, N // 2, (2, N))
    edges = pl.DataFrame({"source": source, "target": target + N // 2}).unique(maintain_order=True)
    exposure = np.bincount(edges["target"], sellers["z"].gather(edges["source"]), N)
    is_seller = ID < N // 2
    table = units().with_columns(
        z=pl.when(is_seller).then("z").otherwise(buyers),
        y=pl.when(~is_seller).then(pl.col("noise") + exposure),
        p=0.5 * is_seller,
    )
    truth = edges.height / (N // 2)
    assert_right(table, truth, design="p", **along(edges, directed=directed), **HOLD)


@pytest.mark.parametrize(
    "misspell",
    [ENDS.str.to_uppercase(), ENDS + " ", ENDS.str.strip_prefix("u")],
    ids=["case", "space", "prefix"],
)
def test_edges_that_spell_ids_differently(misspell):
    table = units().with_columns(id="u" + ID.cast(pl.String))
    edges = EDGES.with_columns(("u" + ENDS.cast(pl.String)).name.keep())
    broken = edges.with_columns(pl.when(IS_ODD).then(misspell).otherwise(ENDS))
    asked = along(broken)
    assert_flagged(table, "50% of the edges name an id", **asked)
    asked["influence"] = asked["influence"].prepare(table["id"].reverse())
    assert_flagged(table, "50% of the edges name an id", **asked)
    assert_right(table, **along(edges))


def test_edges_with_other_ids_in_one_experiment():
    table = pl.concat(units(seed=test).with_columns(test=test) for test in (1, 2))
    shifted = EDGES.with_columns(ENDS + N * IS_ODD)
    edges = pl.concat(
        [EDGES.with_columns(test=1), shifted.with_columns(test=2)], how="vertical_relaxed"
    )
    asked = along(edges) | {"experiment": "test"}
    assert_flagged(table, "50% of the edges in 1 experiment (2)", [True, False], **asked)


def test_one_network_for_experiments_on_different_units():
    edges = EDGES.filter(pl.col("source") // 10 == pl.col("target") // 10)
    assert_right(units(), experiment="half", **along(edges))


def test_edges_of_weight_zero():
    edges = EDGES.with_columns(weight=IS_ODD * 2)
    assert_flagged(units(), "have 0 in the column 'weight'", **along(edges))
    assert_right(units(), **along(edges, weight="weight"))
    graph = igraph.Graph(N, EDGES.rows(), edge_attrs={"weight": edges["weight"].to_list()})
    asked = NETWORK | {"influence": op.Influence.from_graph(graph, id=None)}
    assert_flagged(units(), "have 0 in the column 'weight'", **asked)


@pytest.mark.parametrize("name", DESIGNS)
def test_reversed_edges(name):
    table, design = units(DESIGNS[name]), DESIGNS[name]
    source, target = np.random.default_rng(6).integers(0, N, (2, 3 * N))
    edges = pl.DataFrame({"source": source, "target": target}).filter(source != target).unique()
    exposure = np.bincount(edges["target"], table["z"].gather(edges["source"]), N)
    table = table.with_columns(pl.col("y") + 0.5 * exposure)
    backwards = along(edges, source="target", target="source", directed=True)
    assert_flagged(table, "Swap `source` and `target`", design=design, **backwards)
    assert_right(table, 1 + 0.5 * edges.height / N, design=design, **along(edges, directed=True))


def test_every_remedy_for_a_third_arm():
    arms = op.Arms(dict.fromkeys((1, 2, 3), 1 / 3))
    table = op.assign(units(), design=arms, seed=1).rename({"treatment": "arm"})
    arm = pl.col("arm").cast(pl.Int64)
    table = table.with_columns(arm, y=pl.col("noise") + (arm == 3))
    with pytest.raises(op.OffPolicyError, match=r"op.Arms.*outcome of the others to null"):
        run(table, treatment="arm")
    policies = {"target": op.Arms({3: 1}), "baseline": op.Arms({1: 1})}
    assert_right(table, treatment="arm", design=arms, **policies)
    assert_right(table, treatment=arm == 3, design=1 / 3)
    two = {"treatment": arm.replace_strict({1: 0, 3: 1}, default=None), **HOLD}
    assert_right(table, outcome=pl.when(arm != 2).then("y"), **two)
    assert_flagged(table, "dilute every effect", **two)


@pytest.mark.parametrize(("other", "reliable"), [("v{} ", False), ("V{}", True)])
def test_a_group_that_is_spelled_in_two_ways(other, reliable):
    names = [pl.format(each, "group") for each in ("v{}", other)]
    village = pl.when(pl.col("id") % 2 == 0).then(names[0]).otherwise(names[1])
    asked = {"influence": op.Influence.from_groups("village"), "order": 1}
    words = "300 values that only spaces or letter case"
    assert_flagged(units().with_columns(village=village), words, [reliable], **asked)
    assert_right(units().with_columns(village=names[1]), **asked)
