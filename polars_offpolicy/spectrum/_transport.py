"""Transport weights, policy distances and the bias of a wrong support."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy.spectrum import _cube
from polars_offpolicy.spectrum._cube import Order, Policy, Term
from polars_offpolicy.spectrum._spectrum import Spectrum, checked_function


class Distance(NamedTuple):
    """The chi-square divergence of the target from the design, split by the support."""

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
    """The weight of least variance that transports every function with that support."""
    probabilities = _cube.checked_policy(design, n, "design")
    shifts, kept = _shifts(probabilities, target, order, influence)
    return Spectrum(_cube.to_values(np.where(kept, shifts, 0), probabilities), probabilities)


def distance(
    design: Policy,
    target: Policy,
    order: Order = "complete",
    influence: Term | None = None,
    *,
    n: int | None = None,
) -> Distance:
    """The squared structured distances. `kept` is the variance of the weight."""
    shifts, kept = _shifts(_cube.checked_policy(design, n, "design"), target, order, influence)
    squares, kept = shifts[1:] ** 2, kept[1:]
    return Distance(float(squares[kept].sum()), float(squares[~kept].sum()))


def bias(
    function: Spectrum, target: Policy, order: Order = "complete", influence: Term | None = None
) -> float:
    """The exact bias of the weighted function for its mean under the target."""
    shifts, kept = _shifts(checked_function(function).design, target, order, influence)
    # Rounding errors in the coefficients grow with the shifts, so sum the side with smaller ones.
    if np.abs(shifts[kept]).sum() < np.abs(shifts[~kept]).sum():
        return float(function.coefficients[kept] @ shifts[kept]) - function.mean(target)
    return 0.0 - float(function.coefficients[~kept] @ shifts[~kept])


def bias_bound(
    function: Spectrum, target: Policy, order: Order = "complete", influence: Term | None = None
) -> float:
    """The largest absolute bias of any function whose omitted part has this one's norm."""
    shifts, kept = _shifts(checked_function(function).design, target, order, influence)
    return float(np.linalg.norm(function.coefficients[~kept]) * np.linalg.norm(shifts[~kept]))


def _shifts(
    design: Floats, target: Policy, order: Order, influence: Term | None
) -> tuple[Floats, Flags]:
    steps = (_cube.checked_policy(target, len(design), "target") - design) / _cube.spreads(design)
    return _cube.products(1, steps), _cube.kept_terms(len(design), order, influence)
