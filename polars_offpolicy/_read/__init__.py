"""Files and queries in, LazyFrames out."""

from polars_offpolicy._read.edges import read_edges
from polars_offpolicy._read.tables import read

__all__ = ["read", "read_edges"]
