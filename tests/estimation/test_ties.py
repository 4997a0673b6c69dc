"""Weighted edges, matrices, points and null groups give the sets that they state."""

import igraph
import numpy as np
import polars as pl
import pytest
from scipy import sparse

import polars_offpolicy as op
from polars_offpolicy._influence.resolve import influence_sets, network_of
from polars_offpolicy._question.question import NO_TREATMENT, ask
from polars_offpolicy._table.table import Table, collect

UNITS = pl.DataFrame({"id": list("abcd")})
EDGES = pl.DataFrame(
    {"source": list("aabcdd"), "target": list("bbadda"), "w": [1.0, 2, 4, 0.5, 9, 0]}
)
DIRECTED = np.array([[0, 4, 0, 0], [3, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0.5, 0]])


def matrix_of(units, influence, **options):
    """The ties that a call sees: their weights, or 1 without any."""
    options = {"design": 0.5, "target": 0.5, "influence": influence, **options}
    question = ask(units, None, NO_TREATMENT, unit="id" if "id" in units else None, **options)
    table = Table(collect(units, question), question)
    sets = influence_sets(table, network_of(table)).unshared("", "")
    is_tie = sets.members != sets.set_of_entry()
    if sets.weights is None:
        return sets.as_matrix(is_tie * 1.0).toarray()
    assert np.array_equal(sets.weights > 0, is_tie)
    return sets.as_matrix(sets.weights).toarray()


@pytest.mark.parametrize("directed", [True, False])
def test_rows_add_and_zero_is_no_tie(directed):
    stated = DIRECTED if directed else DIRECTED + DIRECTED.T
    influence = op.Influence.from_edges(EDGES.lazy(), directed=directed, weight="w")
    graph = igraph.Graph.TupleList(EDGES.rows(), directed, edge_attrs="w")
    for each in (
        influence,
        influence.prepare(list("dcbae")),
        op.Influence.from_graph(graph, weight="w"),
        op.Influence.from_matrix(stated + np.diag([np.nan, 1, -1, 0]), UNITS["id"]),
        op.Influence.from_matrix(sparse.csr_array(stated), list("abcd")),
        op.Influence.from_matrix(pl.DataFrame(stated, list("abcd"), orient="row"), list("abcd")),
    ):
        np.testing.assert_array_equal(matrix_of(UNITS, each), stated)
        held = matrix_of(UNITS.head(3), each, unrandomized="hold")
        np.testing.assert_array_equal(held, stated[:3, :3])


def test_each_experiment_has_its_own_weights():
    def twice(frame):
        return pl.concat(frame.with_columns(run=run) for run in (1, 2))

    edges = twice(EDGES).with_columns(pl.col("w") * pl.col("run"))
    influence = op.Influence.from_edges(edges, directed=True, weight="w")
    found = matrix_of(twice(UNITS), influence, experiment="run")
    np.testing.assert_array_equal(found, np.kron(np.diag([1, 2]), DIRECTED))


@pytest.mark.parametrize(
    ("value", "fault"), [(None, "null"), (np.nan, "null"), (-1, "negative"), (np.inf, "infinite")]
)
def test_bad_weights(value, fault):
    edges = EDGES.with_columns(pl.col("w").replace(0.5, value))
    with pytest.raises(op.OffPolicyError, match=rf"'w' is {fault} for 1 edge: \('c', 'd'\)"):
        matrix_of(UNITS, op.Influence.from_edges(edges, weight="w"))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: op.Influence.from_edges(EDGES, weight="w", hops=2), "direct tie"),
        (lambda: op.Influence.from_edges(EDGES, weight="source"), "Convert it to numbers"),
        (
            lambda: op.Influence.from_graph(igraph.Graph.Ring(3), id=None, weight="w"),
            "no edge attr",
        ),
        (lambda: op.Influence.from_matrix(DIRECTED, list("abc")), "4 by 4, but there are 3 ids"),
        (lambda: op.Influence.from_matrix(DIRECTED[:3], list("abc")), "3 by 4"),
        (lambda: op.Influence.from_matrix(DIRECTED, list("abcc")), "repeat or are null: 'c'"),
        (lambda: op.Influence.from_matrix([["x"]], [1]), "array of numbers"),
        (lambda: op.Influence.from_matrix(-DIRECTED, list("abcd")), "negative for 3 edges"),
        (
            lambda: op.Influence.from_matrix(pl.DataFrame({"b": [0, 1], "a": [0, 0]}), ["a", "b"]),
            "one order",
        ),
        (lambda: op.Influence.from_points("x", "y"), "Say who is near"),
        (lambda: op.Influence.from_points("x", "y", radius=-1), "above 0"),
        (lambda: op.Influence.from_points("x", "y", k=0.5), "whole number"),
        (lambda: op.Influence.from_points("x", "y", k=1, geographic=True), "latitude.*'d'.*: 95"),
        (lambda: op.Influence.from_points("x", "gap", k=1), "'gap' is null for 1 unit"),
        (lambda: op.Influence.from_groups("gap"), 'null_groups="alone"'),
    ],
)
def test_errors(build, words):
    units = UNITS.with_columns(x=1.0, y=pl.Series([0, 1, 2, 95]), gap=pl.Series([1, 1, 2, None]))
    with pytest.raises(op.OffPolicyError, match=words):
        matrix_of(units, build())


def haversine(lon, lat):
    lon, lat = np.radians(lon)[:, None], np.radians(lat)[:, None]
    half = (
        np.sin((lat - lat.T) / 2) ** 2
        + np.cos(lat) * np.cos(lat.T) * np.sin((lon - lon.T) / 2) ** 2
    )
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize(("radius", "k"), [(2, None), (None, 3), (2, 3), (None, 99)])
def test_points_against_all_pairs(geographic, radius, k):
    # A grid has repeated places and equal distances, and this one crosses the date line.
    rng = np.random.default_rng(0)
    x, y, run = rng.integers(176, 184, 90), rng.integers(60, 68, 90), rng.integers(3, size=90)
    x = np.where(x > 180, x - 360, x)
    distance = haversine(x, y) if geographic else np.hypot(x[:, None] - x, y[:, None] - y)
    distance = np.where((run[:, None] == run) & ~np.eye(90, dtype=bool), distance, np.inf)
    scale = 90 if geographic else 1
    near = distance <= (radius * scale if radius else 1e9)
    if k:
        near &= distance <= np.sort(distance)[:, [min(k, 90) - 1]] + 1e-9
    options = {"radius": radius and radius * scale, "k": k, "geographic": geographic}
    influence = op.Influence.from_points("x", "y", decay=100 * scale, **options)
    found = matrix_of(pl.DataFrame({"x": x, "y": y, "run": run}), influence, experiment="run")
    np.testing.assert_allclose(found, near * np.exp(-distance / (100 * scale)))


def test_a_larger_radius_is_a_wider_model():
    rng = np.random.default_rng(0)
    units = pl.DataFrame(rng.random((300, 2)), ["x", "y"]).with_columns(z=rng.random(300) < 0.5)
    narrow, wide = (op.Influence.from_points("x", "y", radius=r) for r in (0.04, 0.06))
    options = {"treatment": "z", "design": 0.5, "target": 0.6, "order": 1}
    found, whole = (op.diagnose(units, influence=i, wider=wide, **options) for i in (narrow, wide))
    total = found["chi_square_kept"] + found["chi_square_omitted"]
    assert total.item() == pytest.approx(whole["chi_square_kept"].item())


def test_a_long_table_of_places_needs_ids():
    rng = np.random.default_rng(0)
    units = pl.DataFrame(rng.random((300, 2)), ["x", "y"]).with_columns(z=rng.random(300) < 0.5)
    long = pl.concat(units.with_columns(metric=metric) for metric in (1, 2))
    near = op.Influence.from_points("x", "y", k=2)
    with pytest.warns(op.OffPolicyWarning) as caught:
        op.transport(long, "y", "z", influence=near, by="metric", design=0.5, target=0.6, order=1)
    assert any("repeat the same places" in str(each.message) for each in caught)


def test_null_groups_are_alone():
    units = pl.DataFrame({"home": [1, None, 1, None, 1, 1], "street": [1, 1, 1, 1, None, None]})
    found = matrix_of(units, op.Influence.from_groups(["home", "street"], null_groups="alone"))
    assert np.argwhere(found).tolist() == [[0, 2], [2, 0]]


def test_clusters_follow_the_strong_ties():
    team = np.arange(12) % 3
    influence = op.Influence.from_matrix(np.where(team[:, None] == team, 50, 1), range(12))
    found = op.clusters(pl.DataFrame({"id": range(12)}), unit="id", influence=influence)
    assert found["cluster"].to_list() == team.tolist()
