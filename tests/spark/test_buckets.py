"""The core gives the same numbers in many buckets as in one. This fails for a sum that it takes
without `total`."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.spark.cases import experiment, in_two_segments, with_held

in_process = pytest.importorskip("tests.spark.in_process", exc_type=op.OffPolicyError)
pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

UNITS, EDGES = experiment()
INFLUENCES = {
    "edges": op.Influence.from_edges(EDGES),
    "directed": op.Influence.from_edges(EDGES, directed=True),
    "groups": op.Influence.from_groups("household"),
    "none": None,
}
ONE_ROW = pl.when(pl.int_range(pl.len()) == 7).then(pl.lit("alone")).otherwise("region")
TABLES = {
    "plain": (UNITS, {"outcome": "y", "design": 0.5, "target": [0.2, 1], "baseline": 0.5}),
    "uneven": (
        in_two_segments(with_held(UNITS)).with_columns(
            region=ONE_ROW, rare=pl.when(pl.col("q") < 0.33).then("y")
        ),
        {"outcome": ["gappy", "rare"], "design": "p", "target": "q", "by": "region"},
    ),
}
METHODS = [
    ("center", "hac", 1),
    ("center", "jackknife", 2),
    ("none", "hac", "complete"),
    ("regression", "linear", 1),
    ("regression", "hac", 2),
    ("none", "linear", "own"),
]


@pytest.mark.parametrize(("adjust", "variance", "order"), METHODS)
@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("influence", INFLUENCES)
def test_many_buckets_agree_with_one_machine(influence, table, adjust, variance, order):
    units, arguments = TABLES[table]
    arguments = arguments | {"adjust": adjust, "variance": variance, "order": order}
    arguments |= {"unit": "id", "influence": INFLUENCES[influence], "unrandomized": "hold"}
    arguments |= {"estimand": ["mean", "direct"]}
    expected = op.transport(units, treatment="z", **arguments)
    found = in_process.transport(units, 3, **arguments)
    assert_frame_equal(found, expected, rel_tol=1e-9, abs_tol=1e-11)
