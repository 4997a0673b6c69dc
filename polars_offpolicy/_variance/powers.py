"""Sums of powers, from which moments follow. Those of disjoint sets of values add up."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, Values, divide
from polars_offpolicy._kernels import kernel


class Powers(NamedTuple):
    """How many values there are, the sums of their powers, and the sum of their sizes."""

    number: Any
    first: Any
    second: Any
    third: Any
    fourth: Any
    absolute: Any

    @classmethod
    def of(cls, sums: Floats) -> Powers:
        """From an array with the powers on its last axis."""
        return cls(*np.moveaxis(sums, -1, 0))

    @property
    def shape(self) -> tuple[Floats, Floats]:
        """The size of the values' skewness, and their kurtosis; 0 if only rounding parts them."""
        mean = divide(self.first, self.number)
        squares = self.second - mean * self.first
        cubes = self.third - 3 * mean * self.second + 2 * mean**2 * self.first
        fourths = self.fourth - mean * (
            4 * self.third - mean * (6 * self.second - 3 * mean * self.first)
        )
        squares = np.where(squares > 1e-6 * self.second, squares, 0)
        skewness = np.abs(divide(cubes, squares**1.5)) * np.sqrt(self.number)
        return skewness, divide(fourths, squares**2) * self.number


def power_sums(values: Floats, code: Ints | None, count: int, part: Values = 1.0) -> Floats:
    """`Powers` for each code, on the last axis. `part` is how much of each value is counted."""
    sums = np.zeros((count, len(Powers._fields)))
    codes = np.broadcast_to(np.asarray(0 if code is None else code, np.int32), len(values))
    _add_powers(codes, np.broadcast_to(part, len(values)), values, sums)
    return sums


@kernel
def _add_powers(code: Ints, part: Floats, values: Floats, sums: Floats) -> None:
    for index in range(len(values)):
        total, term = sums[code[index]], part[index]
        total[5] += term * abs(values[index])
        for power in range(5):
            total[power] += term
            term *= values[index]
