"""Transport weights, policy distances and the bias of a wrong support."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy.spectrum import _cube
from polars_offpolicy.spectrum._cube import Order, Policy, Term
from polars_offpolicy.spectrum._spectrum import Spectrum, checked_function


class Distance(NamedTuple):
    """The chi-square divergence of the target from the design, split by the support.

    Attributes:
        kept: The part along the terms of the support, which is the variance of the weight.
        omitted: The part along all other terms.

    Examples:
        >>> import polars_offpolicy as op
        >>> kept, omitted = op.spectrum.distance(0.5, 1, order=1, n=2)
    """

    kept: float
    omitted: float


def weight(
    design: Policy,
    target: Policy,
    order: Order = "complete",
    influence: Term | None = None,
    *,
    n: int | None = None,
) -> Spectrum:
    """The weight of least variance that transports every function with that support.

    Args:
        design: The experiment's probability of treatment, or one for each treatment.
        target: The probability under the policy to evaluate, or one for each treatment.
        order: "complete", the size of the largest term to keep, or a list of terms such as
            `[(0,), (1, 2)]`. The constant is always kept.
        influence: The treatments that kept terms may hold. By default, all.
        n: The number of treatments. It is needed only if `design` is one number.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 3.1.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.spectrum.weight(0.5, 1, order=1, n=2).values.tolist()
        [-1.0, 1.0, 1.0, 3.0]
    """
    probabilities = _cube.checked_policy(design, n, "design")
    shifts, kept = _shifts(probabilities, target, order, influence)
    return Spectrum(_cube.to_values(np.where(kept, shifts, 0), probabilities), probabilities)


@inherit_arguments(weight)
def distance(
    design: Policy,
    target: Policy,
    order: Order = "complete",
    influence: Term | None = None,
    *,
    n: int | None = None,
) -> Distance:
    """The squared structured distances. `kept` is the variance of the weight.

    Args:
        target: The policy whose distance from the design is measured.

    The other arguments are those of `weight`.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Section 4.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.spectrum.distance(0.5, 1, order=1, n=2)
        Distance(kept=2.0, omitted=1.0)
    """
    shifts, kept = _shifts(_cube.checked_policy(design, n, "design"), target, order, influence)
    squares, kept = shifts[1:] ** 2, kept[1:]
    return Distance(float(squares[kept].sum()), float(squares[~kept].sum()))


@inherit_arguments(weight)
def bias(
    function: Spectrum, target: Policy, order: Order = "complete", influence: Term | None = None
) -> float:
    """The exact bias of the weighted function for its mean under the target.

    Args:
        function: The outcome, from `transform`.

    The other arguments are those of `weight`.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 4.1.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> op.spectrum.bias(both, target=1, order=1)
        -0.25
    """
    shifts, kept = _shifts(checked_function(function).design, target, order, influence)
    # Rounding errors in the coefficients grow with the shifts, so sum the side with smaller ones.
    if np.abs(shifts[kept]).sum() < np.abs(shifts[~kept]).sum():
        return float(function.coefficients[kept] @ shifts[kept]) - function.mean(target)
    return 0.0 - float(function.coefficients[~kept] @ shifts[~kept])


@inherit_arguments(weight)
def bias_bound(
    function: Spectrum, target: Policy, order: Order = "complete", influence: Term | None = None
) -> float:
    """The largest absolute bias of any function whose omitted part has this one's norm.

    Args:
        function: The outcome, from `transform`.

    The other arguments are those of `weight`.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 4.1.

    Examples:
        >>> import polars_offpolicy as op
        >>> both = op.spectrum.transform(lambda z: z[0] * z[1], design=0.5, n=2)
        >>> op.spectrum.bias_bound(both, target=1, order=1)
        0.25
    """
    shifts, kept = _shifts(checked_function(function).design, target, order, influence)
    return float(np.linalg.norm(function.coefficients[~kept]) * np.linalg.norm(shifts[~kept]))


def _shifts(
    design: Floats, target: Policy, order: Order, influence: Term | None
) -> tuple[Floats, Flags]:
    steps = (_cube.checked_policy(target, len(design), "target") - design) / _cube.spreads(design)
    return _cube.products(1, steps), _cube.kept_terms(len(design), order, influence)
