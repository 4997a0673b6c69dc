"""A function of the treatments, in the Fourier basis of a design."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import factorial
from numbers import Real

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._question.estimands import Derivative
from polars_offpolicy.spectrum import _cube
from polars_offpolicy.spectrum._cube import Order, Policy, Term

_ROUNDING = 32 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A function of n treatments under a design. Build one with `transform`.

    Functions of one design add, subtract and multiply, with each other and with numbers.

    Attributes:
        values: The function at each row of `assignments(n)`.
        design: Each treatment's probability.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> both.degree, both.mean(), both.mean(1)
        (2, 0.25, 1.0)
    """

    values: Floats
    design: Floats
    # The size of the numbers that the values came from, which sets what counts as rounding error.
    _source_scale: float = 0.0

    __array_ufunc__ = None

    def __post_init__(self) -> None:
        if faulty := int((~np.isfinite(self.values)).sum()):
            raise OffPolicyError(
                f"The function is missing or infinite at {counted(faulty, 'assignment')}. "
                "Give it a finite value at each one."
            )
        self.values.flags.writeable = self.design.flags.writeable = False

    @property
    def n(self) -> int:
        """The number of treatments."""
        return len(self.design)

    @cached_property
    def coefficients(self) -> Floats:
        """The biased Fourier coefficients. Bit j of the index says whether j is in the term."""
        coefficients = _cube.to_coefficients(self.values, self.design)
        coefficients.flags.writeable = False
        return coefficients

    def coefficient(self, term: Term = ()) -> float:
        """The coefficient of one set of treatments.

        Args:
            term: The numbers of the treatments, from 0. The empty term is the constant.
        """
        return float(self.coefficients[_cube.index_of(term, self.n, "term")])

    def terms(self) -> pl.DataFrame:
        """The Fourier support: `term`, `order` and `coefficient` for all that are not zero."""
        found = np.flatnonzero(self._nonzero(self.coefficients, self.design))
        index = pl.col("index")
        members = [pl.when(index & (1 << j) > 0).then(pl.lit(j, pl.Int64)) for j in range(self.n)]
        return (
            pl.DataFrame({"index": found, "coefficient": self.coefficients[found]})
            .select(
                pl.concat_list(members).list.drop_nulls().alias("term"),
                index.bitwise_count_ones().cast(pl.Int64).alias("order"),
                "coefficient",
            )
            .sort("order", maintain_order=True)
        )

    @cached_property
    def degree(self) -> int:
        """The size of the largest term; 0 for a constant."""
        # It is the same under every design, and a balanced one hides no rare interaction.
        fair = np.full(self.n, 0.5)
        present = self._nonzero(_cube.to_coefficients(self.values, fair), fair)
        return int(_cube.sizes(self.n)[present].max(initial=0))

    @cached_property
    def influence_set(self) -> tuple[int, ...]:
        """The treatments that can change the value."""
        changes = (np.subtract(*_cube.halves(self.values, j)) for j in range(self.n))
        tolerance = 2 * _ROUNDING * self._scale
        return tuple(j for j, change in enumerate(changes) if np.abs(change).max() > tolerance)

    def mean(self, target: Policy | None = None) -> float:
        """The expectation under a target policy, or under the design.

        Args:
            target: One probability, or one for each treatment. None means the design.
        """
        policy = self.design if target is None else _cube.checked_policy(target, self.n, "target")
        return float(_cube.probabilities(policy) @ self.values)

    @property
    def variance(self) -> float:
        """The variance under the design."""
        return float(np.square(self.coefficients[1:]).sum())

    @property
    def norm(self) -> float:
        """The L2 norm under the design."""
        return float(np.linalg.norm(self.coefficients))

    def derivative(self, k: int) -> float:
        """The k-th derivative of the mean at the design, as every probability rises alike.

        Args:
            k: Which derivative, from 1 up.
        """
        level = _cube.sizes(self.n) == Derivative(k).k
        slopes = self.coefficients * _cube.products(1, 1 / _cube.spreads(self.design))
        return factorial(min(k, self.n)) * float(slopes[level].sum())

    def project(self, order: Order = "complete", influence: Term | None = None) -> Spectrum:
        """The nearest function with only the terms of that order inside that influence set.

        Args:
            order: "complete", the size of the largest term to keep, or a list of terms such as
                `[(0,), (1, 2)]`. The constant is always kept.
            influence: The treatments that kept terms may hold. By default, all.
        """
        kept = _cube.kept_terms(self.n, order, influence)
        values = _cube.to_values(np.where(kept, self.coefficients, 0), self.design)
        return Spectrum(values, self.design, self._scale)

    def __add__(self, other: Spectrum | float) -> Spectrum:
        other = self._alike(other)
        return Spectrum(self.values + other.values, self.design, self._scale + other._scale)

    def __mul__(self, other: Spectrum | float) -> Spectrum:
        other = self._alike(other)
        scale = max(self._scale * other._largest, self._largest * other._scale)
        return Spectrum(self.values * other.values, self.design, scale)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Spectrum:
        return self * -1

    def __sub__(self, other: Spectrum | float) -> Spectrum:
        return self + -self._alike(other)

    def __rsub__(self, other: float) -> Spectrum:
        return -self + other

    def __truediv__(self, number: float) -> Spectrum:
        return self * (1 / number)

    def __repr__(self) -> str:
        return f"Spectrum(n={self.n}, degree={self.degree}, influence_set={self.influence_set})"

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def _scale(self) -> float:
        return max(self._source_scale, self._largest)

    def _nonzero(self, coefficients: Floats, design: Floats) -> Flags:
        growth = _cube.products(1, 2 * _cube.spreads(design))
        return np.abs(coefficients) > _ROUNDING * self._scale * growth

    def _alike(self, other: Spectrum | float) -> Spectrum:
        if isinstance(other, Real):
            return Spectrum(np.full(len(self.values), float(other)), self.design)
        other = checked_function(other)
        if not np.array_equal(self.design, other.design):
            raise OffPolicyError(
                "The two functions have different designs or numbers of treatments. Transform "
                "both with the same `design`."
            )
        return other


def checked_function(given: object) -> Spectrum:
    """The function, if it has been transformed."""
    if isinstance(given, Spectrum):
        return given
    raise OffPolicyError(
        f"Expected a Spectrum, not {type(given).__name__}. Make one with "
        "op.spectrum.transform(function, design)."
    )
