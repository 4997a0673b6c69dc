"""The demo, and what only a real process shows."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import polars as pl
import pytest

from tests.cli.questions import ASK, JSON, NETWORK
from tests.read.forms import UNITS

PROGRAM = Path(sysconfig.get_path("scripts"), "polars-offpolicy")


def test_the_demo_finds_the_truth_where_the_plain_estimate_does_not(run):
    for row in run(f"demo {JSON}").rows:
        assert abs(row["estimate"] - row["truth"]) < 3 * row["std_error"]
        assert abs(row["ignoring_spillover"] - row["truth"]) > 10 * row["std_error"]


def test_the_demo_saves_files_that_give_its_numbers(run):
    shown = run(f"demo --units 500 --save sample {JSON}").rows[2]
    line = f"transport sample/units.csv --edges sample/edges.csv --unit unit {ASK} --baseline 0.5"
    assert run(f"{line} {JSON}").rows[0]["estimate"] == pytest.approx(shown["estimate"], rel=1e-12)
    assert "exists already" in run("demo --save .").error


def test_the_installed_command_under_an_ascii_locale(run):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [PROGRAM, "transport", "units.csv", *NETWORK.split(), "--by", "city"],
        env=os.environ | locale,
        capture_output=True,
    )
    assert done.returncode == 0
    assert b"K\\xf6ln" in done.stdout
    assert all(line.startswith(b"warning: ") for line in done.stderr.splitlines())


def test_a_closed_pipe_is_quiet(run):
    pl.concat([UNITS] * 200).write_csv("many.csv")
    command = [sys.executable, "-m", "polars_offpolicy._cli", "weights", "many.csv", *ASK.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--format", "csv"], **pipes) as process:
        assert process.stdout.readline().startswith(b"id,z,y")
        process.stdout.close()
        errors = process.stderr.read()
    assert process.returncode == 141
    assert b"rror" not in errors


def test_help_and_version(run):
    assert run("--version").out.startswith("polars-offpolicy 0.")
    bare = run("")
    assert (bare.status, "transport" in bare.out) == (2, True)


def test_progress_shows_only_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr("polars_offpolicy._kernels._QUIET_SECONDS", -1)
    line = f"curve units.csv {NETWORK} --target 0.4 0.6 --by city {JSON}"
    assert "chunk" not in run(line).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = run(line)
    assert "chunk" in shown.err
    assert len(shown.rows) == 9
    assert "chunk" not in run(line, "--no-progress").err
