"""The Doob martingale of a function, and the conditions of its central limit theorem."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy.spectrum import _cube
from polars_offpolicy.spectrum._cube import Term
from polars_offpolicy.spectrum._spectrum import Spectrum, checked_function

Reveal: TypeAlias = Iterable[int | Term]


class CltConditions(NamedTuple):
    """A function is near normal when the first two are near 0.

    Attributes:
        largest_increment: The mean of the largest squared difference, over the variance.
        variation_spread: The standard deviation of `quadratic_variation`.
        quadratic_variation: The sum of squared differences over the variance. Its mean is 1.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> largest, spread, variation = op.spectrum.clt_conditions(both)
    """

    largest_increment: float
    variation_spread: float
    quadratic_variation: Spectrum


def doob_differences(function: Spectrum, reveal: Reveal | None = None) -> list[Spectrum]:
    """The change in the conditional mean at each step, as the treatments are revealed.

    Args:
        function: A function, from `transform`.
        reveal: The steps, each one treatment or a tuple of them. By default 0, 1, 2, and so on.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Appendix B.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> [step.variance for step in op.spectrum.doob_differences(both)]
        [0.0625, 0.125]
    """
    return list(_differences(checked_function(function), reveal))


def clt_conditions(function: Spectrum, reveal: Reveal | None = None) -> CltConditions:
    """The two quantities of the martingale central limit theorem, under that reveal.

    Args:
        function: A function, from `transform`.
        reveal: The steps, each one treatment or a tuple of them. By default 0, 1, 2, and so on.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Theorem B.1.

    Examples:
        >>> import polars_offpolicy as op
        >>> total = op.spectrum.transform(lambda z: z.sum(axis=0), design=0.5, n=10)
        >>> round(op.spectrum.clt_conditions(total).largest_increment, 6)
        0.1
    """
    if not checked_function(function).influence_set:
        raise OffPolicyError("The function is constant, so it has no variance to normalize by.")
    largest, total = np.zeros((2, len(function.values)))
    for difference in _differences(function, reveal):
        share = np.square(difference.values) / function.variance
        largest, total = np.maximum(largest, share), total + share
    variation = Spectrum(total, function.design)
    return CltConditions(
        Spectrum(largest, function.design).mean(), variation.variance**0.5, variation
    )


def _differences(function: Spectrum, reveal: Reveal | None) -> Iterator[Spectrum]:
    terms, known = np.arange(len(function.values)), 0
    for step in _steps(function, reveal):
        new = ((terms & step) != 0) & ((terms & ~(known | step)) == 0)
        known |= step
        values = _cube.to_values(np.where(new, function.coefficients, 0), function.design)
        yield Spectrum(values, function.design, function._scale)


def _steps(function: Spectrum, reveal: Reveal | None) -> list[int]:
    given = range(function.n) if reveal is None else reveal
    if not isinstance(given, Iterable):
        raise OffPolicyError(f"`reveal` must list its steps, as in [2, (0, 1)], not {reveal!r}.")
    blocks = (step if isinstance(step, Iterable) else [step] for step in given)
    steps = [_cube.index_of(block, function.n, "reveal") for block in blocks]
    times = _cube.bits(np.array(steps, dtype=np.int64), function.n).sum(axis=1)
    needed = function.influence_set
    if faulty := [j for j, count in enumerate(times) if count > 1 or (not count and j in needed)]:
        raise OffPolicyError(
            f"`reveal` repeats or lacks the treatments {examples(faulty)}. Reveal each one once."
        )
    return steps
