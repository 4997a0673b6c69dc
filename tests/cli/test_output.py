import csv
import errno
import json
import os
from pathlib import Path

import polars as pl
import pytest

from tests.cli.questions import JSON, NETWORK, assert_same, in_python
from tests.read.forms import UNITS

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

LINE = f"transport units.csv {NETWORK}"


def test_the_table_is_rounded_and_complete(run):
    header, _, row = run(LINE).out.splitlines()
    shown = dict(zip(header.split(), row.split(), strict=True))
    expected = in_python().row(0, named=True)
    for name in ("estimate", "std_error", "conf_low", "conf_high"):
        assert float(shown[name]) == pytest.approx(expected[name], rel=1e-3)
    assert (shown["policy"], shown["n"]) == ("0.8", "120")


def test_a_long_table_says_what_it_leaves_out(run):
    assert "80 more rows" in run(f"weights units.csv {NETWORK}").out
    assert len(run(f"weights units.csv {NETWORK} --format csv").out.splitlines()) == 121


def test_json_has_every_digit_and_no_nan(run):
    values = [0.1 + 0.2, 1e-300, float("nan"), float("inf")]
    UNITS.head(4).with_columns(extra=pl.Series(values)).write_parquet("units.parquet")
    out = run(f"weights units.parquet --treatment z --design 0.5 --target 1 {JSON}").out
    rows = json.loads(out, parse_constant=pytest.fail)
    assert [row["extra"] for row in rows] == [0.1 + 0.2, 1e-300, None, None]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out.csv", lambda name: pl.read_csv(name, schema_overrides={"policy": pl.String})),
        ("OUT.PARQUET", pl.read_parquet),
        ("out.json", pl.read_json),
    ],
)
def test_files(run, name, read):
    done = run(LINE, "--output", name)
    assert (done.status, done.out) == (0, "")
    assert_same(read(name).to_dicts(), in_python())


def test_labels_cannot_run_as_formulas(run):
    labels = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "-5", "a=b"]
    units = UNITS.with_columns(
        pl.Series("=name", labels * 15, pl.Categorical), y=-pl.col("y").abs()
    )
    units.write_parquet("units.parquet")
    line = f"transport units.parquet {NETWORK} --by =name"
    assert run(line, "--output", "out.csv").status == 0
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header[0] == "'=name"
    assert {row[0] for row in rows} == {"'" + label for label in labels[:6]} | {"-5", "a=b"}
    assert min(float(row[header.index("estimate")]) for row in rows) < 0
    assert {row["=name"] for row in run(f"{line} {JSON}").rows} == set(labels)


def test_labels_cannot_drive_the_terminal(run):
    UNITS.with_columns(city=pl.lit("a\x1b[2J\nb")).write_parquet("units.parquet")
    assert "a\\x1b[2J\\nb" in run(f"transport units.parquet {NETWORK} --by city").out


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(run, monkeypatch, failure):
    def write_half(self, stream, **_):
        stream.write(b"outcome,")
        raise failure

    Path("out.csv").write_text("earlier")
    monkeypatch.setattr(pl.DataFrame, "write_csv", write_half)
    assert run(LINE, "--output", "out.csv").error
    assert Path("out.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["edges.csv", "out.csv", "units.csv"]


def test_replacing_keeps_links_and_permissions(run):
    Path("real.csv").touch(0o600)
    Path("out.csv").symlink_to("real.csv")
    assert run(LINE, "--output", "out.csv").status == 0
    assert Path("out.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("outcome,")
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("./edges.csv", "would overwrite the input"),
        ("out.xlsx", "must end in"),
        ("missing/out.csv", "no folder missing"),
        (".", "is the folder"),
    ],
)
def test_wrong_destinations(run, name, message):
    assert message in run(LINE, "--output", name).error
