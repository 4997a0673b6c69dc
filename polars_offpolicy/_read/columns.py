"""From an opened table to typed columns."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from polars_offpolicy._read.cells import clean_numbers, infer_types, survey, text_of
from polars_offpolicy._read.failures import parsing
from polars_offpolicy._read.identifiers import check_rounding, exact_ids
from polars_offpolicy._read.names import suggests_id, unnamed
from polars_offpolicy._read.table import Table


def typed(
    table: Table,
    columns: Sequence[str] | None = None,
    *,
    ids: Sequence[str] = (),
    numbers: Sequence[str] = (),
) -> pl.LazyFrame:
    """The columns of a table, or all of them, each with the type that its values and role give."""
    with parsing(table.name):
        names = meaningful_columns(table) if columns is None else list(columns)
        schema = table.schema
        likely_ids = [name for name in names if name not in numbers and suggests_id(name)]
        untyped = [name for name in names if name in table.untyped]
        clean = clean_numbers(table, untyped, integers_only={*ids, *likely_ids})
        rest = [name for name in names if name not in ids and name not in clean]
        check_rounding(table, [name for name in rest if name in likely_ids], certain=False)
        text = [
            name
            for name in rest
            if name in table.untyped or (name in numbers and schema[name] == pl.String)
        ]
        expressions = (
            {name: table.column(name) for name in names}
            | _without_decimals(table, [name for name in rest if schema[name].is_decimal()])
            | infer_types(table, text, numbers)
            | exact_ids(table, [name for name in names if name in ids and name not in clean])
            | clean
        )
        return table.frame.select(expressions[name].alias(name) for name in names)


def meaningful_columns(table: Table) -> list[str]:
    """All columns but those with neither name nor values, as a trailing separator leaves."""
    unknown = table.untyped.difference(table.casts)
    nameless = [n for i, n in enumerate(table.columns) if n == unnamed(i) and n in unknown]
    facts = survey(table, nameless, values=text_of(table).is_not_null())
    return [name for name in table.columns if name not in facts or facts[name]["values"]]


def _without_decimals(table: Table, names: Sequence[str]) -> dict[str, pl.Expr]:
    """Warehouses export every number as a decimal, and arithmetic on decimals rounds."""
    if not names:
        return {}
    columns, values = table.frame.select(map(table.column, names)), pl.all()
    whole = columns.select((values == values.floor()).all()).collect()
    fits = columns.select(values.cast(pl.Int64, strict=False).count() == values.count()).collect()
    return {
        name: table.column(name).cast(
            pl.Float64 if not whole[0, i] else pl.Int64 if fits[0, i] else pl.Int128
        )
        for i, name in enumerate(names)
    }
