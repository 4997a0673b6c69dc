"""Turning names, expressions and selectors into single columns of a frame."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples, missing_column
from polars_offpolicy._parts import api, arg, phrase

IntoColumn: TypeAlias = str | pl.Expr
IntoColumns: TypeAlias = IntoColumn | Sequence[IntoColumn]


@dataclass(frozen=True, eq=False)
class Column:
    """One input column. `key` is its name once collected, so users' names cannot clash."""

    role: str
    label: str
    key: str
    expression: pl.Expr
    dtype: pl.DataType

    def __str__(self) -> str:
        return f"{arg(self.role)} column {self.label!r}"


class Columns:
    """Resolves arguments against a frame's schema, and remembers what must be collected."""

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, table: str = "table") -> None:
        if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
            is_path = isinstance(frame, str | os.PathLike)
            remedy = f"Read it with {api('read')}" if is_path else "Convert it with pl.DataFrame"
            raise OffPolicyError(
                f"The {table} must be a Polars, pandas, PyArrow or DuckDB table, not "
                f"{type(frame).__name__}. {remedy}(...)."
            )
        self.schema = frame.collect_schema()
        self.needed: list[Column] = []
        self._table = table

    def one(self, given: IntoColumn, role: str) -> Column:
        """The single column that an argument names."""
        found = self._expand(given, role)
        if len(found) != 1:
            raise OffPolicyError(
                f"{arg(role)} must be one column, but selects {len(found)}: "
                f"{examples(column.label for column in found)}."
            )
        return found[0]

    def optional(self, given: IntoColumn | None, role: str) -> Column | None:
        """The same for an argument that may be left out."""
        return None if given is None else self.one(given, role)

    def many(self, given: IntoColumns | None, role: str) -> tuple[Column, ...]:
        """The columns that an argument names, each with a label of its own."""
        if given is None:
            return ()
        items = given if isinstance(given, list | tuple) else [given]
        found = [column for item in items for column in self._expand(item, role)]
        uses = Counter(column.label for column in found)
        return tuple(
            replace(column, label=str(column.expression))
            if uses[column.label] > 1 and not self._is_plain(column)
            else column
            for column in found
        )

    def _is_plain(self, column: Column) -> bool:
        return column.label in self.schema and (
            column.expression.meta.is_column() or column.expression.meta.is_column_selection()
        )

    def _expand(self, given: object, role: str) -> list[Column]:
        if isinstance(given, str):
            return [self._add(role, given, self._by_name(given, role), self.schema[given])]
        if not isinstance(given, pl.Expr):
            raise OffPolicyError(
                f"{arg(role)} must be a column name or {phrase('a Polars expression')}, not "
                f"{phrase(type(given).__name__)}. Add the values to the {self._table} and name "
                "that column."
            )
        try:
            outputs = pl.LazyFrame(schema=self.schema).select(given).collect_schema()
        except pl.exceptions.PolarsError as error:
            for name in given.meta.root_names():
                self._by_name(name, role)
            reason = str(error).splitlines()[0]
            raise OffPolicyError(
                f"{arg(role)} cannot be computed from {given}: {reason}"
            ) from error
        if not outputs:
            raise OffPolicyError(f"{arg(role)} selects no column of the {self._table}: {given}.")
        return [
            self._add(role, name, given if len(outputs) == 1 else pl.struct(given).struct[i], dtype)
            for i, (name, dtype) in enumerate(outputs.items())
        ]

    def _by_name(self, name: str, role: str) -> pl.Expr:
        if name not in self.schema:
            raise missing_column(name, role, self.schema, self._table)
        return exact_column(self.schema, name)

    def _add(self, role: str, label: str, expression: pl.Expr, dtype: pl.DataType) -> Column:
        if dtype == pl.Object:
            raise OffPolicyError(
                f"The {arg(role)} column {label!r} holds Python objects. Make it numbers or text."
            )
        column = Column(role, label, f"#{len(self.needed)}", expression, dtype)
        self.needed.append(column)
        return column


def exact_column(schema: pl.Schema, name: str) -> pl.Expr:
    """The column of that very name; `pl.col` would read "*" and "^...$" as patterns."""
    is_pattern = name == "*" or (name.startswith("^") and name.endswith("$"))
    return pl.nth(schema.names().index(name)) if is_pattern else pl.col(name)
