"""One HTML page about an experiment, with no script and nothing to fetch."""

from polars_offpolicy._report.page import report

__all__ = ["report"]
