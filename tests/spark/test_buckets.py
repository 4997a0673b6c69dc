"""The core gives the same numbers in many buckets, unless it takes a sum without `total`."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from polars_offpolicy._engine.prepare import examine
from polars_offpolicy._question.question import ask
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
CASES = [
    ("edges", "plain", "center", "hac", 1),
    ("edges", "plain", "regression", "linear", 1),
    ("edges", "uneven", "center", "jackknife", 2),
    ("directed", "plain", "none", "hac", "complete"),
    ("directed", "plain", "regression", "hac", 2),
    ("directed", "plain", "none", "linear", "own"),
    ("directed", "uneven", "regression", "linear", 1),
    ("groups", "plain", "none", "hac", "complete"),
    ("groups", "uneven", "regression", "linear", 1),
    ("none", "plain", "center", "jackknife", 1),
    ("none", "uneven", "regression", "hac", 1),
]


@pytest.mark.parametrize(("influence", "table", "adjust", "variance", "order"), CASES)
def test_many_buckets_agree_with_one_machine(influence, table, adjust, variance, order):
    units, arguments = TABLES[table]
    arguments = arguments | {"adjust": adjust, "variance": variance, "order": order}
    arguments |= {"unit": "id", "influence": INFLUENCES[influence], "unrandomized": "hold"}
    arguments |= {"estimand": ["mean", "direct"]}
    expected = op.transport(units, treatment="z", **arguments)
    found, findings = in_process.transport(units, 3, **arguments)
    assert_frame_equal(found, expected, rel_tol=1e-9, abs_tol=1e-11)
    due = examine(units, ask(units, treatment="z", **arguments)).findings
    assert_frame_equal(figures(findings), figures(due), rel_tol=1e-9)


def figures(findings):
    rows = [(each.check, each.subject, each.statistic, each.p_value) for each in findings]
    return pl.DataFrame(rows, ["check", "subject", "statistic", "p_value"], orient="row")
