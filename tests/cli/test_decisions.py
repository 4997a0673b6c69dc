"""The flags and commands for lifts, ratios, covariances and the best policy."""

import polars as pl
import pytest

import polars_offpolicy as op
from tests.cli.questions import JSON, NETWORK, assert_same, in_python
from tests.read.forms import EDGES, UNITS

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

RATIO = op.Ratio("y", (pl.col("y").abs() + 1).alias("abs(y) + 1"))


@pytest.mark.parametrize("command", ["transport", "vcov"])
@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--baseline 0 --relative", {"baseline": 0, "relative": True}),
        ("--baseline 0 --per z", {"baseline": 0, "per": "z"}),
        ("--outcome 'Ratio(y, abs(y) + 1)'", {"outcome": ["y", RATIO]}),
    ],
)
def test_lifts_and_ratios(run, command, flags, arguments):
    rows = run(f"{command} units.csv {NETWORK} {flags} {JSON}").rows
    assert_same(rows, in_python(getattr(op, command), **arguments))


def test_adjusted_p_values(run):
    rows = run(f"transport units.csv {NETWORK} --by city --adjust-p bh {JSON}").rows
    assert_same(rows, in_python(by="city").offpolicy.adjust_p("bh"))


def test_best_policy(run):
    command = f"best-policy units.csv {NETWORK.replace('--target 0.8', '')} --policy-groups city"
    best = in_python(op.best_policy, target=..., groups="city", budget=0.5, cost=2)
    assert_same(run(f"{command} --budget 0.5 --cost 2 {JSON}").rows, best.groups)
    assert_same(run(f"{command} --budget 0.5 --cost 2 --show value {JSON}").rows, best.value)
    assert "share_treated" in run(f"{command} --budget 0.5").out
    assert "--policy-groups" in run(f"{command} z --budget 0.5").error


def test_randomization_test(run):
    flags = NETWORK.replace("--target 0.8", "").replace("--order 1", "--null no_spillover")
    expected = in_python(op.randomization_test, target=..., order=..., null="no_spillover", seed=3)
    assert_same(run(f"randomization-test units.csv {flags} --seed 3 {JSON}").rows, expected)


def test_from_a_network_to_an_assignment(run):
    run("clusters units.csv --unit id --edges edges.csv --size 5 -o clustered.parquet")
    design = "--design clustered --design-by cluster --probability 0.5"
    rows = run(f"assign clustered.parquet {design} --unit id --seed 1 {JSON}").rows
    found = op.clusters(UNITS, unit="id", influence=op.Influence.from_edges(EDGES), size=5)
    expected = op.assign(found, design=op.Clustered("cluster", 0.5), unit="id", seed=1)
    assert [row["treatment"] for row in rows] == expected["treatment"].to_list()
