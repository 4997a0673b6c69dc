"""What `op.read`'s checks cost over a bare Polars read: python -m tests.benchmarks.read."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import polars_offpolicy as op


def seconds(scan, path, clock, repeats):
    def once():
        started = clock()
        scan(path).collect()
        return clock() - started

    return min(once() for _ in range(repeats))


def cases(n):
    """A file name, its table and its reader."""
    rng = np.random.default_rng(0)
    units = pl.DataFrame({"id": np.arange(n), "z": rng.integers(0, 2, n), "y": rng.normal(size=n)})
    edges = pl.DataFrame({end: rng.integers(0, n, 5 * n) for end in ("source", "target")})
    for format in ("csv", "parquet"):
        yield f"units.{format}", units, op.read
        yield f"edges.{format}", edges, op.read_edges
    mixed = units.with_columns(
        id="u" + pl.col("id").cast(pl.String),
        z=pl.col("z") == 1,
        y=pl.when(pl.col("y") < 2).then(pl.col("y").round(2)),
        city=pl.Series(["Zürich", "São Paulo", "Oslo"]).gather(rng.integers(0, 3, n)),
    )
    yield "mixed_types.csv", mixed, op.read
    yield "text_edges.csv", edges[:n].cast(pl.String) + "u", op.read_edges
    for width in (100, 400, 1600):
        answers = rng.choice(["yes", "no"], (30, width))
        yield f"wide_{width}.csv", pl.DataFrame(answers).insert_column(0, units["id"][:30]), op.read


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1_000_000, help="with five edges each")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    arguments = parser.parse_args()
    timing = time.process_time if arguments.cpu else time.perf_counter, arguments.repeats
    print(f"{'file':16}{'rows':>12}{'op (s)':>9}{'Polars (s)':>12}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name, frame, read in cases(arguments.units):
            path, format = Path(folder, name), name.rpartition(".")[2]
            getattr(frame, f"write_{format}")(path)
            scans = read, getattr(pl, f"scan_{format}")
            ours, bare = (seconds(scan, path, *timing) for scan in scans)
            print(f"{name:16}{frame.height:12,}{ours:9.2f}{bare:12.3f}{ours / bare:7.1f}")


if __name__ == "__main__":
    main()
