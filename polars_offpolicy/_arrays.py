"""Array types and small helpers.

Two conventions spare the common case its copies: one number stands for a constant array, and
an index of None stands for "all, in order".
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = float | Floats

_PER_CACHE_LINE = 8


def take(values: Any, index: Ints | None) -> Any:
    """`values[index]`, under both conventions."""
    if index is None or np.ndim(values) == 0:
        return values
    return values.take(index, axis=0)


def remember_last(method: Callable[[Any, Flags], Any]) -> Callable[[Any, Flags], Any]:
    """For a method of the treatments: reuse its result while it is given the same array."""
    key = f"_last_{method.__name__}"

    @wraps(method)
    def remembered(self: Any, treated: Flags) -> Any:
        last = vars(self).get(key)
        if last is None or last[0] is not treated:
            last = vars(self)[key] = treated, method(self, treated)
        return last[1]

    return remembered


def positions(index: Ints | None, count: int) -> Ints:
    """An index written out."""
    return np.arange(count, dtype=np.int32) if index is None else index


def offsets_of(lengths: Ints) -> Ints:
    """Where each of several runs starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ragged_range(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs laid end to end, each element's run and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - offsets_of(lengths)[run]


def distinct(codes: Ints) -> tuple[Ints, Ints]:
    """The sorted distinct values of non-negative integers, and each one's rank among them."""
    if len(codes) == 0 or codes.max() > 4 * len(codes) + 1000:
        values, ranks = np.unique(codes, return_inverse=True)
        return values, ranks.astype(np.int32)
    present = np.zeros(int(codes.max()) + 1, dtype=np.bool_)
    present[codes] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1).take(codes)


def classify(count: int, *columns: Any) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns: each row's class, and one row of each class."""
    classes = np.zeros(count, dtype=np.int32)
    for column in columns:
        if np.ndim(column) > 0:
            ranks = pl.Series(column).rank("dense").to_numpy().astype(np.int64)
            classes = distinct(classes * (ranks.max(initial=0) + 1) + ranks)[1]
    return classes, first_of(classes)


def first_of(classes: Ints) -> Ints:
    """The first position of each class."""
    first = np.zeros(classes.max(initial=-1) + 1, dtype=np.int64)
    first[classes[::-1]] = np.arange(len(classes) - 1, -1, -1)
    return first


def divide(numerator: Any, denominator: Any) -> Floats:
    """The quotient, or 0 where the denominator is 0."""
    numerator, denominator = np.broadcast_arrays(numerator, denominator)
    return np.divide(numerator, denominator, out=np.zeros(numerator.shape), where=denominator != 0)


def side_by_side(columns: Sequence[Floats]) -> Floats:
    """The columns as rows of a matrix that starts on a cache line, so that few rows span two."""
    size = len(columns[0]) * len(columns)
    memory = np.empty(size + _PER_CACHE_LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _PER_CACHE_LINE
    return np.stack(columns, axis=1, out=memory[start : start + size].reshape(-1, len(columns)))
