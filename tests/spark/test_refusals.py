"""Bad input gets the single-machine message, and what is not covered is refused by name."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.spark.cases import assert_same, calls, experiment, on_spark, without_positions

UNITS, EDGES = experiment(30)
UNITS = UNITS.sort("id")  # Spark's examples come in the order of the ids
USUAL = {"outcome": "y", "design": "p", "target": 0.6}


def changed(**values):
    """The units, with new values in two rows."""
    rows = pl.int_range(pl.len()).is_in([4, 9])
    return UNITS.with_columns(
        pl.when(rows).then(pl.lit(value)).otherwise(name).alias(name)
        for name, value in values.items()
    )


MANY = pl.DataFrame({"id": np.arange(2500), "z": 1, "y": np.inf, "p": 0.5})
TWICE = pl.concat([UNITS, changed(p=0.9).with_columns(region=pl.col("region") + "2")])
HOUSEHOLDS = op.Influence.from_groups("household")

BAD_INPUT = {
    "no rows": (UNITS.clear(), {}),
    "missing column": (UNITS, {"outcome": "yy"}),
    "text outcome": (UNITS, {"outcome": "region"}),
    "null outcome": (UNITS.with_columns(y=float("nan")), {}),
    "more faults than are sampled": (MANY, {}),
    "percentages": (changed(p=50), {}),
    "three arms": (changed(z=2), {}),
    "unknown words": (UNITS, {"treatment": "region"}),
    "null id": (changed(id=None), {"unit": "id"}),
    "fractional id": (changed(id=0.5), {"unit": "id"}),
    "padded id": (
        UNITS.with_columns(pl.col("id").cast(pl.String).str.zfill(2)).sort("id"),
        {"edges": EDGES},
    ),
    "repeated rows": (pl.concat([UNITS, UNITS.head(2)]), {"unit": "id"}),
    "two chances": (TWICE, {"unit": "id", "by": "region"}),
    "null group": (changed(household=None), {"unit": "id", "influence": HOUSEHOLDS}),
    "null design": (changed(p=None), {"unit": "id"}),
    "null target": (changed(q=None), {"target": "q"}),
    "forbidden treatment": (changed(z=1, p=0), {}),
    "nothing randomized": (UNITS.with_columns(p="z"), {}),
    "null treatment": (changed(z=None, y=None), {"unit": "id", "influence": HOUSEHOLDS}),
    "policy moves the held": (changed(z=0, p=0, y=None), {"edges": EDGES}),
    "estimand moves the held": (changed(z=0, p=0), {"target": "p", "estimand": "treated"}),
    "outsiders": (UNITS.slice(8), {"edges": EDGES}),
    "other ids": (
        UNITS,
        {"edges": (EDGES + 1).sort("source", "target").unique("source", maintain_order=True)},
    ),
}


@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_gets_the_same_error(spark, case):
    units, arguments = BAD_INPUT[case]
    messages = []
    for call in calls(spark, "transport", units, **USUAL | arguments):
        with pytest.raises(op.OffPolicyError) as caught:
            call()
        messages.append(without_positions(caught.value))
    assert messages[0] == messages[1]


def test_a_held_unit_that_reaches_no_average_is_let_be(spark):
    assert_same(spark, changed(z=None, y=None), EDGES.clear(), variance=None, **USUAL)


@pytest.mark.parametrize("bucket", [60, 1000])
def test_too_many_pairs_point_to_the_jackknife(spark, monkeypatch, bucket):
    monkeypatch.setattr("polars_offpolicy.spark._buckets.MEMBERS_PER_BUCKET", bucket)
    monkeypatch.setattr(op.options, "max_work", 100)
    with pytest.raises(op.WorkLimitError, match='variance="jackknife"'):
        calls(spark, "transport", UNITS, EDGES, **USUAL)[1]()


TERMS = pl.DataFrame({"unit": [1], "term": [1], "member": [1]})


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"design": op.Blocked()}, "op.Blocked"),
        ({"design": op.Clustered("household", 0.5)}, "op.Clustered"),
        ({"design": op.Saturation("household", {0.4: 0.5, 0.8: 0.5})}, "op.Saturation"),
        ({"order": op.Support(TERMS)}, "op.Support"),
        ({"estimand": ["mean", op.Derivative(1)]}, "op.Derivative"),
        ({"estimand": op.Exposure(own=1)}, "op.Exposure"),
        ({"estimand": op.Contrast(op.Exposure(own=1), op.Exposure(own=0))}, "op.Contrast"),
        ({"design": op.Blocked(cluster="household")}, "op.Blocked"),
        ({"design": op.Arms({0: 0.5, 1: 0.5})}, "op.Arms"),
        ({"target": op.Arms({0: 0.2, 1: 0.8})}, "op.Arms"),
        ({"design": op.TwoStage("household", "region")}, "op.TwoStage"),
        ({"outcome": op.Ratio("y", "q")}, "op.Ratio"),
        ({"order": "auto"}, 'order="auto"'),
        ({"order": "weighted"}, 'order="weighted"'),
        ({"relative": True, "baseline": 0}, "`relative`"),
        ({"per": "q"}, "`per`"),
        ({"sample_weight": op.Precision()}, "op.Precision"),
        ({"experiment": "region"}, "`experiment`"),
        ({"sample_weight": "q"}, "`sample_weight`"),
        ({"covariates": "q"}, "`covariates`"),
        ({"adjust": "hajek"}, 'adjust="hajek"'),
        ({"variance": "bound"}, 'variance="bound"'),
        ({"influence": op.Influence.everyone()}, "Influence.everyone"),
        ({"influence": op.Influence.from_edges(EDGES)}, "Polars frame"),
        ({"influence": op.Influence.from_matrix([[0, 1], [1, 0]], [1, 2])}, "from_matrix"),
        ({"influence": op.Influence.from_points("p", "q", k=2)}, "from_points"),
        ({"influence": op.Influence.from_groups("household", null_groups="alone")}, "null_groups"),
        ({"outcome": pl.col("y") - pl.col("y").mean()}, "reads other rows"),
    ],
)
def test_the_rest_is_refused_by_name(spark, arguments, name):
    with pytest.raises(op.OffPolicyError, match=f"{name}.* on Spark"):
        calls(spark, "transport", UNITS, unit="id", **USUAL | arguments)[1]()


def test_each_kind_of_frame_stays_on_its_side(spark):
    from polars_offpolicy import spark as ops

    units, edges = on_spark(spark, UNITS), on_spark(spark, EDGES)
    friends, usual = op.Influence.from_edges(edges), {"treatment": "z", "unit": "id", **USUAL}
    with pytest.raises(op.OffPolicyError, match=r"only polars_offpolicy\.spark"):
        op.transport(UNITS, influence=friends, **usual)
    with pytest.raises(op.OffPolicyError, match=r"only polars_offpolicy\.spark"):
        friends.prepare(UNITS["id"])
    with pytest.raises(op.OffPolicyError, match="must be a Spark DataFrame"):
        ops.transport(UNITS, **usual)
    with pytest.raises(op.OffPolicyError, match="`weight` is not available"):
        op.Influence.from_edges(edges, weight="source")
    with pytest.raises(op.OffPolicyError, match="hops=2 is not available"):
        ops.transport(units, influence=op.Influence.from_edges(edges, hops=2), **usual)
    with pytest.raises(op.OffPolicyError, match="`weight` is not available on Spark"):
        op.Influence.from_edges(edges, weight="source")
    with pytest.raises(op.OffPolicyError, match="edge table has no column 'src'"):
        ops.transport(units, influence=op.Influence.from_edges(edges, "src"), **usual)


def test_the_package_works_without_pyspark():
    script = (
        "import sys; sys.modules['pyspark'] = None\n"
        "import polars as pl, polars_offpolicy as op\n"
        "op.Influence.from_edges(pl.DataFrame({'source': [1], 'target': [2]}))\n"
        "import polars_offpolicy.spark"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "`spark` extra" in done.stderr


def test_a_column_that_arrow_cannot_carry_is_named(spark):
    from polars_offpolicy import spark as ops

    units = on_spark(spark, UNITS).selectExpr("*", "interval '1' year as term")
    with pytest.raises(op.OffPolicyError, match="1 column: 'term'"):
        ops.weights(units, "z", design=0.5, target=pl.col("q") / 2)
    assert "term" in ops.weights(units, "z", design=0.5, target="q").columns
