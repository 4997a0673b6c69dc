"""The check for rows that were assigned together, which reads a table's first rows in order."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from functools import partial

import polars as pl
import pyarrow as pa
from pyspark.sql import functions as sql

from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.repeats import WINDOW, check_repeats, id_columns
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._question.columns import Column, exact_column
from polars_offpolicy._question.question import ask
from polars_offpolicy._table.table import Table, collect
from polars_offpolicy.spark._frames import to_polars
from polars_offpolicy.spark._rows import Rows


def repeat_findings(rows: Rows) -> list[Finding]:
    """The other columns go to one executor, as hashes, since only their equality matters."""
    unit = rows.question.unit
    if not (
        names := [each for each in id_columns(rows.question) if not unit or each != unit.label]
    ):
        return []
    schema = rows.question.schema
    columns = [
        Column("input", name, f"other {index}", exact_column(schema, name), schema[name])
        for index, name in enumerate(names)
    ]
    hashes = [sql.when(sql.isnotnull(each.key), sql.xxhash64(each.key)) for each in columns]
    head = rows.read_with(columns).select(rows.treated, rows.design, *hashes).limit(2 * WINDOW)
    check = partial(_check, names, unit is not None)
    head = head.toDF("z", "p", *map(str, range(len(names)))).coalesce(1)
    return pickle.loads(to_polars(head.mapInArrow(check, "findings binary")).item())


def _check(names: list[str], has_ids: bool, batches: Iterator) -> Iterator[pa.RecordBatch]:
    head = to_polars(pa.Table.from_batches(batches))
    z, p = (max(names, key=len) + suffix for suffix in "zp")  # names that no column has
    head.columns = [z, p, *names]
    unit = pl.int_range(pl.len()) if has_ids else None
    question = ask(head, None, z, design=p, target=0.5, unit=unit)
    design = Prepared(Table(collect(head, question), question)).design
    yield pa.record_batch({"findings": [pickle.dumps(list(check_repeats(design, head)))]})
