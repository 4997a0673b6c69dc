import json
import shlex
from dataclasses import dataclass

import pytest

from polars_offpolicy._cli import main
from tests.read.databases import database, postgresql, sqlite  # noqa: F401
from tests.read.forms import EDGES, UNITS


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one short message of a failed run."""
        assert self.status != 0
        assert self.out == ""
        assert "Traceback" not in self.err
        assert "Unexpected" not in self.err
        message = self.err[self.err.index("error: ") :]
        assert len(message) < 700
        return message


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds units.csv and edges.csv."""
    monkeypatch.chdir(tmp_path)
    UNITS.write_csv("units.csv")
    EDGES.write_csv("edges.csv")

    def run(line, *more):
        status = main([*shlex.split(line), *map(str, more)])
        return Run(status, *capsys.readouterr())

    return run
