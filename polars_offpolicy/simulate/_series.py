"""Generating functions of treated counts, as truncated power series.

A draw of probability q + t that treats m members has the generating function 1 + (q + t)(x**m - 1).
A series holds its Taylor coefficients in x by row, and in t by column. Products are never
divided again, since at targets 0 and 1 a factor can vanish.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._kernels import kernel


def products_of_others(
    reach: sparse.csr_array, p: Floats, powers: Floats, wanted: Ints, k: int
) -> Floats:
    """For each wanted entry of `reach`, the product over the other draws of its row, up to t**k.

    `powers[m]` holds the Taylor coefficients of x**m.
    """
    slots = np.full(reach.nnz, -1)
    slots[wanted] = np.arange(len(wanted))
    products = np.zeros((len(wanted), powers.shape[1], k + 1))
    _sweep(reach.indptr.astype(np.int64), p[reach.indices], reach.data, powers, slots, products)
    return products


@kernel
def _sweep(
    offsets: Ints, p: Floats, members: Ints, powers: Floats, slots: Ints, products: Floats
) -> None:
    running = np.zeros(products.shape[1:])
    for row in range(len(offsets) - 1):
        running[:] = 0
        running[0, 0] = 1
        for entry in range(offsets[row], offsets[row + 1]):
            if slots[entry] >= 0:
                for j, k in np.ndindex(running.shape):
                    products[slots[entry], j, k] = running[j, k]
            _include_draw(running, p[entry], powers[members[entry]])
        running[:] = 0
        running[0, 0] = 1
        for entry in range(offsets[row + 1] - 1, offsets[row] - 1, -1):
            if slots[entry] >= 0:
                _multiply(products[slots[entry]], running)
            _include_draw(running, p[entry], powers[members[entry]])


# Both update in place, from the highest degree down, so that they read only old values.
@kernel
def _include_draw(series: Floats, probability: float, power: Floats) -> None:
    for j in range(series.shape[0] - 1, -1, -1):
        for k in range(series.shape[1] - 1, -1, -1):
            total = (1 - probability) * series[j, k] - (series[j, k - 1] if k else 0.0)
            for i in range(j + 1):
                total += power[i] * (
                    probability * series[j - i, k] + (series[j - i, k - 1] if k else 0)
                )
            series[j, k] = total


@kernel
def _multiply(series: Floats, factor: Floats) -> None:
    for j in range(series.shape[0] - 1, -1, -1):
        for k in range(series.shape[1] - 1, -1, -1):
            total = 0.0
            for a in range(j + 1):
                for b in range(k + 1):
                    total += series[j - a, k - b] * factor[a, b]
            series[j, k] = total
