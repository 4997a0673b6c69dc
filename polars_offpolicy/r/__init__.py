"""The Python half of the R package `offpolicy`. Importing it needs neither R nor rpy2."""

from polars_offpolicy.r._embedded import attach

__all__ = ["attach"]
