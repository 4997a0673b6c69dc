"""Different routes to the same question give the same answer."""

import igraph
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high", "df", "n"]
SEEDS = st.integers(0, 10_000)
OPTIONS = st.fixed_dictionaries(
    {
        "order": st.sampled_from(["own", 1, 2, "complete"]),
        "adjust": st.sampled_from(["center", "none", "hajek"]),
        "variance": st.sampled_from(["hac", "jackknife", "bound"]),
        "baseline": st.sampled_from([None, 0.3]),
        "estimand": st.sampled_from(
            ["mean", "direct", op.Derivative(1), op.Exposure(count=(1, 2))]
        ),
        "target": st.sampled_from([0.7, 0.3 + pl.col("group") % 3 / 5]),
    }
)


def same(first, second):
    assert_frame_equal(first[NUMBERS], second[NUMBERS], rel_tol=1e-8, abs_tol=1e-10)


@given(seed=SEEDS, options=OPTIONS)
def test_row_order_ids_and_repeated_edges_change_nothing(run, units, edges, seed, options):
    names = pl.Series(np.random.default_rng(seed).integers(-(2**63), 2**63 - 1, 2000))
    flipped = edges.select(source="target", target="source")
    loops = units.select(source="unit", target="unit")
    messy = pl.concat([edges, flipped.head(500), loops.head(50)]).sample(
        fraction=1, shuffle=True, seed=seed
    )
    renamed = pl.DataFrame({end: names.gather(messy[end]) for end in messy.columns})
    shuffled = units.with_columns(unit=names).sample(fraction=1, shuffle=True, seed=seed)
    same(run(shuffled, edges=renamed, **options), run(**options))


@given(options=OPTIONS, by=st.sampled_from([None, "segment"]))
def test_groups_equal_their_cliques(run, units, options, by):
    members = units.select("group", "unit")
    pairs = members.join(members, on="group").select(source="unit", target="unit_right")
    same(
        run(influence=op.Influence.from_groups("group"), by=by, **options),
        run(edges=pairs, by=by, **options),
    )


@given(options=OPTIONS, shift=st.floats(-1e4, 1e4), scale=st.floats(0.01, 100))
def test_centred_results_follow_the_outcomes_scale_and_origin(run, options, shift, scale):
    options = {**options, "adjust": "center"}
    before, after = run(**options), run(outcome=pl.col("y") * scale + shift, **options)
    is_level = options["baseline"] is None and options["estimand"] not in (
        "direct",
        op.Derivative(1),
    )
    assert after["estimate"][0] == pytest.approx(
        before["estimate"][0] * scale + shift * is_level, abs=1e-7
    )
    assert after["std_error"][0] == pytest.approx(before["std_error"][0] * scale)


@given(options=OPTIONS)
def test_a_segment_is_the_table_with_other_outcomes_blanked(run, options):
    blanked = pl.when(pl.col("segment") == 1).then("y")
    same(run(by="segment", **options).filter(segment=1), run(outcome=blanked, **options))


@given(options=OPTIONS)
def test_metrics_in_long_format_equal_outcome_columns(run, units, options):
    wide = units.with_columns(x=pl.when(pl.col("unit") % 7 > 0).then(pl.col("y") ** 2))
    long = wide.unpivot(["x", "y"], index=["unit", "z", "group"]).drop_nulls()
    same(run(long, "value", by="variable", **options), run(wide, ["x", "y"], **options))


@given(options=OPTIONS, own_edges=st.booleans())
def test_experiments_in_one_table_equal_separate_calls(
    run, experiment, units, edges, options, own_edges
):
    second = units.with_columns(experiment.redraw(9).units["z", "y"]).reverse()
    other_edges = edges.head(3000) if own_edges else edges
    stacked = pl.concat(
        [second.with_columns(test=pl.lit("b")), units.with_columns(test=pl.lit("a"))]
    )
    if own_edges:
        keyed = [edges.with_columns(test=pl.lit("a")), other_edges.with_columns(test=pl.lit("b"))]
        together = run(
            stacked,
            edges=pl.concat(keyed).cast({"test": pl.Categorical}),
            experiment="test",
            **options,
        )
    else:
        together = run(stacked, experiment="test", **options)
    assert together["test"].to_list() == ["a", "b"]
    same(together, pl.concat([run(**options), run(second, edges=other_edges, **options)]))


@given(options=OPTIONS)
def test_many_targets_equal_one_at_a_time(run, options):
    targets = [0.3, 0.1, 0.5, 0.9, 0.62, 0.75]
    options = {name: value for name, value in options.items() if name != "target"}
    same(run(target=targets, **options), pl.concat(run(target=each, **options) for each in targets))


@given(options=OPTIONS)
def test_contributions_average_to_the_estimate(run, units, options):
    table = units.with_columns(
        w=1.0 + pl.col("unit") % 5, x=pl.col("unit").sin(), y=pl.when(pl.col("unit") > 9).then("y")
    )
    asked = {**options, "by": "segment", "sample_weight": "w", "covariates": "x"}
    estimates = run(table, **asked)["estimate"]
    del asked["variance"]
    rows = run(table, call=op.weights, **asked)
    assert_frame_equal(rows[table.columns], table)
    mean = (pl.col("contribution") * pl.col("w")).sum() / pl.col("w").sum()
    means = rows.drop_nulls("contribution").group_by("segment").agg(mean).sort("segment")
    np.testing.assert_allclose(means["contribution"], estimates, atol=1e-10)


@given(options=OPTIONS)
def test_holding_absent_or_unknown_members_is_deleting_their_edges(run, units, edges, options):
    is_kept = pl.col("unit") % 10 > 0
    inside = edges.filter(pl.all_horizontal(pl.all() % 10 > 0))
    expected = run(units.filter(is_kept), edges=inside, **options)
    same(run(units.filter(is_kept), unrandomized="hold", **options), expected)
    if not isinstance(options["estimand"], op.Exposure):
        unknown = units.with_columns(pl.when(is_kept).then(pl.col("z", "y")))
        same(run(unknown, unrandomized="hold", **options), expected)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("hops", [1, 2, 3])
def test_sets_are_igraphs_neighbourhoods(units, edges, hops, directed):
    graph = igraph.Graph(2000, edges.rows(), directed=directed)
    graph.vs["name"] = [f"u{index}" for index in range(2000)]
    near = graph.neighborhood(order=hops, mode="in")
    z = units["z"].to_numpy()
    expected = [1 + 0.6 * (2 * z[members] - 1).sum() for members in near]
    table = units.with_columns(name=pl.format("u{}", "unit"))
    from_edges = op.Influence.from_edges(edges.lazy(), directed=directed, hops=hops)
    for unit, influence in [
        ("unit", from_edges),
        ("unit", from_edges.prepare(table["unit"])),
        ("unit", from_edges.prepare(table["unit"].reverse().to_list())),
        ("unit", op.Influence.from_graph(graph, id=None, hops=hops)),
        ("name", op.Influence.from_graph(graph, hops=hops)),
    ]:
        rows = table.offpolicy.weights(
            "z", unit=unit, influence=influence, order=1, design=0.5, target=0.8
        )
        assert rows["influence_size"].to_list() == [len(members) for members in near]
        np.testing.assert_allclose(rows["weight"], expected, atol=1e-12)


def test_paths_cross_units_outside_the_table():
    table = pl.DataFrame({"unit": [1, 3, 5], "z": [1, 0, 1]})
    path = op.Influence.from_edges(pl.DataFrame({"source": [1, 2], "target": [2, 3]}), hops=2)
    asked = {"unit": "unit", "influence": path, "design": 0.5, "target": 0.8}
    assert op.weights(table, "z", unrandomized="hold", **asked)["influence_size"].to_list() == [
        2,
        2,
        1,
    ]
    with pytest.raises(op.OffPolicyError, match=r"1 id not in .*: 2\."):
        op.weights(table, "z", **asked)


def test_a_prepared_influence_serves_subsets_and_refuses_new_ids(run, units, edges):
    prepared = op.Influence.from_edges(edges).prepare(units["unit"])
    half = units.head(1000)
    same(run(half, influence=prepared, unrandomized="hold"), run(half, unrandomized="hold"))
    with pytest.raises(op.OffPolicyError, match="not in the `unit` column"):
        run(half, influence=prepared)
    with pytest.raises(
        op.OffPolicyError, match=r"1 id that the influence was not prepared for: 2000"
    ):
        run(units.with_columns(pl.col("unit") + 1), influence=prepared)


def test_everyone_is_the_global_inverse_probability_weight(units):
    table = units.head(12)
    ratio = np.where(table["z"], 0.8 / 0.5, 0.2 / 0.5).prod()
    asked = {"influence": op.Influence.everyone(), "design": 0.5, "target": 0.8}
    with pytest.warns(op.UnreliableWarning, match="nothing to centre on"):
        row = op.transport(table, "y", "z", **asked).row(0, named=True)
    assert row["estimate"] == pytest.approx(table["y"].mean() * ratio)
    assert (row["std_error"], row["reliable"]) == (None, False)


def test_a_custom_rule_equals_the_built_in_exposure(run):
    rule = (
        (pl.col("own") == 0) & (2 * pl.col("count") >= pl.col("size") - 1) & (pl.col("others") > 0)
    )
    same(run(estimand=op.Exposure(rule=rule)), run(estimand=op.Exposure(own=0, share=(0.5, None))))
