"""What `op.read`'s checks cost over a bare Polars read: python -m tests.benchmarks.read."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import polars_offpolicy as op


def seconds(scan, path):
    started = time.perf_counter()
    scan(path).collect()
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1_000_000, help="with five edges each")
    n, rng = parser.parse_args().units, np.random.default_rng(0)
    units = pl.DataFrame({"id": np.arange(n), "z": rng.integers(0, 2, n), "y": rng.normal(size=n)})
    edges = pl.DataFrame({end: rng.integers(0, n, 5 * n) for end in ("source", "target")})
    print(f"{'file':16}{'rows':>12}{'op (s)':>9}{'Polars (s)':>12}")
    with tempfile.TemporaryDirectory() as folder:
        for name, frame, read in (("units", units, op.read), ("edges", edges, op.read_edges)):
            for format in ("csv", "parquet"):
                path = Path(folder, f"{name}.{format}")
                getattr(frame, f"write_{format}")(path)
                ours, bare = seconds(read, path), seconds(getattr(pl, f"scan_{format}"), path)
                print(f"{path.name:16}{frame.height:12,}{ours:9.2f}{bare:12.2f}")


if __name__ == "__main__":
    main()
