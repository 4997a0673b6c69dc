"""What the user has said about how a source is written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from polars_offpolicy._errors import OffPolicyError, require_choice
from polars_offpolicy._parts import arg

Format = Literal[
    "csv", "json", "parquet", "arrow", "excel", "stata", "spss", "sas", "r",
    "graphml", "gml", "gexf", "pajek", "matrix_market",
]  # fmt: skip
Engine = Literal["adbc", "connectorx"]
FORMATS = get_args(Format)
ENGINES = get_args(Engine)


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read` that describe the source. `None` means "detect it"."""

    format: Format | None = None
    query: str | None = None
    engine: Engine | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    skip_rows: int | None = None
    comment: str | None = None
    escape: bool | None = None
    null_values: str | Sequence[str] | None = None
    short_rows: Literal["raise", "pad"] = "raise"
    vertex_id: str | None = None
    matrix: bool | None = None

    def __post_init__(self) -> None:
        require_choice("format", self.format, (None, *FORMATS))
        require_choice("engine", self.engine, (None, *ENGINES))
        require_choice("decimal", self.decimal, (None, ".", ","))
        for name in ("header", "escape", "matrix"):
            require_choice(name, getattr(self, name), (None, True, False))
        require_choice("short_rows", self.short_rows, ("raise", "pad"))
        separator, skip_rows = self.separator, self.skip_rows
        if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n'):
            raise OffPolicyError(
                f"{arg('separator')} is {separator!r}; it must be one ASCII character, such as ';'."
            )
        if skip_rows is not None and (not isinstance(skip_rows, int) or skip_rows < 0):
            raise OffPolicyError(f"{arg('skip_rows')} is {skip_rows!r}; it must be 0 or more.")
        if self.comment and len(self.comment.encode()) > 5:
            raise OffPolicyError(
                f"{arg('comment')} is {self.comment!r}; it must be a mark such as '#'."
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise OffPolicyError(
                    f"{arg('encoding')} is {self.encoding!r}; it must be the name of an encoding, "
                    "such as 'utf-8', 'utf-16' or 'cp1252'."
                ) from None


def listed(value: Any) -> list[Any]:
    """An option that takes nothing, one value or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
