import shlex
from pathlib import Path

import polars as pl
import pytest

import polars_offpolicy as op
from tests.cli.questions import ASK, JSON, NETWORK, assert_same, in_python
from tests.read.forms import CSV, FORMS, UNITS, save

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by citty", "no column 'citty', given as --by. Did you mean 'city'?"),
        ("--by 'city name'", "no column 'city name'"),
        ("--by city-name", "no column 'city-name'"),
        ("--outcome city", "cannot be read as a number"),
        ("--outcome 'y +'", "neither a column nor a SQL expression"),
        ("--outcome 'y * (1/3)'", "Write 1.0/3"),
        ("--target 80", "For 80%, write 0.8"),
        ("--target 1:0:0.1", "FROM:TO:STEP"),
        ("--target a=0.1 a=0.2", "one label"),
        ("--design 0,5", "with a point"),
        ("--design clustered", "--design clustered needs --design-by"),
        ("--probability 0.5", "--probability goes with --design clustered"),
        ("--design saturation --design-by city --shares 0.4", "with its probability"),
        ('--estimand \'open("x", "w")\'', "--estimand is"),
        ("--estimand total", "Give a --baseline"),
        ("--estimand indirect --order own", "--order own assumes"),
        ("--order many", "not own, complete or a whole number"),
        ("--groups city", "only one of --edges, --groups, --points and --everyone"),
        ("--edges-source source", "--edges-source and --edges-target"),
        ("--edges-encoding klingon", "--edges-encoding is"),
        ("--edges nowhere.csv", "There is no file nowhere.csv"),
        ("--hops 0", "--hops is 0"),
        ("--support edges.csv", "--order or --support"),
        ("--query @nowhere.sql", "Cannot open nowhere.sql"),
        ("--colour", "unrecognized arguments"),
    ],
)
def test_wrong_flags(run, flags, message):
    assert message in run(f"transport units.csv {NETWORK} {flags}").error


def test_flags_that_would_do_nothing(run):
    assert "needs --edges" in run(f"transport units.csv {ASK} --directed").error
    assert "give --unit" in run(f"transport units.csv {ASK} --edges edges.csv").error


@pytest.mark.parametrize("arms", [["A", "B"], ["A", "B", "C"]])
def test_the_remedy_for_named_arms_can_be_pasted(run, arms):
    units = UNITS.with_columns(z=pl.Series(arms * (120 // len(arms))))
    units.write_csv("units.csv")
    line = f"transport units.csv {NETWORK} --unrandomized hold {JSON}"
    remedy = run(line).error.rpartition("--treatment ")[2]
    expression = shlex.split(remedy)[0].rstrip(".")
    treatment = pl.col("z").replace_strict({"A": 0, arms[-1]: 1}, default=None)
    expected = in_python(frame=units, treatment=treatment, unrandomized="hold")
    assert_same(run(line, "--treatment", expression).rows, expected)


def test_a_stray_word_does_not_make_a_covariate_categorical(run):
    UNITS.with_columns(age=pl.Series(["unknown", *map(str, range(119))])).write_csv("units.csv")
    assert "'unknown'" in run(f"transport units.csv {NETWORK} --covariates age").error


def test_labels_that_nearly_agree_are_mentioned(run):
    save(Path("units.csv"), CSV.replace("Köln", "KÖLN", 1))
    assert "differ only in case" in run(f"transport units.csv {NETWORK} --by city").err


def _with_bad_pages(parquet):
    return parquet[:4] + b"\xff" * 400 + parquet[404:]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cut.csv", CSV[: CSV.index("1100") + 6]),
        ("cut.csv.gz", FORMS["units.csv.gz"][:-30]),
        ("cut.xlsx", FORMS["units.xlsx"][:-300]),
        ("cut.parquet", FORMS["units [1].parquet"][:-30]),
        ("pages.parquet", _with_bad_pages(FORMS["units [1].parquet"])),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_damaged_file_leaves_the_earlier_output(run, name, content):
    save(Path(name), content)
    Path("out.csv").write_text("earlier")
    error = run(f"transport {name} {NETWORK} --output out.csv").error
    assert name in error
    assert "truncated" in error
    assert Path("out.csv").read_text() == "earlier"


def test_a_wrong_query_leaves_the_earlier_output(run, database):
    Path("out.csv").write_text("earlier")
    error = run(f"transport {ASK} --query 'SELECT * FROM unitz' --output out.csv", database).error
    assert "unitz" in error
    assert Path("out.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    "line",
    [
        "transport {uri} {ask} --query 'SELECT 1'",
        "transport {uri} {ask} --query 'SELECT 1' --debug",
        "transport units.csv {ask} --unit id --edges={uri}",
        "transport units.csv {ask} {uri}",
        "transport jdbc:{uri} {ask}",
        "{uri}",
    ],
)
def test_no_message_shows_the_password(run, postgresql, line):
    uri = f"postgresql://analyst:hunter2@{postgresql.rpartition('@')[2]}"
    done = run(line.format(uri=uri, ask=ASK))
    assert done.status != 0
    assert "hunter2" not in done.out + done.err


def test_a_bug_gives_a_traceback_only_on_request(run, monkeypatch):
    monkeypatch.setattr(op.simulate, "experiment", lambda *_, **__: 1 / 0)
    assert run("demo").err.startswith("error: Unexpected ZeroDivisionError")
    assert "Traceback" in run("demo --debug").err
