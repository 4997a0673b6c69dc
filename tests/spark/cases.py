"""Small experiments, and running one call both on Spark and on one machine."""

import re
import warnings

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import polars_offpolicy as op

NAMED = ["mean", "treated", "control", "direct", "indirect", "total"]


def experiment(n=120, seed=0):
    """Units and edges, with a hub, repeated edges, self-loops and units without any edge."""
    rng = np.random.default_rng(seed)
    chance = rng.choice([0.3, 0.5, 0.6], n)
    z = rng.random(n) < chance
    units = pl.DataFrame(
        {
            "id": rng.permutation(n) * 7 - 20,
            "z": z.astype(np.int64),
            "p": chance,
            "q": rng.uniform(0.3, 0.8, n),
            "y": 50 + 2 * z + rng.normal(size=n),
            "gappy": np.where(rng.random(n) < 0.2, np.nan, rng.exponential(size=n)),
            "region": rng.choice(["north", "south", "east"], n),
            "household": rng.integers(0, n // 3, n),
        }
    )
    ends = rng.integers(0, n - 5, (2, n))
    ends[0, : n // 8] = 0
    ends = np.hstack([ends, ends[::-1, :5], ends[:, :5], [[3, 4], [3, 4]]])
    return units, pl.DataFrame({"source": units["id"][ends[0]], "target": units["id"][ends[1]]})


def with_held(units):
    """Some units with no treatment, and some that could only be untreated."""
    row = pl.int_range(pl.len())
    return units.with_columns(
        z=pl.when(row % 11 == 1).then(None).when(row % 11 == 2).then(0).otherwise("z"),
        p=pl.when(row % 11 == 2).then(0.0).otherwise("p"),
    )


def in_two_segments(units):
    """A third of the units have a second row, in the segment null."""
    again = units.gather_every(3).with_columns(region=None, y=pl.col("y") ** 2)
    return pl.concat([units, again], how="vertical_relaxed")


def on_spark(spark, frame):
    from pyspark.sql.pandas.types import from_arrow_schema

    # Spark Connect 4.0 reads only a table's first chunk.
    table = frame.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
    return spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))


def calls(spark, name, units, edges=None, directed=False, **arguments):
    """The same call on one machine and on Spark."""
    from polars_offpolicy import spark as ops

    def call(module, convert):
        linked = {}
        if edges is not None:
            influence = op.Influence.from_edges(convert(edges), directed=directed)
            linked = {"unit": "id", "influence": influence}
        return getattr(module, name)(convert(units), **{"treatment": "z", **linked, **arguments})

    return lambda: call(op, lambda frame: frame), lambda: call(ops, lambda f: on_spark(spark, f))


def without_positions(message):
    return re.sub(r" \(at index [^)]*\)", "", str(message))


def with_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    ours = [each for each in caught if issubclass(each.category, op.OffPolicyWarning)]
    return result, {(each.category, without_positions(each.message)) for each in ours}


def assert_same(spark, units, edges=None, name="transport", **arguments):
    """Every column to 1e-9, and every warning. Returns Spark's result."""
    here, there = calls(spark, name, units, edges, **arguments)
    (expected, due), (found, given) = with_warnings(here), with_warnings(there)
    if name == "weights":
        found = pl.DataFrame(found.toArrow())
        keys = [key for key in ("outcome", "estimand", "policy", *units.columns) if key in found]
        expected, found = expected.sort(keys), found.sort(keys)
    assert_frame_equal(found, expected, rel_tol=1e-9, abs_tol=1e-11)
    assert given == due, given ^ due
    return found
