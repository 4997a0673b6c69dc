"""Where the benchmarks find public data, which is never committed."""

from pathlib import Path

GITHUB = Path(__file__).resolve().parents[3] / "shared" / "data" / "graph_github" / "edges.csv"
