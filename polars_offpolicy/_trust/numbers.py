"""Checks of the numeric options."""

from __future__ import annotations

from math import inf, isfinite
from numbers import Real

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg, literal


def number(given: object, role: str, above: float = -inf, below: float = inf) -> float:
    """A finite number strictly between two limits."""
    if isinstance(given, Real) and not isinstance(given, bool) and above < float(given) < below:
        return float(given)
    limits = [
        f" {word} {end:g}" for word, end in (("above", above), ("below", below)) if isfinite(end)
    ]
    raise OffPolicyError(
        f"{arg(role)} is {literal(given)}; it must be a finite number{' and'.join(limits)}."
    )
