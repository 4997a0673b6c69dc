"""Checks of the simulator's arguments."""

from __future__ import annotations

import math
from numbers import Real

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg


def finite(value: float, name: str, least: float = -math.inf) -> float:
    """An argument that must be a finite number."""
    if not (isinstance(value, Real) and math.isfinite(value) and value >= least):
        limit = "" if least == -math.inf else f" from {least:g} up"
        raise OffPolicyError(f"{arg(name)} is {value!r}; it must be a finite number{limit}.")
    return float(value)
