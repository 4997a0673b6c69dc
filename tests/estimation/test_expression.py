"""The `weight` aggregation, against sums over subsets and against `weights`."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

MEMBERS = pl.DataFrame(
    {
        "unit": [1, 1, 1, 1, 2, 2, 3],
        "is_own": [False, True, False, False, True, False, True],
        "z": [1, 0, 1, 1, 0, 1, 1],
        "p": [0.2, 0.5, 0.7, 0.001, 0.4, 1.0, 0.5],
        "q": [0.9, 0.3, 0.0, 0.6, 0.1, 1.0, 1.0],
    }
)


def subset_sum(values, order):
    highest = len(values) if order == "complete" else order
    return sum(np.prod(each) for size in range(highest + 1) for each in combinations(values, size))


@pytest.mark.parametrize("order", [1, 2, 3, 6, "complete"])
def test_sums_over_subsets_in_groups_windows_and_lazily(order):
    expected = []
    for rows in MEMBERS.filter(pl.col("p") < 1).partition_by("unit"):
        z, p, q = rows["z", "p", "q"].to_numpy().T
        expected.append(
            [subset_sum((q - p) * (each - p) / (p * (1 - p)), order) for each in (z, q)]
        )
    asked = {"design": "p", "target": "q", "order": order}
    both = [
        pl.col("z").offpolicy.weight(**asked),
        pl.col("z").offpolicy.weight_variance(**asked) + 1,
    ]
    query = MEMBERS.lazy().group_by("unit").agg(both).sort("unit")
    assert "python" not in query.explain().lower()
    np.testing.assert_allclose(query.collect().drop("unit"), expected, atol=1e-9)
    windowed = MEMBERS.select(each.over("unit") for each in both)
    np.testing.assert_allclose(windowed, np.repeat(expected, [4, 2, 1], axis=0), atol=1e-9)


def test_a_ruled_out_treatment_gives_an_exact_zero():
    assert MEMBERS.select(op.weight("z", design="p", target="q")).item() == 0


def test_own_order_reads_the_marked_row():
    weight = pl.col("z").offpolicy.weight(design="p", target="q", order="own", own="is_own")
    np.testing.assert_allclose(
        MEMBERS.group_by("unit").agg(weight).sort("unit")["weight"], [1.4, 1.5, 2]
    )


@pytest.mark.parametrize("order", [1, 3, "complete"])
def test_it_equals_weights(run, units, edges, order):
    ties = pl.concat(
        [
            edges,
            edges.select(source="target", target="source"),
            units.select(source="unit", target="unit"),
        ]
    )
    members = ties.join(units, left_on="source", right_on="unit")
    asked = {"design": 0.5, "target": 0.8, "order": order}
    result = members.group_by("target").agg(
        op.weight("z", **asked), op.weight_variance("z", **asked)
    )
    names = ["weight", "weight_variance"]
    np.testing.assert_allclose(
        result.sort("target")[names], run(call=op.weights, **asked)[names], atol=1e-10
    )


@pytest.mark.parametrize(
    "dtype",
    [pl.String, pl.Categorical, pl.Enum(["Treatment", "control"]), pl.Boolean, pl.Decimal(5, 2)],
)
def test_treatments_of_other_types(dtype):
    is_text = dtype not in (pl.Boolean, pl.Decimal)
    coded = pl.col("z").replace_strict({0: "control", 1: "Treatment"}) if is_text else pl.col("z")
    weight = op.weight("z", design=0.4, target=0.7, order=2)
    assert MEMBERS.select(coded.cast(dtype)).select(weight).item() == MEMBERS.select(weight).item()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (pl.col("z") + 1, "treatment is not 0 or 1"),
        (pl.when(pl.col("unit") < 3).then("z"), "treatment is not 0 or 1"),
        (pl.col("p") * 100, "design is not in"),
        (pl.col("q") - 1, "target is not in"),
        (pl.col("z") * 0, "design forbids"),
        (pl.col("q") / 2, "target moves"),
    ],
)
def test_bad_values_stop_the_query(change, message):
    with pytest.raises(pl.exceptions.InvalidOperationError, match=message):
        MEMBERS.with_columns(change).group_by("unit").agg(op.weight("z", design="p", target="q"))
