"""`sample_weight=op.Precision()` is an ordinary sample weight, which the package works out."""

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

SIZE = pl.col("size")


@pytest.fixture(scope="module")
def sized(units, edges):
    ends = pl.concat([edges, edges.select(source="target", target="source")]).unique()
    others = ends.filter(pl.col("source") != pl.col("target")).group_by(unit="target").len()
    joined = units.join(others, on="unit", how="left", maintain_order="left")
    return joined.with_columns(size=pl.col("len").fill_null(0) + 1.0)


def assert_same_numbers(first, second):
    numbers = pl.selectors.float()
    np.testing.assert_allclose(first.select(numbers), second.select(numbers), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "weight"),
    [
        ({}, 1 / SIZE),
        ({"target": [0.1, 0.5, 1], "by": "segment", "call": op.curve}, 1 / SIZE),
        ({"target": 0.5, "estimand": ["direct", "indirect"]}, 1 / SIZE),
        ({"adjust": "regression", "variance": "linear"}, 1 / SIZE),
        ({"order": "complete"}, 1 / (1.36**SIZE - 1)),
        ({"target": 0.5}, SIZE / SIZE),
        ({"call": op.diagnose}, 1 / SIZE),
    ],
)
def test_it_is_the_inverse_variance_of_the_weight(run, sized, options, weight):
    found = run(sized, sample_weight=op.Precision(), **options)
    assert_same_numbers(found, run(sized, sample_weight=weight, **options))
    assert found["estimand"].str.ends_with(", precision-weighted").all()


def test_order_test_weighs_by_the_pairs_in_each_set(sized, edges):
    options = {"design": 0.5, "null": 1, "order": 2, "unit": "unit"}
    options["influence"] = op.Influence.from_edges(edges)
    by_pairs = 1 / (SIZE * (SIZE - 1) / 2).clip(1)
    tests = (
        op.order_test(sized, "y", "z", sample_weight=each, **options)
        for each in (op.Precision(), by_pairs)
    )
    assert_same_numbers(*tests)


def test_a_unit_that_the_policy_hardly_moves_does_not_take_the_average(run, units):
    policy = pl.when(pl.col("unit") == 0).then(0.500001).otherwise(0.8)
    assert run(target=policy, influence=None, sample_weight=op.Precision())["df"].item() > 100


def test_with_uneven_probabilities_and_held_units_it_reads_the_weights_variance(run, units):
    frame = units.with_columns(
        z=pl.when(pl.col("unit") % 50 > 0).then("z"), p=0.45 + pl.col("segment") / 20
    )
    options = {"design": "p", "estimand": "treated", "unrandomized": "hold"}
    variance = run(frame, call=op.weights, **options)["weight_variance"]
    frame = frame.with_columns(inverse=1 / variance.clip(variance.filter(variance > 0).min()))
    found, expected = (
        run(frame, sample_weight=each, **options) for each in (op.Precision(), "inverse")
    )
    assert_same_numbers(found, expected)
