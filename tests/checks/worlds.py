"""Small experiments whose right answers are known, and ways to read a call's verdict."""

import warnings

import numpy as np
import polars as pl

import polars_offpolicy as op

N = 3000
IDS = np.arange(N)
GROUP = IDS // 10
LAUNCH = {"target": 1, "baseline": 0}

_rng = np.random.default_rng(0)
NOISE = _rng.normal(0, 0.5, N)
SOURCE = _rng.integers(0, N, 3 * N)
TARGET = np.where(
    _rng.random(3 * N) < 0.7, GROUP[SOURCE] * 10 + _rng.integers(0, 10, 3 * N), SOURCE[::-1]
)
EDGES = (
    pl.DataFrame({"source": SOURCE, "target": TARGET})
    .filter(SOURCE != TARGET)
    .unique(maintain_order=True)
)
NETWORK = {"unit": "id", "influence": op.Influence.from_edges(EDGES), "order": 1}

DESIGNS = {
    "bernoulli": 0.5,
    "uneven": "p",
    "clustered": op.Clustered("pair", 0.5),
    "blocked": op.Blocked("group"),
    "blocked clusters": op.Blocked("group", cluster="pair"),
    "saturation": op.Saturation("group", {0.2: 0.5, 0.8: 0.5}),
}


def units(design=0.5, seed=1):
    """One draw from a design. Treatment adds 1 to the outcome, and nothing spills over."""
    table = pl.DataFrame(
        {"id": IDS, "group": GROUP, "pair": IDS // 2, "half": GROUP % 2, "noise": NOISE}
    ).with_columns(p=0.3 + 0.4 * (pl.col("id") % 3 == 0))
    table = op.assign(table, design=design, seed=seed).rename({"treatment": "z"})
    return table.with_columns(y=pl.col("z") + pl.col("noise"))


def run(table, call=op.transport, outcome="y", treatment="z", **asked):
    """The result of a call, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(table, outcome, treatment, **{"design": 0.5, **LAUNCH, **asked})
    return result, "\n".join(str(each.message) for each in caught)


def assert_flagged(table, words, reliable=(False,), **asked):
    result, said = run(table, **asked)
    assert words in said, said
    assert result["reliable"].to_list() == list(reliable), result


def assert_right(table, truth=1, **asked):
    """No warning, and every row is reliable and within 3.5 standard errors of the truth."""
    result, said = run(table, **asked)
    assert said == "", said
    assert result["reliable"].all()
    assert ((result["estimate"] - truth).abs() < 3.5 * result["std_error"]).all()
