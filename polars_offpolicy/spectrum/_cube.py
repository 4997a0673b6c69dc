"""Arrays over all assignments, or all sets of treatments.

Bit j of an index says whether treatment j is on, or is in the set.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints
from polars_offpolicy._errors import OffPolicyError, WorkLimitError, counted, examples
from polars_offpolicy._question.estimands import is_whole

MAX_TREATMENTS = 20

Policy: TypeAlias = float | Sequence[float] | Floats | pl.Series
Term: TypeAlias = Iterable[int]
Order: TypeAlias = Literal["complete"] | int | Iterable[Term]


def assignments(n: int) -> Ints:
    """All 2**n assignments, one a row, in the order of `Spectrum.values`.

    Args:
        n: The number of treatments.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.spectrum.assignments(2).tolist()
        [[0, 0], [1, 0], [0, 1], [1, 1]]
    """
    return bits(np.arange(2 ** checked_size(n)), n).T


def bits(indices: Ints, n: int) -> Ints:
    """The assignments at some indices, one a column."""
    return (indices >> np.arange(n)[:, None]) & 1


def checked_size(n: Any) -> int:
    """A number of treatments that can be enumerated."""
    if not is_whole(n, 1):
        raise OffPolicyError(f"`n` is {n!r}; it must be a whole number from 1 up.")
    if n > MAX_TREATMENTS:
        raise WorkLimitError(
            f"A function of {n:,} treatments has 2**{n} values, and op.spectrum stops at "
            f"{MAX_TREATMENTS} treatments. Analyse one unit on its influence set, or use "
            "op.diagnose and op.sensitivity, which need no enumeration."
        )
    return int(n)


def checked_policy(given: Policy, n: int | None, role: str) -> Floats:
    """A probability for each treatment. A design's must lie strictly between 0 and 1."""
    try:
        probabilities = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise OffPolicyError(
            f"`{role}` must be one or more probabilities, not {given!r}."
        ) from None
    if n is None and probabilities.ndim == 0:
        raise OffPolicyError(f"Give `n`, the number of treatments, or a `{role}` for each.")
    n = checked_size(len(probabilities) if n is None else n)
    if probabilities.shape not in ((), (n,)):
        raise OffPolicyError(
            f"`{role}` has shape {probabilities.shape} for {counted(n, 'treatment')}. Give one "
            "probability, or one for each."
        )
    strict = role == "design"
    valid = (
        (probabilities > 0) & (probabilities < 1)
        if strict
        else (probabilities >= 0) & (probabilities <= 1)
    )
    if not valid.all():
        raise OffPolicyError(
            f"`{role}` must lie {'strictly ' * strict}between 0 and 1, but holds "
            f"{examples(probabilities[~valid].tolist())}."
        )
    return np.full(n, probabilities)


def index_of(term: Term, n: int, role: str) -> int:
    """The index of a set of treatments."""
    members = list(term) if isinstance(term, Iterable) else [None]
    if not all(is_whole(member, 0) and member < n for member in members):
        raise OffPolicyError(
            f"`{role}` takes sets of treatments numbered 0 to {n - 1}, such as (0,), not {term!r}."
        )
    return sum(1 << int(member) for member in set(members))


def sizes(n: int) -> Ints:
    """The number of treatments in each set."""
    return np.bitwise_count(np.arange(2**n)).astype(np.int64)


def kept_terms(n: int, order: Order, influence: Term | None) -> Flags:
    """The support that an order describes inside an influence set. It always holds the constant."""
    inside = 2**n - 1 if influence is None else index_of(influence, n, "influence")
    within = (np.arange(2**n) & ~inside) == 0
    if isinstance(order, str) and order == "complete":
        return within
    if is_whole(order, 0):
        return within & (sizes(n) <= order)
    if isinstance(order, str) or not isinstance(order, Iterable):
        raise OffPolicyError(
            f'`order` is {order!r}; it must be "complete", a whole number or a list of terms such '
            'as [(0,), (0, 1)]. For the "own" weight of unit i, pass influence=[i].'
        )
    kept = np.zeros(2**n, dtype=np.bool_)
    kept[[0, *(index_of(term, n, "order") for term in order)]] = True
    if strays := int((kept & ~within).sum()):
        raise OffPolicyError(
            f"`order` has {counted(strays, 'term')} outside `influence`. Leave `influence` out."
        )
    return kept


def products(off: Floats | float, on: Floats) -> Floats:
    """For each index, the product over j of `on[j]` where bit j is set and `off[j]` elsewhere."""
    result = np.ones(1)
    for low, high in zip(np.broadcast_to(off, on.shape), on, strict=True):
        result = np.concatenate([result * low, result * high])
    return result


def probabilities(policy: Floats) -> Floats:
    """The probability of each assignment."""
    return products(1 - policy, policy)


def spreads(design: Floats) -> Floats:
    """The standard deviation of each treatment."""
    return np.sqrt(design * (1 - design))


def halves(array: Floats, j: int) -> tuple[Floats, Floats]:
    """Views of the entries with bit j clear, and with it set."""
    split = array.reshape(-1, 2, 1 << j)
    return split[:, 0], split[:, 1]


def to_coefficients(values: Floats, design: Floats) -> Floats:
    """The biased Walsh-Hadamard transform, in n * 2**n steps."""
    result = values.copy()
    for j, (probability, spread) in enumerate(zip(design, spreads(design), strict=True)):
        off, on = halves(result, j)
        off[:], on[:] = (1 - probability) * off + probability * on, spread * (on - off)
    return result


def to_values(coefficients: Floats, design: Floats) -> Floats:
    """Its inverse."""
    result = coefficients.copy()
    for j, (probability, spread) in enumerate(zip(design, spreads(design), strict=True)):
        level, slope = halves(result, j)
        step = slope / spread
        level[:], slope[:] = level - probability * step, level + (1 - probability) * step
    return result
