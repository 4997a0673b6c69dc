"""The ways to state a function."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy.spectrum import _cube
from polars_offpolicy.spectrum._cube import Policy
from polars_offpolicy.spectrum._spectrum import Spectrum

_CHUNK = 2**16
_CONVENTION = (
    "It gets many assignments at once, with z[j] the array of treatment j, and must return one "
    "number for each. Write z.sum(axis=0) for z.sum(), and np.where for `if`."
)


def transform(
    function: Callable[[Ints], Any] | Sequence[float] | Floats | pl.Series,
    design: Policy,
    n: int | None = None,
) -> Spectrum:
    """A function of n treatments in the Fourier basis of a design.

    Args:
        function: Such as `lambda z: z[0] * z[1]`, where z[j] is an array of treatment j over many
            assignments; or the 2**n values, in the order of `assignments(n)`.
        design: One probability, or one for each treatment.
        n: Needed only for a callable with a single probability.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> both.coefficients.tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    if callable(function):
        probabilities = _cube.checked_policy(design, n, "design")
        return Spectrum(_evaluate(function, len(probabilities)), probabilities)
    values = _numbers(function)
    if values.ndim != 1 or values.size < 2 or values.size.bit_count() != 1:
        raise OffPolicyError(
            f"`function` has shape {values.shape}. Give a callable, or its 2**n values in the "
            "order of op.spectrum.assignments(n)."
        )
    implied = values.size.bit_length() - 1
    if n is not None and n != implied:
        raise OffPolicyError(f"`n` is {n}, but {values.size:,} values describe {implied}.")
    return Spectrum(values, _cube.checked_policy(design, implied, "design"))


def from_coefficients(
    coefficients: Mapping[tuple[int, ...], float], design: Policy, n: int | None = None
) -> Spectrum:
    """The function with the given Fourier coefficients.

    Args:
        coefficients: Each term, as a tuple of treatments numbered from 0, with its coefficient.
        design: One probability, or one for each treatment.
        n: The number of treatments. It is needed only if `design` is one number.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.spectrum.from_coefficients({(): 2, (0, 3): 0.5}, design=0.5, n=4)
        Spectrum(n=4, degree=2, influence_set=(0, 3))
    """
    probabilities = _cube.checked_policy(design, n, "design")
    if not isinstance(coefficients, Mapping):
        raise OffPolicyError("`coefficients` must map terms to numbers, as in {(0, 3): 0.5}.")
    indices = [_cube.index_of(term, len(probabilities), "coefficients") for term in coefficients]
    if len(set(indices)) < len(indices):
        raise OffPolicyError("`coefficients` names one set of treatments twice. Keep one.")
    dense = np.zeros(2 ** len(probabilities))
    dense[indices] = _numbers(list(coefficients.values()))
    return Spectrum(_cube.to_values(dense, probabilities), probabilities)


def _evaluate(function: Callable[[Ints], Any], n: int) -> Floats:
    def at(indices: Ints) -> Floats:
        values = _numbers(function(_cube.bits(indices, n)))
        if values.shape != indices.shape:
            raise OffPolicyError(f"`function` returned the shape {values.shape}. {_CONVENTION}")
        return values

    chunks = np.array_split(np.arange(2**n), 1 + 2**n // _CHUNK)
    values = np.concatenate([at(chunk) for chunk in chunks])
    # A function that sums across assignments, or is random, gives other values in a smaller batch.
    largest = int(np.abs(values).argmax())
    probes = np.unique([0, 2**n // 3, largest, 2**n - 1])
    alone = np.concatenate([at(probe) for probe in probes[:, None]])
    if (np.abs(alone - values[probes]) > 1e-9 * abs(values[largest])).any():
        raise OffPolicyError(f"`function` gave two values for one assignment. {_CONVENTION}")
    return values


def _numbers(given: Any) -> Floats:
    try:
        return np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise OffPolicyError(
            f"The function's values must be numbers, not {type(given).__name__}."
        ) from None
