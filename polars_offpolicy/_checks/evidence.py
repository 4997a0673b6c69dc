"""From sums over randomization units to p-values and a verdict, whichever engine took the sums.

Arrays have a row for each part (a segment or an experiment) and a column for each test.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import polars as pl
from scipy.special import betainc, gammaincc

from polars_offpolicy._arrays import Flags, Floats, Ints, divide, take
from polars_offpolicy._errors import counted, examples

# The false alarms allowed to each check. No call runs enough of them to reach 1%.
FALSE_ALARM = 5e-4

_ALMOST_NORMAL = 1e-3


@dataclass(frozen=True, eq=False)
class Evidence:
    """Statistics of independent parts, whose fields add up when parts are pooled."""

    def tests(self) -> tuple[Floats, Floats]:
        """Standard deviations from the mean, and two-sided p-values; NaN where nothing varies."""
        raise NotImplementedError

    def pooled(self, parts: Flags) -> Self:
        """Some parts as one."""
        return type(self)(*(each[parts].sum(axis=0, keepdims=True) for each in self._arrays))

    @classmethod
    def beside(cls, items: Sequence[Self]) -> Self:
        """The tests of several, on the same parts."""
        return cls(*(np.hstack(each) for each in zip(*(e._arrays for e in items), strict=True)))

    @property
    def _arrays(self) -> list[Floats]:
        return [getattr(self, each.name) for each in fields(self)]


@dataclass(frozen=True, eq=False)
class Counts(Evidence):
    """How many were randomized and treated, and the sum of their probabilities."""

    count: Floats
    treated: Floats
    expected: Floats

    def tests(self) -> tuple[Floats, Floats]:
        """Uneven probabilities only thin the binomial's tails (Hoeffding 1956)."""
        n, k, p = self.count, self.treated, divide(self.expected, self.count)
        above = np.where(k > 0, betainc(np.maximum(k, 1), n - k + 1, p), 1)
        below = np.where(k < n, betainc(np.maximum(n - k, 1), k + 1, 1 - p), 1)
        deviations = divide(k - self.expected, np.sqrt(n * p * (1 - p)))
        return deviations, np.where(n > 0, 2 * np.minimum(above, below), np.nan)


@dataclass(frozen=True, eq=False)
class Sums(Evidence):
    """A statistic of mean zero, and its variance.

    `rise` and `fall` add each draw's variance times the square of its step up, or down.
    """

    total: Floats
    variance: Floats
    rise: Floats
    fall: Floats

    def tests(self) -> tuple[Floats, Floats]:
        """The normal law would raise alarms over a rare category or one extreme value.

        A gamma law with the skewness that steps of the typical size would give stands in for it,
        with a continuity correction. It tends to the normal as those steps become small.
        """
        varies = self.variance > 0
        spread = np.sqrt(np.where(varies, self.variance, 1))
        step = np.sqrt(np.where(self.total > 0, self.rise, self.fall) * varies) / spread**2
        scale = np.maximum(step / 2, _ALMOST_NORMAL)
        excess = np.maximum(np.abs(self.total) / spread - step / 2, 0)
        tail = np.where(excess > 0, gammaincc(scale**-2, scale**-2 + excess / scale), 1)
        return self.total / spread * varies, np.where(varies, 2 * tail, np.nan)


def linear_terms(values: Any, treated: Any, p: Any) -> list[Any]:
    """A randomization unit's terms in the `Sums` of values times z - p, if it is drawn alone."""
    squares = values * values
    variance = squares * (p * (1 - p))
    # Treatment is a step of 1 - p, up for a positive value, and its absence a step of p.
    mean, tilt = variance * squares * (p * p - p + 0.5), variance * values * abs(values) * (0.5 - p)
    return [values * (treated - p), variance, mean + tilt, mean - tilt]


@dataclass(frozen=True, eq=False)
class Verdict:
    """The most extreme test, as `part` and `test`, and the parts that fail.

    `part` is None if the evidence lies in the parts taken together. With nothing to test,
    `statistic` and `p_value` are NaN.
    """

    statistic: float
    p_value: float
    failed: Flags
    part: int | None
    test: int

    @classmethod
    def of_each(cls, evidence: Evidence, level: float, repeats: int = 1) -> Verdict:
        """Test each part, with Bonferroni's correction for so many `repeats` of all the tests."""
        deviations, p_values = evidence.tests()
        n_tests = np.count_nonzero(~np.isnan(p_values))
        if n_tests == 0:
            return cls(np.nan, np.nan, np.zeros(len(p_values), dtype=np.bool_), None, 0)
        p_values = np.nan_to_num(p_values, nan=1) * n_tests * repeats
        extremity = np.where(p_values == p_values.min(), np.abs(deviations), -1)
        part, test = map(int, np.unravel_index(extremity.argmax(), p_values.shape))
        least, failed = min(float(p_values.min()), 1.0), p_values.min(axis=1) < level
        return cls(float(deviations[part, test]), least, failed, part, test)

    @classmethod
    def of(cls, evidence: Evidence, level: float = FALSE_ALARM, repeats: int = 1) -> Verdict:
        """Test each part, then the others together, which finds a slight fault in all of them."""
        if len(evidence._arrays[0]) == 1:
            return cls.of_each(evidence, level, repeats)
        each = cls.of_each(evidence, level, 2 * repeats)
        if each.failed.all():
            return each
        rest = cls.of_each(evidence.pooled(~each.failed), level, 2 * repeats)
        worst = each if each.failed.any() or not rest.p_value < each.p_value else rest
        part = each.part if worst is each else None
        return cls(worst.statistic, worst.p_value, each.failed | rest.failed, part, worst.test)

    @property
    def passed(self) -> bool:
        """Whether no part fails."""
        return not self.failed.any()


@dataclass(frozen=True, eq=False)
class Parts:
    """Segments or experiments: their keys, and the one to which each segment belongs."""

    noun: str
    levels: pl.DataFrame
    of_segment: Ints | None = None

    @property
    def count(self) -> int:
        """The number of parts."""
        return max(self.levels.height, 1)

    def segments(self, parts: Flags) -> Flags:
        """The segments of some parts."""
        return take(parts, self.of_segment)

    def place(self, parts: Flags) -> str:
        """For example " in 2 segments ('new', 'old')", or nothing if there are no keys."""
        if self.levels.is_empty():
            return ""
        keys = [
            key[0] if len(key) == 1 else key for key in self.levels.filter(parts).head(6).rows()
        ]
        return f" in {counted(int(parts.sum()), self.noun)} ({examples(keys)})"

    def one(self, part: int | None) -> str:
        """For example " in segment 'new'"."""
        if self.levels.is_empty() or part is None:
            return ""
        key = self.levels.row(part)
        return f" in {self.noun} {examples([key[0] if len(key) == 1 else key])}"
