"""Result frames: their schemas, their row order, and computing them now or on collection."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from polars_offpolicy._errors import OffPolicyError, warn
from polars_offpolicy._question.question import Question

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)
Dtypes = Mapping[str, Any]


def deliver(frame: Frame, schema: pl.Schema, compute: Callable[[list[str]], pl.DataFrame]) -> Frame:
    """Compute the named columns now for a DataFrame, and on collection for a LazyFrame.

    Filters and limits apply to the finished result, so they never change anyone's neighbours.
    """

    def run(names: list[str]) -> pl.DataFrame:
        # Overflow and empty averages are found in the results and reported there.
        with np.errstate(all="ignore"):
            return compute(names)

    def source(
        names: list[str] | None, predicate: pl.Expr | None, n_rows: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        names = schema.names() if names is None else names
        result = run(names)
        result = result[names] if names else result.drop(result.columns)
        result = result if n_rows is None else result.head(n_rows)
        yield result if predicate is None else result.filter(predicate)

    if isinstance(frame, pl.DataFrame):
        return run(schema.names())
    return register_io_source(source, schema=schema, explain_name="offpolicy")


def names_beside(names: Iterable[str], results: Dtypes) -> list[str]:
    """The user's column names, changed only where a result column has the same."""
    names, kept = list(names), []
    for name in names:
        if names.count(name) > 1:
            raise OffPolicyError(f"The key {name!r} is given twice. Give each key once.")
        new = name
        while new in results or (new != name and new in names):
            new += "_input"
        if new != name:
            warn(f"The column {name!r} is returned as {new!r}, since a result has that name.")
        kept.append(new)
    return kept


def summary_schema(question: Question, results: Dtypes) -> pl.Schema:
    """The keys, then the result columns."""
    names = names_beside((key.label for key in question.keys), results)
    return pl.Schema(
        {**dict(zip(names, (key.dtype for key in question.keys), strict=True)), **results}
    )


def policy_labels(question: Question) -> dict[str, list]:
    """The `policy` and `target` of each target."""
    return {
        "policy": [target.label for target in question.targets],
        "target": [target.number for target in question.targets],
    }


def summary_frame(
    keys: pl.DataFrame,
    schema: pl.Schema,
    labels: Sequence[Mapping[str, Sequence[Any]]],
    values: Mapping[str, Any],
) -> pl.DataFrame:
    """A row for each segment and each combination of labels, the last varying fastest.

    `values` broadcast to one axis for the segments and one for each item of `labels`. NaN
    becomes null.
    """
    shape = (max(keys.height, 1), *(len(next(iter(axis.values()))) for axis in labels))
    segment, *indices = np.indices(shape).reshape(len(shape), -1)
    named = zip(schema.names(), keys.get_columns(), strict=False)
    columns = {name: key.gather(segment) for name, key in named}
    for axis, index in zip(labels, indices, strict=True):
        for name, listed in axis.items():
            columns[name] = pl.Series(listed, dtype=schema[name]).gather(index)
    for name, array in values.items():
        flat = np.broadcast_to(array, shape).ravel()
        columns[name] = pl.Series(flat, nan_to_null=True).cast(schema[name])
    return pl.DataFrame({name: columns[name] for name in schema})
