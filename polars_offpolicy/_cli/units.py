"""The table of units: which of its columns the flags mean, and reading only those."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal

import polars as pl

from polars_offpolicy._cli import values
from polars_offpolicy._errors import OffPolicyError, examples, warn
from polars_offpolicy._frames import bytes_as_text
from polars_offpolicy._parts import arg
from polars_offpolicy._read.columns import meaningful_columns, typed
from polars_offpolicy._read.failures import parsing, reason
from polars_offpolicy._read.names import find_column, match_column, match_columns
from polars_offpolicy._read.table import Table

# Ids and groups stay exact, and numbers must be numbers. Other types are inferred.
Kind = Literal["id", "group", "number", "label", "covariate", "any"]

_LOOKS_LIKE_SQL = re.compile(r"[-+*/%()<>=|]|\b(case|is|in|like|not|and|or)\s", re.IGNORECASE)
_PATTERN = re.compile(r"[\w.*-]*\*[\w.*-]*")


class Units:
    """Collects the columns that flags name. Each comes back as its name in `load`'s frame."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._kinds: dict[str, set[Kind]] = {}
        # Results name a column as it was typed, so that a script gets the same from every export.
        self._spellings: dict[str, str] = {}
        # For each expression as it was typed: its flag, and the column behind each name in it.
        self._expressions: dict[str, tuple[str, dict[str, str]]] = {}

    def find(self, text: str) -> str | None:
        return find_column(text, self.table.columns, self.table.name)

    def one(self, text: str, role: str, kind: Kind) -> str:
        """A column, or a SQL expression over columns."""
        table = self.table
        if self.find(text) is None and _LOOKS_LIKE_SQL.search(text):
            names = values.sql(text, role).meta.root_names()
            # A misspelled name such as week-2-spend also parses as arithmetic.
            if all(map(self.find, names)) or re.search(r"[ (]", text):
                inputs = {n: match_column(n, role, table.columns, table.name) for n in names}
                for column in inputs.values():
                    self._kinds.setdefault(column, set())
                self._expressions[text] = role, inputs
                return text
        column = match_column(text, role, table.columns, table.name)
        self._kinds.setdefault(column, set()).add(kind)
        return self._spellings.setdefault(column, text)

    def number(self, text: str | None, role: str) -> float | str | None:
        """A number, or else a column of numbers, for a flag that may be left out."""
        if text is None:
            return None
        number = values.number(text)
        return self.one(text, role, "number") if number is None else number

    def split(self, texts: Iterable[str]) -> list[str]:
        return [i for t in texts for i in ([t] if self.find(t) else values.split_commas([t]))]

    def many(self, texts: Iterable[str], role: str, kind: Kind) -> list[str]:
        """The same for several, where a name may hold `*`."""
        names = []
        for text in self.split(texts):
            factors = text.split("*")
            is_product = all(values.number(f) is not None or (f and self.find(f)) for f in factors)
            if _PATTERN.fullmatch(text) and not is_product:
                names += match_columns([text], role, self.table.columns, self.table.name)
            else:
                names.append(text)
        return [self.one(name, role, kind) for name in names]

    def load(self, *, every_column: bool = False) -> pl.DataFrame:
        def named(*wanted: Kind) -> list[str]:
            return [name for name, kinds in self._kinds.items() if kinds.intersection(wanted)]

        table, numbers = self.table, named("number")
        ids = named("id") + [name for name in named("group") if name not in numbers]
        with parsing(table.name):
            kept = {*self._kinds, *(meaningful_columns(table) if every_column else [])}
            columns = [name for name in table.columns if name in kept] or table.columns[:1]
            frame = typed(table, columns, ids=ids, numbers=numbers).collect()
        if frame.is_empty():
            raise OffPolicyError(f"There are no rows in {table.name}.")
        frame = pl.DataFrame(map(bytes_as_text, frame))  # to match and print as other ids do
        for name in named("group", "label"):
            _warn_of_twins(frame[name], table.name)
        for name in named("covariate"):
            if _is_mostly_numbers(frame[name]):  # not categories: have the stray values named
                typed(table, [name], numbers=[name])
        computed = [_computed(frame, text, *source) for text, source in self._expressions.items()]
        return frame.rename(self._spellings).with_columns(computed)


def _computed(frame: pl.DataFrame, text: str, role: str, inputs: dict[str, str]) -> pl.Series:
    data = pl.DataFrame({name: frame[column] for name, column in inputs.items()} or frame)
    # Whether a column is read as integers depends on its values, so / must not round for them.
    if "/" in text:
        data = data.with_columns(pl.selectors.integer().cast(pl.Float64))
        if re.search(r"(?<![\w.])\d+\s*/\s*\d+(?![\w.])", re.sub(r"'[^']*'", "", text)):
            raise OffPolicyError(
                f"{arg(role)} is {text!r}, but SQL rounds one whole number divided by another. "
                "Write 1.0/3 for 1/3."
            )
    try:
        return data.with_columns(values.sql(text, role).alias(text))[text]
    except pl.exceptions.PolarsError as error:
        raise OffPolicyError(
            f"{arg(role)} cannot be computed as {text}: {reason(error)}."
        ) from error


def _is_mostly_numbers(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    return 2 * column.str.contains(r"^[-+]?[0-9][0-9.,]*$").sum() > column.count()


def _warn_of_twins(labels: pl.Series, table: str) -> None:
    if labels.dtype != pl.String:
        return
    distinct = labels.unique().drop_nulls().sort()
    folded = distinct.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" .")
    twins = distinct.filter(folded.is_duplicated())
    if len(twins):
        warn(
            f"Column {labels.name!r} of {table} has labels that differ only in case or "
            f"punctuation ({examples(twins)}). They count as different groups."
        )
