"""What is assumed of each outcome."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import polars as pl

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import as_polars
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import Columns, IntoColumn
from polars_offpolicy._question.estimands import is_whole


@dataclass(frozen=True, eq=False)
class Support:
    """An `order` that lists the products of treatments that each outcome may contain.

    This is the outcome's Fourier support. The constant term is implied, so a unit with no rows
    has an outcome that no treatment moves.

    Args:
        terms: A table with a row for each member of each term of each unit.
        unit: Its column for the unit whose outcome has the term.
        term: Its column that tells a unit's terms apart.
        member: Its column for a unit whose treatment is a factor of the term.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Section 3.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> terms = pl.DataFrame({"unit": 1, "term": ["own", "both", "both"], "member": [1, 1, 2]})
        >>> order = op.Support(terms)
    """

    terms: pl.DataFrame | pl.LazyFrame
    unit: IntoColumn = "unit"
    term: IntoColumn = "term"
    member: IntoColumn = "member"

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", as_polars(self.terms))
        columns = Columns(self.terms, "support table")
        for role in ("unit", "term", "member"):
            columns.one(getattr(self, role), role)


Order: TypeAlias = Literal["own", "weighted", "auto", "complete"] | int | Support


def checked_order(given: object, role: str = "order") -> Order:
    """The order, if it is one."""
    if isinstance(given, Support):
        return given
    if is_whole(given, 1):
        return int(given)  # type: ignore[call-overload]
    if isinstance(given, str) and given in ("own", "weighted", "auto", "complete"):
        return given  # type: ignore[return-value]
    raise OffPolicyError(
        f'{arg(role)} is {literal(given)}; it must be "own", a whole number from 1 up, "complete", '
        f'"auto", "weighted" or {api("Support")}.'
    )
