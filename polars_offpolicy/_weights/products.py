"""Multiplying truncated series over influence sets, in log space and without listing subsets."""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, take
from polars_offpolicy._designs.cells import Series
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import kernel, run_chunks
from polars_offpolicy._options import require_within
from polars_offpolicy._scaled import Scaled

_LARGEST_MANTISSA = 1e100


def multiply_rest(sets: Sets, own_entry: Ints, factors: Series, row_of_entry: Ints) -> Series:
    """For each owner, the product of the factors in its set but for the one at `own_entry`.

    NaN marks an unknown coefficient; it spreads, except where it meets an exact zero.
    """
    shape = factors.values.shape[1:]
    pairs = _pairs(shape)
    steps = float(len(row_of_entry)) * len(pairs)
    require_within("max_work", steps, "This weight", 'Use a lower order, or "complete"')
    table = np.ascontiguousarray(factors.values.reshape(len(factors.values), -1))
    log_table = np.zeros(len(table)) + factors.log_scale
    count = sets.n_sets if sets.set_of is None else len(sets.members)
    values, log_scale = np.empty((count, table.shape[1])), np.empty(count)
    arguments = (sets.offsets, row_of_entry.astype(np.int32, copy=False), table, log_table, pairs)
    if sets.set_of is None:
        run_chunks(
            _skip_one, count, *arguments, own_entry, values, log_scale, steps=steps, task="Weights"
        )
        return Series(values.reshape(count, *shape), log_scale)
    run_chunks(_skip_each, sets.n_sets, *arguments, values, log_scale, steps=steps, task="Weights")
    return Series(values[own_entry].reshape(-1, *shape), log_scale[own_entry])


def read_off(own: Series, own_row: Ints | None, rest: Series | None) -> Scaled:
    """From own times rest, the sum over orders at the highest power of every other axis."""
    highest: tuple[Any, ...] = (slice(None), slice(None), *[-1] * (own.values.ndim - 2))
    if rest is None:
        return Scaled(take(own.values[highest].sum(axis=1), own_row), take(own.log_scale, own_row))
    partners = np.flip(np.cumsum(rest.values, axis=1), tuple(range(1, own.values.ndim)))
    mine = take(own.values, own_row)
    parts = np.where((mine == 0) | (partners == 0), 0.0, mine * partners)
    scale = take(own.log_scale, own_row) + rest.log_scale
    return Scaled(parts.reshape(len(parts), -1).sum(axis=1), scale)


@cache
def _pairs(shape: tuple[int, ...]) -> Ints:
    """The flat positions (a, b, a + b) of coefficients whose product is not cut off."""
    places = list(product(*map(range, shape)))
    return np.array(
        [
            (left, right, left + right)
            for (left, first), (right, second) in product(enumerate(places), repeat=2)
            if all(a + b < size for a, b, size in zip(first, second, shape, strict=True))
        ],
        dtype=np.uint32,
    )


@kernel
def _absorb(running: Floats, table: Floats, row: int, pairs: Ints, scratch: Floats) -> float:
    """Multiply a row of the table into `running`; return the log of what was divided out."""
    for place in range(len(scratch)):
        scratch[place] = 0.0
    for pair in range(len(pairs)):
        left, right = running[pairs[pair, 0]], table[row, pairs[pair, 1]]
        if left != 0 and right != 0:
            scratch[pairs[pair, 2]] += left * right
    largest = 0.0
    for place in range(len(scratch)):
        running[place] = scratch[place]
        if abs(scratch[place]) > largest:
            largest = abs(scratch[place])
    if largest == 0 or 1 / _LARGEST_MANTISSA < largest < _LARGEST_MANTISSA:
        return 0.0
    for place in range(len(scratch)):
        running[place] /= largest
    return np.log(largest)


@kernel
def _skip_one(
    start: int,
    stop: int,
    offsets: Ints,
    rows: Ints,
    table: Floats,
    log_table: Floats,
    pairs: Ints,
    skipped: Ints,
    values: Floats,
    log_scale: Floats,
) -> None:
    running, scratch = np.empty(table.shape[1]), np.empty(table.shape[1])
    for index in range(start, stop):
        running[:] = 0.0
        running[0], log = 1.0, 0.0
        for entry in range(offsets[index], offsets[index + 1]):
            if entry != skipped[index]:
                log += _absorb(running, table, rows[entry], pairs, scratch) + log_table[rows[entry]]
        for place in range(len(running)):
            values[index, place] = running[place]
        log_scale[index] = log


@kernel
def _skip_each(
    start: int,
    stop: int,
    offsets: Ints,
    rows: Ints,
    table: Floats,
    log_table: Floats,
    pairs: Ints,
    values: Floats,
    log_scale: Floats,
) -> None:
    """Products before each entry times those after it; dividing would fail at exact zeros."""
    running, scratch = np.empty(table.shape[1]), np.empty(table.shape[1])
    after = running.reshape((1, len(running)))
    for index in range(start, stop):
        for backward in (False, True):
            running[:] = 0.0
            running[0], log = 1.0, 0.0
            for step in range(offsets[index + 1] - offsets[index]):
                entry = offsets[index + 1] - 1 - step if backward else offsets[index] + step
                if backward:
                    log_scale[entry] += _absorb(values[entry], after, 0, pairs, scratch) + log
                else:
                    for place in range(len(running)):
                        values[entry, place] = running[place]
                    log_scale[entry] = log
                log += _absorb(running, table, rows[entry], pairs, scratch) + log_table[rows[entry]]
