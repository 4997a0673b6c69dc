"""Truncated power series in two variables: the first two axes, with units along the third."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats


def multiply(a: Floats, b: Floats) -> Floats:
    """The product, cut to the same degrees."""
    rows, columns = a.shape[:2]
    product = np.zeros(a.shape)
    for i, j in np.ndindex(rows, columns):
        product[i:, j:] += a[i, j] * b[: rows - i, : columns - j]
    return product


def log(series: Floats) -> Floats:
    """The logarithm of series with positive constant terms."""
    result = _compose(series / series[0, 0], [-((-1) ** k) / k for k in _powers(series)])
    result[0, 0] = np.log(series[0, 0])
    return result


def exp(series: Floats) -> Floats:
    """The exponential."""
    result = _compose(series, (1 / np.cumprod(_powers(series), dtype=np.float64)).tolist())
    result[0, 0] = 1
    return result * np.exp(series[0, 0])


def _powers(series: Floats) -> range:
    return range(1, series.shape[0] + series.shape[1] - 1)


def _compose(series: Floats, coefficients: list[float]) -> Floats:
    """The sum over k >= 1 of coefficients[k - 1] * (series - its constant term) ** k."""
    rest = series.copy()
    rest[0, 0] = 0
    result = np.zeros(series.shape)
    for coefficient in reversed(coefficients):
        result[0, 0] += coefficient
        result = multiply(result, rest)
    return result
