"""Least squares in each segment, and how it changes when some rows are left out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, divide, offsets_of
from polars_offpolicy._kernels import kernel, run_chunks

_COLLINEAR = 1e-12
_VALUES_PER_BATCH = 1_000_000


def cross_products(left: Floats, right: Floats, part: Ints | None, count: int) -> Floats:
    """left' right in each part."""
    if part is None:
        return (left.T @ right)[None]
    products = np.zeros((count, left.shape[1], right.shape[1]))
    _add_cross_products(part, np.ascontiguousarray(left), np.ascontiguousarray(right), products)
    return products


def times(rows: Floats, matrices: Floats, part: Ints | None) -> Floats:
    """Each row times the matrix of its part."""
    if part is None:
        return rows @ matrices[0]
    found = np.zeros((len(rows), matrices.shape[2]))
    arguments = (part, np.ascontiguousarray(rows), np.ascontiguousarray(matrices), found)
    run_chunks(_multiply_rows, len(rows), *arguments, steps=found.size * rows.shape[1] / 4)
    return found


def whitening(gram: Floats) -> Floats:
    """Matrices C with C' G C = I, so that C C' inverts G. Collinear directions become zero."""
    scale = divide(1, np.sqrt(np.einsum("saa->sa", gram)))
    sizes, axes = np.linalg.eigh(np.nan_to_num(gram * scale[:, :, None] * scale[:, None, :]))
    roots = np.sqrt(np.where(sizes > _COLLINEAR * sizes[:, -1:], sizes, 0))
    return scale[:, :, None] * axes * divide(1, roots)[:, None, :]


def left_out_change(rows: Floats, residuals: Floats) -> Floats:
    """(I - Z'Z)^-1 Z'e: the coefficients of the whole fit, less those of a fit without Z.

    The rows Z are whitened; they and their residuals e carry the roots of their weights. The
    first axis runs over sets of equally many rows. With few rows, Woodbury's form is cheaper.
    """
    n_rows, width = rows.shape[1:]
    if n_rows < width:
        return rows.mT @ np.linalg.solve(np.eye(n_rows) - rows @ rows.mT, residuals)
    return np.linalg.solve(np.eye(width) - rows.mT @ rows, rows.mT @ residuals)


def batches(sizes: Ints, width: int) -> Iterator[tuple[Ints, Ints]]:
    """For runs laid end to end, groups of equally long runs with the places of their elements."""
    offsets, order = offsets_of(sizes), np.argsort(sizes, kind="stable")
    for runs in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1) if len(sizes) else ():
        size = sizes[runs[0]]
        step = max(_VALUES_PER_BATCH // (size * width), 1)
        for start in range(0, len(runs), step):
            chosen = runs[start : start + step]
            yield chosen, offsets[chosen][:, None] + np.arange(size)


@kernel
def _add_cross_products(part: Ints, left: Floats, right: Floats, products: Floats) -> None:
    for row in range(len(part)):
        product = products[part[row]]
        for a in range(left.shape[1]):
            for b in range(right.shape[1]):
                product[a, b] += left[row, a] * right[row, b]


@kernel
def _multiply_rows(
    start: int, stop: int, part: Ints, rows: Floats, matrices: Floats, found: Floats
) -> None:
    for row in range(start, stop):
        matrix = matrices[part[row]]
        for a in range(matrix.shape[0]):
            for b in range(matrix.shape[1]):
                found[row, b] += rows[row, a] * matrix[a, b]
