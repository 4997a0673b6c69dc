"""The commands give what the functions give."""

import polars as pl
import pytest

import polars_offpolicy as op
from tests.cli.questions import JSON, NETWORK, assert_same, in_python
from tests.read.forms import EDGES, UNITS

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

PLAN = "plan units.csv --unit id --edges edges.csv --order 1 --target 0.6 1 --baseline 0"
MORE_EDGES = pl.concat([EDGES, EDGES.with_columns(pl.col("target").reverse())])


def test_diagnose(run):
    flags = NETWORK.replace("--outcome y", "")
    rows = run(f"diagnose units.csv {flags} --order own,2 --outcome-bound 3 --wider 2 {JSON}").rows
    assert_same(
        rows, in_python(op.diagnose, outcome=..., order=[1, "own", 2], outcome_bound=3, wider=2)
    )


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("--threshold 1", {"threshold": 1}),
        ("--wider-hops 2", {"wider": op.Influence.from_edges(EDGES, hops=2)}),
        (
            "--wider-edges more.csv --wider-order 2",
            {"wider": op.Influence.from_edges(MORE_EDGES), "wider_order": 2},
        ),
    ],
)
def test_sensitivity(run, flags, changes):
    MORE_EDGES.write_csv("more.csv")
    rows = run(f"sensitivity units.csv {NETWORK} --omitted 0:0.2:0.1 0.5 {flags} {JSON}").rows
    assert_same(rows, in_python(op.sensitivity, omitted=[0, 0.1, 0.2, 0.5], **changes))


def test_wider_groups(run):
    flags = NETWORK.replace("--edges edges.csv", "--wider-groups CITY")
    rows = run(f"sensitivity units.csv {flags} --omitted 1 {JSON}").rows
    wider = op.Influence.from_groups("city")
    assert_same(rows, in_python(op.sensitivity, omitted=1, influence=None, wider=wider))


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        (
            "--criterion worst --outcome y --seed 3",
            {"criterion": "worst", "outcome": "y", "seed": 3},
        ),
        ("--design 0.3:0.5:0.2 --power 0.9", {"design": [0.3, 0.5], "power": 0.9}),
        ("--design blocked --share 0.4", {"design": op.Blocked(), "share": 0.4}),
        ("--cluster id --outcome-sd 2", {"cluster": "id", "outcome_sd": 2}),
    ],
)
def test_plan(run, flags, changes):
    expected = op.plan(
        UNITS, unit="id", influence=op.Influence.from_edges(EDGES), order=1, target=[0.6, 1],
        baseline=0, draws=20, **changes,
    )  # fmt: skip
    assert_same(run(f"{PLAN} --draws 20 {flags} {JSON}").rows, expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"diagnose units.csv {NETWORK} --order many", "--order"),
        (f"sensitivity units.csv {NETWORK} --omitted much", "--omitted"),
        (f"sensitivity units.csv {NETWORK} --omitted 1 --wider-hops 1", "--wider-hops"),
        (f"{PLAN} --target design", "yet to be chosen"),
        (f"{PLAN} --design blocked 0.5", "numbers only"),
        (f"{PLAN} --design-by city", "--design-by"),
    ],
)
def test_refusals(run, line, message):
    assert message in run(line).error
