"""A source that has been opened, and whose columns are yet to be given their types."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from polars_offpolicy._read.options import ReadOptions


@dataclass(frozen=True)
class Table:
    name: str
    frame: pl.LazyFrame
    options: ReadOptions
    # Text columns to which the format gives no type, so that their values have to decide it.
    untyped: frozenset[str] = frozenset()
    separator: str | None = None
    has_header: bool = True
    header_assumed: bool = False
    # Only graph files say whether their edges have a direction.
    directed: bool | None = None

    @cached_property
    def schema(self) -> pl.Schema:
        return self.frame.collect_schema()

    @property
    def columns(self) -> list[str]:
        return self.schema.names()

    def column(self, name: str) -> pl.Expr:
        """A column by position, since Polars would take a name such as `*` for a pattern."""
        return pl.nth(self.columns.index(name))
