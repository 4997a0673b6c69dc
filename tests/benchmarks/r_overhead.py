"""A warm `transport` call from Rscript against the same call in Python.

    python -m tests.benchmarks.r_overhead [--units 1000000] [--edges 5000000]

Each call starts from tables in memory, and includes building the influence from the edge table.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import polars_offpolicy as op
from tests.r.hosts import Hosts

_IN_R = """
column <- function(name, type) readBin(name, type, file.size(name))
as_ids <- {as_ids}
users <- data.frame(y = column("y", "double"), z = column("z", "integer"))
users$id <- as_ids(column("id", "integer"))
edges <- data.frame(
  source = as_ids(column("source", "integer")), target = as_ids(column("target", "integer"))
)
call <- function() {{
  transport(users, y, z, unit = id, influence = influence_from_edges(edges), order = 1,
            design = 0.5, target = 0.8, baseline = 0.5)
}}
estimate <- call()$estimate
report(list(estimate, min(replicate({repeats}, system.time(call())[["elapsed"]]))))
"""
_IDS = {
    "integer": ("identity", lambda ids: ids.cast(pl.Int64)),
    "double": ("as.double", lambda ids: ids.cast(pl.Int64)),
    "text": ('function(ids) paste0("user", ids)', lambda ids: "user" + ids.cast(pl.String)),
}


def simulated(n_units, n_edges):
    rng = np.random.default_rng(0)
    return {
        "id": rng.permutation(n_units).astype(np.int32),
        "y": rng.normal(size=n_units),
        "z": rng.integers(0, 2, n_units, dtype=np.int32),
        "source": rng.integers(0, n_units, n_edges, dtype=np.int32),
        "target": rng.integers(0, n_units, n_edges, dtype=np.int32),
    }


def in_python(columns, as_ids, repeats):
    users = pl.DataFrame({name: columns[name] for name in ("id", "y", "z")})
    users = users.with_columns(id=as_ids(users["id"]))
    edges = pl.DataFrame({end: as_ids(pl.Series(columns[end])) for end in ("source", "target")})
    question = {"unit": "id", "order": 1, "design": 0.5, "target": 0.8, "baseline": 0.5}
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        result = op.transport(users, "y", "z", influence=op.Influence.from_edges(edges), **question)
        seconds.append(time.perf_counter() - start)
    return result["estimate"].item(), min(seconds[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=1_000_000)
    parser.add_argument("--edges", type=int, help="five for each unit by default")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=4, help="turns that R and Python take")
    parser.add_argument("--ids", nargs="+", choices=list(_IDS), default=list(_IDS))
    options = parser.parse_args()
    columns = simulated(options.units, options.edges or 5 * options.units)
    with tempfile.TemporaryDirectory() as folder:
        hosts = Hosts(Path(folder))
        hosts.install()
        for name, values in columns.items():
            values.tofile(hosts.folder / name)
        print("| ids in R | Python (s) | R (s) | ratio |\n| --- | --- | --- | --- |")
        for kind in options.ids:
            r_ids, python_ids = _IDS[kind]
            script = _IN_R.format(as_ids=r_ids, repeats=options.repeats)
            turns = [
                (in_python(columns, python_ids, options.repeats), hosts.report(script))
                for _ in range(options.rounds)
            ]
            estimates, seconds = np.transpose(turns)
            assert np.ptp(estimates) < 1e-12
            python, r = seconds.min(axis=1)
            print(f"| {kind} | {python:.2f} | {r:.2f} | {r / python:.2f} |", flush=True)


if __name__ == "__main__":
    main()
