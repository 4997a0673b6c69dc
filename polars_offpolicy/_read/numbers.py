"""Numbers as people write them: decimal commas, thousands marks, accountants' negatives."""

from __future__ import annotations

import polars as pl

PLAIN_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
# Either mark could be the decimal one in 1,234 or 12.500.
AMBIGUOUS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_NOT_FINITE = r"(?i:[+-]?(inf|infinity|nan))"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = [rf"[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+" for mark in (thousands, " ", "'\u2019")]
    lakhs = rf"[1-9][0-9]?([{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    whole = "|".join(["[0-9]+", *grouped, lakhs])
    number = rf"[+-]?(({whole})([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][+-]?[0-9]+)?"
    return f"^({number}|{_NOT_FINITE})$"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def signed(text: pl.Expr) -> pl.Expr:
    """Text with ASCII digits and spaces, and any minus sign in front."""
    return (
        text.str.normalize("NFKC")
        .str.replace_all("\u2212", "-", literal=True)
        .str.replace(r"^\(([0-9.,].*)\)$", "-${1}")
        .str.replace(r"^([0-9.,].*)-$", "-${1}")
    )


def plain(text: pl.Expr, decimal: str) -> pl.Expr:
    """`signed` text that matches `PATTERNS[decimal]`, as Polars would write the number."""
    thousands = "," if decimal == "." else "."
    return text.str.replace_all(f"[{thousands} '\u2019]", "").str.replace(",", ".", literal=True)


def to_float(text: pl.Expr) -> pl.Expr:
    return text.cast(pl.Float64, strict=False)


def to_integer(text: pl.Expr) -> pl.Expr:
    return text.cast(pl.Int64, strict=False)
