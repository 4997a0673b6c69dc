"""Where the benchmarks find public data, which is never committed."""

from pathlib import Path

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
GITHUB = DATA / "graph_github" / "edges.csv"
