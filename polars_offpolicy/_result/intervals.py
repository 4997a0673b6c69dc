"""Intervals, simultaneous bands and Wald tests."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, stdtr, stdtrit

from polars_offpolicy._arrays import Floats, Values, divide
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._question.question import Variance

_BAND_DRAWS = 20_000
_SINGULAR = 1e-9


def reference_df(df: Floats, variance: Variance | None) -> Floats:
    """The paper's bound comes with a normal interval, and the others with Student's."""
    return np.full(df.shape, np.inf) if variance == "bound" else df


def half_width(std_error: Floats, df: Floats, tail: Values) -> Floats:
    """Half the interval that leaves `tail` on each side."""
    return -stdtrit(df, tail) * std_error


def p_values(estimate: Floats, std_error: Floats, df: Floats) -> Floats:
    """Two-sided, against zero."""
    ratio = np.where((estimate == 0) & (std_error == 0), 0.0, estimate / std_error)
    return 2 * stdtr(df, -np.abs(ratio))


def band_tails(covariance: Floats, level: float) -> Floats:
    """For each curve, the pointwise tail at which all its intervals hold at once (sup-t)."""
    points = covariance.shape[-1]
    curves = covariance.reshape(-1, points, points)
    # A fixed seed makes the band a function of the data alone.
    draws = np.random.default_rng(0).standard_normal((points, _BAND_DRAWS), dtype=np.float32)
    critical = np.empty(len(curves))
    for index, curve in enumerate(with_progress(curves, len(curves), "Bands")):
        sizes, axes = np.linalg.eigh(correlation(curve))
        root = axes * np.sqrt(np.where(sizes > _SINGULAR, sizes, 0)) @ axes.T
        critical[index] = np.quantile(np.abs(root.astype(np.float32) @ draws).max(axis=0), level)
    return np.minimum(ndtr(-critical), (1 - level) / 2).reshape(*covariance.shape[:-2], 1)


def wald(estimate: Floats, covariance: Floats, df: Floats) -> tuple[Floats, Floats, Floats]:
    """The chi-square statistic, its rank, and the p-value from F with `df` in the denominator."""
    scale = np.sqrt(np.einsum("...aa->...a", covariance))
    sizes, axes = np.linalg.eigh(correlation(covariance))
    scores = np.einsum("...ab,...a->...b", axes, divide(estimate, scale))
    rank = (sizes > _SINGULAR).sum(axis=-1) * 1.0
    statistic = np.where(sizes > _SINGULAR, scores**2 / sizes, 0).sum(axis=-1)
    p_value = np.where(np.isinf(df), chdtrc(rank, statistic), fdtrc(rank, df, statistic / rank))
    return statistic, rank, np.where(rank == 0, 1.0, p_value)


def correlation(covariance: Floats) -> Floats:
    """Zero for an estimate without variance."""
    scale = np.sqrt(np.maximum(np.einsum("...aa->...a", covariance), 0))
    return divide(covariance, scale[..., :, None] * scale[..., None, :])
