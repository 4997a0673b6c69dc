"""A source that has been opened, and whose columns are yet to be given their types."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    # Those of them that are known to need only a cast. They stay text in case they are ids.
    casts: Mapping[str, type[pl.DataType]] = field(default_factory=dict)
    without_nulls: frozenset[str] = frozenset()
    separator: str | None = None
    has_header: bool = True
    # The first row, where it could be either the header or data.
    doubtful_row: tuple[str, ...] = ()
    # JSON leaves out a field that is null in every row.
    omits_nulls: bool = False
    # Only graph files say whether their edges have a direction.
    directed: bool | None = None
    from_matrix: bool = False

    @cached_property
    def schema(self) -> pl.Schema:
        return self.frame.collect_schema()

    @cached_property
    def columns(self) -> list[str]:
        return self.schema.names()

    def column(self, name: str) -> pl.Expr:
        """A column, by position where Polars would take its name for a pattern."""
        return pl.nth(self.columns.index(name)) if name[:1] in "*^" else pl.col(name)
