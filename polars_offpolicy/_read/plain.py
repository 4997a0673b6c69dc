"""Patterns for cells that can be read only one way, so that one pass checks a whole file."""

from __future__ import annotations

import re
from collections.abc import Sequence

import polars as pl

from polars_offpolicy._read.cells import NULLS, WORDS_WITH_A_TYPE
from polars_offpolicy._read.layout import is_number
from polars_offpolicy._read.numbers import AMBIGUOUS

_INTEGER = r"0|-?[1-9][0-9]{0,14}"
_LONG_INTEGER = r"0|-?[1-9][0-9]{0,17}|[1-8][0-9]{18}"
_DECIMAL = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
_BOOLEAN = "true|false|True|False|TRUE|FALSE"
_NULL = "|" + "|".join(map(re.escape, NULLS)) + "|"


def any_cell(separator: str) -> str:
    return f'(?:[^"{re.escape(separator)}]*|"(?:[^"]|"")*")'


def _text(separator: str) -> str:
    """Trimmed Latin text, which has no accents to compose, and is no null or respelled number."""
    other = rf'^\x00-\x20"+\x7f-\xa0\u0300-\U0010ffff{re.escape(separator)}'
    start = rf"[{other}Nn\\0-9]|[Nn](?:[{other}AUu]|[{other}]{{4}})|[0-9]+[{other}0-9.]"
    return rf"(?:{start})(?:{'' if separator == ' ' else ' *'}[{other}])*|[0-9]+|[Nn]"


def plain_cell(
    sample: Sequence[str], separator: str, *, nullable: bool
) -> tuple[type[pl.DataType], str] | None:
    """The type that a column's first cells show, and the pattern that every cell must match."""
    cells = set(sample).difference(["", *NULLS] if nullable else [])

    def fits(pattern: str) -> bool:
        return bool(cells) and all(map(re.compile(pattern).fullmatch, cells))

    def typed(dtype: type[pl.DataType], pattern: str) -> tuple[type[pl.DataType], str]:
        return dtype, '(?:{0}|"(?:{0})")'.format(pattern + _NULL * nullable)

    if fits(_INTEGER):
        return typed(pl.Int64, _INTEGER)
    # Long ids that all end in zero may have been rounded.
    if fits(_LONG_INTEGER) and any(len(cell) > 16 and cell[-1] != "0" for cell in cells):
        return typed(pl.Int64, _LONG_INTEGER)
    if fits(_DECIMAL) and any("." in cell and not re.match(AMBIGUOUS, cell) for cell in cells):
        return typed(pl.Float64, _DECIMAL)
    if fits(_BOOLEAN):
        return typed(pl.Boolean, _BOOLEAN)
    filled = [cell.lower() for cell in sample if cell]
    words = [cell for cell in filled if not is_number(cell)]
    is_text = 2 * len(words) > len(filled) and not WORDS_WITH_A_TYPE.issuperset(words)
    if is_text and fits(_text("")) and not set(NULLS).intersection(sample):
        return pl.String, f'(?:{_text(separator)}|"(?:{_text("")})"{"|" * nullable})'
    return None
