"""Altair charts of results. They draw the columns as they are, and compute no statistics."""

from polars_offpolicy._plot.choose import plot

__all__ = ["plot"]
