"""The question that most tests ask, as flags and as Python arguments."""

import polars as pl
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.read.forms import EDGES, UNITS

ASK = "--outcome y --treatment z --design 0.5 --target 0.8 --order 1"
NETWORK = f"{ASK} --unit id --edges edges.csv"
JSON = "--format json"


def in_python(function=op.transport, frame=UNITS, **changes):
    arguments = {
        "outcome": "y",
        "treatment": "z",
        "design": 0.5,
        "target": 0.8,
        "order": 1,
        "unit": "id",
        "influence": op.Influence.from_edges(EDGES),
    }
    arguments = {name: value for name, value in (arguments | changes).items() if value is not ...}
    return function(frame, **arguments)


def assert_same(rows, expected):
    assert list(rows[0]) == expected.columns
    assert_frame_equal(pl.DataFrame(rows, expected.schema), expected, rel_tol=1e-11, abs_tol=0)
