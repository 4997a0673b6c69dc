"""Numbers kept as a mantissa and a log scale, since a hub's weight leaves the range of floats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, Values


@dataclass(frozen=True, eq=False)
class Scaled:
    """`mantissa * exp(log_scale)`, element by element."""

    mantissa: Floats
    log_scale: Values = 0.0

    def plain(self) -> Floats:
        """As floats: infinite on overflow, and exactly zero where the mantissa is."""
        return np.where(self.mantissa == 0, 0.0, self.mantissa * np.exp(self.log_scale))

    def log_size(self) -> Floats:
        """The log of the absolute value."""
        return np.log(np.abs(self.mantissa)) + self.log_scale


def common_scale(parts: Sequence[Scaled]) -> tuple[list[Floats], Values]:
    """The mantissas of several numbers at the scale of the largest."""
    if all(np.ndim(part.log_scale) == 0 and part.log_scale == 0 for part in parts):
        return [part.mantissa for part in parts], 0.0
    scales = [np.where(part.mantissa == 0, -np.inf, part.log_scale) for part in parts]
    top = finite_or_zero(np.max(scales, axis=0))
    pairs = zip(parts, scales, strict=True)
    return [part.mantissa * np.exp(scale - top) for part, scale in pairs], top


def total(parts: Sequence[Scaled]) -> Scaled:
    """The sum."""
    if len(parts) == 1:
        return parts[0]
    mantissas, scale = common_scale(parts)
    return Scaled(np.sum(mantissas, axis=0), scale)


def log_sums(logs: Floats, offsets: Ints) -> Floats:
    """log(sum(exp)) over runs that are not empty."""
    top = finite_or_zero(np.maximum.reduceat(logs, offsets[:-1]))
    return (
        np.log(np.add.reduceat(np.exp(logs - np.repeat(top, np.diff(offsets))), offsets[:-1])) + top
    )


def finite_or_zero(logs: Floats) -> Floats:
    """A safe scale to subtract."""
    return np.where(np.isfinite(logs), logs, 0.0)
