"""Every flag gives what its Python argument gives."""

import inspect

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._cli.commands import COMMANDS
from tests.cli.questions import ASK, JSON, NETWORK, assert_same, in_python
from tests.read.forms import EDGES, UNITS

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

_ROW = pl.int_range(pl.len())
TABLE = UNITS.with_columns(
    y2=pl.col("y").abs(),
    p=0.4 + 0.2 * (_ROW % 2),
    team=_ROW // 4,
    sessions=1 + _ROW % 5,
    arm=pl.when(pl.col("z") == 1).then(pl.lit("B")).otherwise(pl.lit("A")),
    team_z=_ROW // 4 % 2,
    three=pl.when(pl.col("z") == 1).then(1 + _ROW % 2).otherwise(0),
    stage=pl.when(_ROW // 4 % 2 == 1).then(pl.lit("high")).otherwise(pl.lit("low")),
    blocked_z=_ROW % 2,
    saturated_z=(_ROW % 4 < 1 + 2 * (_ROW // 4 % 2)).cast(pl.Int64),
)
BASE = f"transport table.csv {JSON} --unit id --treatment z --design 0.5 --order 1"
EDGED = "--edges edges.csv --outcome y"
USUAL = f"{EDGED} --target 0.8"
TEAMS = "--groups team --outcome y"
BY_TEAM = op.Influence.from_groups("team")
SATURATION = op.Saturation("team", {0.25: 0.5, 0.75: 0.5})
ONE, NONE = op.Exposure(own=1, count=(1, None)), op.Exposure(own=0, share=0)

CASES = {
    USUAL: {},
    f"{EDGED} --target 0.2 0.8 --target 100%": {"target": [0.2, 0.8, 1.0]},
    f"{EDGED} --target 0.2,p": {"target": [0.2, "p"]},
    f"{EDGED} --target 0.1:0.7:0.2": {"target": [0.1, 0.3, 0.5, 0.7]},
    f"{EDGED} --target 'all in=1' mine=p 0.3": {"target": {"all in": 1, "mine": "p", "0.3": 0.3}},
    f"{EDGED} --target \"local=CASE WHEN City = 'Köln' THEN 1 ELSE 0.25 END\"": {
        "target": {"local": pl.when(pl.col("city") == "Köln").then(1).otherwise(0.25)}
    },
    f"{USUAL} --design p --baseline design": {"design": "p", "baseline": "p"},
    f"{USUAL} --baseline 0 --estimand total direct": {
        "baseline": 0,
        "estimand": ["total", "direct"],
    },
    f"{USUAL} --order 2 --estimand 'derivative(2)'": {"order": 2, "estimand": op.Derivative(2)},
    f"{USUAL} --estimand 'Exposure(own=1, count=(1, None))'": {"estimand": ONE},
    f"{USUAL} --estimand 'op.Contrast(Exposure(1, (1, None)), Exposure(own=0, share=0))'": {
        "estimand": op.Contrast(ONE, NONE)
    },
    f'{USUAL} --estimand \'Exposure(rule="count >= 1 AND own = 0", label="near")\'': {
        "estimand": op.Exposure(own=0, count=(1, None), label="near")
    },
    f"{USUAL} --order own": {"order": "own"},
    f"{USUAL} --order complete --adjust hajek": {"order": "complete", "adjust": "hajek"},
    f"{USUAL} --variance none": {"variance": None},
    f"{USUAL} --variance jackknife --level 0.8": {"variance": "jackknife", "level": 0.8},
    f"{USUAL} --by city --sample-weight sessions": {"by": "city", "sample_weight": "sessions"},
    f"{USUAL} --sample-weight 'Precision()'": {"sample_weight": op.Precision()},
    f"{USUAL} --sample-weight precision --adjust regression --variance linear": {
        "sample_weight": op.Precision(),
        "adjust": "regression",
        "variance": "linear",
    },
    f"{USUAL} --covariates sessions,city": {"covariates": ["sessions", "city"]},
    f"{USUAL} --treatment \"arm = 'B'\"": {},
    "--edges edges.csv --target 0.8 --outcome 'y*'": {"outcome": ["y", "y2"]},
    "--edges edges.csv --target 0.8 --outcome 'team / sessions' y*2": {
        "outcome": [
            (pl.col("team") / pl.col("sessions")).alias("team / sessions"),
            (pl.col("y") * 2).alias("y*2"),
        ]
    },
    f"{USUAL} --hops 2": {"influence": op.Influence.from_edges(EDGES, hops=2)},
    f"{USUAL} --directed --edges-source target --edges-target source": {
        "influence": op.Influence.from_edges(EDGES, "target", "source", directed=True)
    },
    "--outcome y --target 0.8": {"influence": None},
    "--outcome y --target 0.6 --everyone": {"influence": op.Influence.everyone(), "target": 0.6},
    "--outcome y --target 0.8 --points sessions p --k 2 --geographic --decay 9 --order weighted": {
        "influence": op.Influence.from_points("sessions", "p", k=2, geographic=True, decay=9),
        "order": "weighted",
    },
    "--outcome y --target 0.8 --groups 'NULLIF(team, 3)' --null-groups alone": {
        "influence": op.Influence.from_groups(pl.col("team").replace(3, None), null_groups="alone")
    },
    f"{TEAMS} --target 0.8": {"influence": BY_TEAM},
    f"{USUAL} --treatment blocked_z --design blocked": {
        "treatment": "blocked_z",
        "design": op.Blocked(),
    },
    f"{USUAL} --treatment blocked_z --design blocked --design-by city": {
        "treatment": "blocked_z",
        "design": op.Blocked("city"),
    },
    f"{USUAL} --treatment team_z --design clustered --design-by team --probability 0.5": {
        "treatment": "team_z",
        "design": op.Clustered("team", 0.5),
    },
    f"{TEAMS} --target 0.8 --treatment saturated_z --design saturation --design-by team "
    "--shares 0.25=0.5 0.75=0.5 --baseline design": {
        "treatment": "saturated_z",
        "influence": BY_TEAM,
        "design": SATURATION,
        "baseline": SATURATION,
    },
    f"{TEAMS} --target 0.8 --design saturation --design-by team --shares 0.3=0.5,0.7=0.5 "
    "--within bernoulli": {
        "influence": BY_TEAM,
        "design": op.Saturation("team", {0.3: 0.5, 0.7: 0.5}, within="bernoulli"),
    },
    f"{USUAL} --treatment team_z --design blocked --design-cluster team": {
        "treatment": "team_z",
        "design": op.Blocked(cluster="team"),
    },
    f"{EDGED} --treatment three --design arms --arms 0=1/2 1=0.25,2=25% --target 1 1:0.3+2:0.7 "
    "--baseline 0 --estimand mean 'Exposure(arm=2)'": {
        "treatment": "three",
        "design": op.Arms({0: 0.5, 1: 0.25, 2: 0.25}),
        "target": [op.Arms({1: 1}), op.Arms({1: 0.3, 2: 0.7})],
        "baseline": op.Arms({0: 1}),
        "estimand": ["mean", op.Exposure(arm=2)],
    },
    f"{EDGED} --treatment arm --design arms --arms A=0.5 B=0.5 --target B most=0.8 p": {
        "treatment": "arm",
        "design": op.Arms({"A": 0.5, "B": 0.5}),
        "target": {"B": 1, "most": 0.8, "p": "p"},
    },
    f"{TEAMS} --treatment saturated_z --design two-stage --design-by team --design-arm stage "
    "--target high 1 --baseline low": {
        "treatment": "saturated_z",
        "influence": BY_TEAM,
        "design": op.TwoStage("team", "stage"),
        "target": [op.Arms({"high": 1}), 1],
        "baseline": op.Arms({"low": 1}),
    },
}


@pytest.mark.parametrize("flags", CASES)
def test_transport(run, flags):
    TABLE.write_csv("table.csv")
    assert_same(run(f"{BASE} {flags}").rows, in_python(frame=TABLE, **CASES[flags]))


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("demo", "report")])
def test_every_python_argument_has_a_flag(run, name):
    shown = run(f"{name} --help").out
    function = getattr(op, name.replace("-", "_"))
    for argument in list(inspect.signature(function).parameters)[1:]:
        assert {"influence": "--edges"}.get(argument, "--" + argument.replace("_", "-")) in shown


def test_weights(run):
    assert_same(run(f"weights units.csv {NETWORK} {JSON}").rows, in_python(op.weights))


def test_curve_has_its_own_targets(run):
    rows = run(f"curve units.csv {NETWORK.replace('--target 0.8', '')} {JSON}").rows
    assert_same(rows, in_python(op.curve, target=...))


def test_order_test(run):
    rows = run(f"order-test units.csv {NETWORK.replace('--target 0.8', '--null own')} {JSON}").rows
    assert_same(rows, in_python(op.order_test, target=..., null="own"))


def test_support(run):
    terms = EDGES.select(who="target", part=pl.lit("a"), member="source")
    terms.write_csv("terms.csv", separator=";")
    flags = ASK.replace("--order 1", "--support terms.csv --support-columns who part member")
    expected = in_python(influence=None, order=op.Support(terms, "who", "part"))
    assert_same(run(f"transport units.csv {flags} --unit id {JSON}").rows, expected)


def test_tie_weights(run):
    edges = EDGES.with_columns(Minutes=_ROW % 4)
    edges.write_csv("edges.csv")
    line = f"transport units.csv {NETWORK} --order weighted {JSON}"
    expected = in_python(
        influence=op.Influence.from_edges(edges, weight="Minutes"), order="weighted"
    )
    assert_same(run(f"{line} --weight minutes").rows, expected)
    assert "Give --weight" in run(line).error


def test_a_matrix_brings_its_weights(run):
    ids, rng = UNITS["id"].cast(pl.String), np.random.default_rng(0)
    ties = np.roll(np.diag(rng.random(len(ids))), 1, 1) + np.roll(np.eye(len(ids)), 3, 1)
    pl.DataFrame(ties, ids.to_list(), orient="row").insert_column(0, ids).write_csv("edges.csv")
    expected = in_python(influence=op.Influence.from_matrix(ties, UNITS["id"]), order="weighted")
    line = f"transport units.csv {NETWORK} --matrix --order weighted {JSON}"
    assert_same(run(line).rows, expected)


def test_experiments_keep_their_own_edges(run):
    units = pl.concat([UNITS.with_columns(week=1), UNITS.with_columns(z=1 - pl.col("z"), week=2)])
    edges = EDGES.with_columns(week=np.arange(EDGES.height) % 2 + 1)
    units.write_csv("units.csv")
    edges.rename(str.upper).write_csv("edges.csv")
    expected = in_python(frame=units, influence=op.Influence.from_edges(edges), experiment="week")
    assert_same(run(f"transport units.csv {NETWORK} --experiment week {JSON}").rows, expected)


def test_limits_hold_for_one_call(run):
    before = op.options.max_members
    assert "--max-members" in run(f"transport units.csv {NETWORK} --hops 3 --max-members 5").error
    assert op.options.max_members == before
