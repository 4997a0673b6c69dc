"""From an adjacency matrix to weighted edges."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import NULL, api, arg


def matrix_edges(matrix: Any, ids: pl.Series) -> tuple[pl.DataFrame, bool]:
    """The entries off the diagonal as `source`, `target` and `weight`, and whether directed."""
    from scipy import sparse

    faulty = ids.filter(ids.is_duplicated() | ids.is_null()).unique(maintain_order=True)
    if len(faulty):
        raise OffPolicyError(
            f"{arg('ids')} has {counted(len(faulty), 'value')} that repeat or are {NULL}: "
            f"{examples(faulty)}. Give each row of the matrix an id of its own."
        )
    if isinstance(matrix, pl.LazyFrame | pl.DataFrame):
        matrix = _values_of(matrix.lazy().collect(), ids)
    try:
        matrix = matrix if sparse.issparse(matrix) else np.ma.asarray(matrix, float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise OffPolicyError(
            f"{arg('matrix')} must be a square array of numbers, dense or sparse: {error}."
        ) from error
    if matrix.shape != (len(ids), len(ids)):
        raise OffPolicyError(
            f"{arg('matrix')} has the shape {' by '.join(map(str, matrix.shape)) or 'of one value'}"
            f", but there are {counted(len(ids), 'id')}. It needs a row and a column for each, in "
            f"their order. For a list of edges use {api('Influence.from_edges')}."
        )
    entries = sparse.coo_matrix(matrix, dtype=np.float64)
    kept = (entries.row != entries.col) & (entries.data != 0)
    row, column, weight = entries.row[kept], entries.col[kept], entries.data[kept]
    ties = sparse.csr_matrix((weight, (row, column)), matrix.shape)
    directed = (ties != ties.T).nnz > 0
    edges = pl.DataFrame(
        {"source": ids.gather(column), "target": ids.gather(row), "weight": weight}
    )
    return edges if directed else edges.filter(row < column), directed


def _values_of(table: pl.DataFrame, ids: pl.Series) -> Any:
    """A table whose columns are named by id must have them in the order of the ids."""
    names = ids.cast(pl.String, strict=False).to_list()
    if table.columns != names and set(table.columns) == set(names):
        raise OffPolicyError(
            f"The columns of {arg('matrix')} are {examples(table.columns)}, but {arg('ids')} are "
            f"{examples(ids)}. Put its rows, its columns and the ids in one order."
        )
    return table.to_numpy()
