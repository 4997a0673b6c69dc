import random

import igraph
import numpy as np
import polars as pl
import pytest

from polars_offpolicy import OffPolicyError, simulate

GRAPHS = [simulate.random_graph, simulate.scale_free, simulate.small_world]


@pytest.mark.parametrize("build", GRAPHS)
def test_graphs_are_seeded_simple_and_of_the_right_degree(build):
    population = build(500, 6, seed=3)
    assert population.edges.equals(build(500, 6, seed=3).edges)
    assert not population.edges.equals(build(500, 6, seed=4).edges)
    graph = igraph.Graph(500, population.edges.rows())
    assert graph.is_simple()
    assert population.others.tolist() == graph.degree()
    assert population.others.mean() == pytest.approx(6, abs=0.05)


def test_kinds_of_graph_differ_as_named():
    plain, hubs, ring = (igraph.Graph(2000, build(2000).edges.rows()) for build in GRAPHS)
    assert hubs.maxdegree() > 3 * plain.maxdegree()
    assert ring.transitivity_undirected() > 0.2 > 10 * plain.transitivity_undirected()


def test_the_callers_random_state_is_untouched():
    def callers_graph(between):
        random.seed(5)
        between()
        return igraph.Graph.Erdos_Renyi(30, m=40).get_edgelist()

    assert callers_graph(lambda: simulate.experiment(50).units) == callers_graph(lambda: None)


def test_groups_and_their_edges():
    population = simulate.groups(7, [1, 3])
    assert population.units["group"].to_list() == [0, 1, 1, 1, 2, 3, 3]
    assert population.edges.rows() == [(1, 2), (1, 3), (2, 3), (5, 6)]
    assert population.others.tolist() == [0, 2, 2, 2, 0, 1, 1]


def test_own_edges_keep_their_ids_and_direction():
    edges = pl.LazyFrame({"from": ["b", "b", "c", "c"], "to": ["a", "a", "a", "c"]})
    population = simulate.from_edges(edges, "from", "to", directed=True, ids=["d", "c", "b", "a"])
    assert population.units["unit"].to_list() == ["d", "c", "b", "a"]
    assert population.treated_others(np.array([1, 1, 1, 0])).tolist() == [0, 0, 0, 2]
    assert simulate.from_edges(edges, "from", "to").others.tolist() == [2, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.random_graph(0), "whole number from 1"),
        (lambda: simulate.random_graph(3, 4), "at most 2"),
        (lambda: simulate.scale_free(30, 3), "one of 2, 4, 6"),
        (lambda: simulate.small_world(30, rewire=2), "rewire"),
        (lambda: simulate.groups(30, []), "size"),
        (lambda: simulate.groups(30).with_columns(group=0), "defines the population"),
        (lambda: simulate.from_edges(pl.DataFrame({"source": [1], "targt": [2]})), "targt"),
        (lambda: simulate.from_edges(pl.DataFrame({"source": [1], "target": [None]})), "1 null"),
        (
            lambda: simulate.from_edges(pl.DataFrame({"source": [1], "target": [2]}), ids=[1]),
            "1 id not in `ids`: 2",
        ),
    ],
)
def test_bad_graphs_are_refused(call, message):
    with pytest.raises(OffPolicyError, match=message):
        call()
