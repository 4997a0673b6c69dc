"""Giving a type to columns of text, from all of their values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache

import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read import numbers
from polars_offpolicy._read.names import suggests_id
from polars_offpolicy._read.numbers import AMBIGUOUS, PATTERNS, to_float, to_integer
from polars_offpolicy._read.options import listed
from polars_offpolicy._read.table import Table

CELL = pl.col("cell")
NULLS = ("NULL", "null", "\\N", "NA")
# Missing only among numbers, since "None" and "." can be labels.
_NUMERIC_NULLS = ("N/A", "n/a", "#N/A", "None", "<NA>", "Null", "(null)", "[NULL]", ".")
_TRUTH = {"true": True, "false": False, "t": True, "f": False}
_ANSWERS = {"yes": True, "no": False, "y": True, "n": False, "1": True, "0": False}
WORDS_WITH_A_TYPE = {*_TRUTH, *map(str.lower, _NUMERIC_NULLS), "nan", "inf", "-inf", "infinity"}
_LEADING_ZERO = r"^[+-]?0[0-9]+$"
_TOO_LONG_FOR_FLOAT = r"^[+-]?[0-9]{16,}(\.0*)?$"


def text_of(table: Table, cells: pl.Expr = CELL) -> pl.Expr:
    """Cells, trimmed, with nulls for the words that mean "missing"."""
    given = table.options.null_values
    nulls = ["", *map(str, NULLS if given is None else listed(given))]
    return _null_where(cells.cast(pl.String).str.strip_chars(), nulls)


def _null_where(text: pl.Expr, words: Sequence[str]) -> pl.Expr:
    return pl.when(~text.is_in(words)).then(text)


def number_text(table: Table, cells: pl.Expr = CELL) -> pl.Expr:
    """The same for cells that may hold numbers."""
    text = text_of(table, cells)
    return _null_where(text, _NUMERIC_NULLS) if table.options.null_values is None else text


def survey(table: Table, names: Sequence[str], **facts: pl.Expr) -> dict[str, Counter[str]]:
    """For each column, the number of cells for which each fact about `CELL` holds.

    The columns are stacked, so that the query does not grow with their number.
    """
    counts: dict[str, Counter[str]] = {name: Counter() for name in names}
    if names:
        cells = (table.column(n).cast(pl.String).alias(str(i)) for i, n in enumerate(names))
        stacked = table.frame.select(cells).unpivot(value_name="cell").select("variable", **facts)
        for found in stacked.group_by("variable").sum().collect().to_dicts():
            counts[names[int(found.pop("variable"))]].update(found)
    return counts


def values_where(table: Table, name: str, condition: pl.Expr, values: pl.Expr = CELL) -> pl.Series:
    cells = table.frame.select(cell=table.column(name).cast(pl.String))
    return cells.filter(condition).select(values).collect().to_series()


def clean_numbers(
    table: Table, names: Sequence[str], integers_only: Collection[str]
) -> dict[str, pl.Expr]:
    """The columns that need nothing but a cast. Most do, and finding them takes no patterns."""
    if table.options.null_values is not None or table.options.decimal == ",":
        return {}
    size = to_float(CELL).abs()
    facts = survey(
        table,
        [name for name in names if name not in table.casts],
        # Longer ones may be ids that were rounded.
        integers=(to_integer(CELL).cast(pl.String) == CELL) & (size < 1e15),
        floats=size.is_not_null(),
        values=CELL.is_not_null(),
        # Only a decimal point can be followed by more than three digits, or follow a zero.
        decimals=((size > 0) & (size < 1)) | (size.round(3) != size),
    )
    clean = {}
    for name in names:
        cells, found, dtype = table.column(name), facts.get(name), table.casts.get(name)
        if found and 0 < found["values"] == found["integers"]:
            clean[name] = to_integer(cells)
        elif name in integers_only:
            continue
        elif dtype == pl.Boolean:
            clean[name] = _null_where(cells, ["", *NULLS]).str.len_bytes() == len("true")
        elif dtype or (found and found["values"] == found["floats"] and found["decimals"]):
            clean[name] = to_float(cells)
    return clean


def infer_types(
    table: Table, names: Sequence[str], required: Collection[str]
) -> dict[str, pl.Expr]:
    """An expression for each text column. Those in `required` have to be numbers or booleans."""
    inference, text = _Inference(table, required), number_text(table)
    number, signed, lower = to_float(text), numbers.signed(text), text.str.to_lowercase()
    facts = survey(
        table,
        names,
        values=text.is_not_null(),
        integers=to_integer(text).is_not_null(),
        floats=number.is_not_null(),
        whole=(number == number.floor()) & (number.abs() < 2**53),
        pointed=text.str.contains(r"\.[0-9]*$"),
        ambiguous=text.str.contains(AMBIGUOUS),
        padded=text.str.contains(_LEADING_ZERO),
        long=text.str.contains(_TOO_LONG_FOR_FLOAT),
    )
    types = {name: inference.plain(name, facts[name]) for name in names}
    more = survey(
        table,
        [name for name in names if types[name] is None],
        **{mark: signed.str.contains(pattern) for mark, pattern in PATTERNS.items()},
        **{f"whole{m}": to_integer(numbers.plain(signed, m)).is_not_null() for m in PATTERNS},
        texts=text_of(table).is_not_null(),
        marked=signed.str.contains("[.,]"),
        truths=lower.is_in(list(_TRUTH)),
        answers=lower.is_in(list(_TRUTH | _ANSWERS)),
        trues=lower.is_in(["t", "true"]),
        letters=lower.is_in(["t", "f"]),
        codes=text.str.contains("^[A-Z]{2,5}$"),
        na=CELL.str.strip_chars() == "NA",
    )
    return {
        name: inference.written(name, facts[name] + more[name]) if known is None else known
        for name, known in types.items()
    }


class _Inference:
    def __init__(self, table: Table, required: Collection[str]) -> None:
        self.table, self.required = table, required
        self.marks_in_use = cache(self._marks_in_use)

    def plain(self, name: str, facts: dict[str, int]) -> pl.Expr | None:
        """The column, if Polars reads every value and no other reading is possible."""
        text, values = number_text(self.table, self.table.column(name)), facts["values"]
        if not values and name not in self.required:
            return None
        if facts["floats"] < values:
            return None
        if facts["pointed"] and (
            facts["ambiguous"] == facts["pointed"] or self.table.options.decimal == ","
        ):
            return None
        if name not in self.required:
            if facts["padded"]:
                return text
            # Digits that no numeric type would keep are ids, unless fractions come with them.
            if facts["integers"] < values and facts["long"] and facts["pointed"] <= facts["long"]:
                return text
        if facts["integers"] == values:
            return to_integer(text)
        if facts["whole"] == values and not facts["pointed"]:
            return to_float(text).cast(pl.Int64)  # integers, some written like 3e+05
        return to_float(text)

    def written(self, name: str, facts: dict[str, int]) -> pl.Expr:
        """The column, if it holds booleans, numbers in a local style, or text."""
        table, values = self.table, facts["values"]
        text, required = number_text(table, table.column(name)), name in self.required
        as_text = text_of(table, table.column(name)).str.normalize("NFC")
        if not values:
            return as_text if facts["texts"] else to_float(text)
        # A column of nothing but "F" or "T" is more likely a label.
        one_letter = facts["letters"] == values and facts["trues"] in (0, values)
        if (facts["truths"] == values and not one_letter) or (
            required and facts["answers"] == values
        ):
            meanings = _TRUTH | _ANSWERS
            return text.str.to_lowercase().is_in([word for word in meanings if meanings[word]])

        allowed = [table.options.decimal] if table.options.decimal else list(PATTERNS)
        fitting = [mark for mark in allowed if facts[mark] == values]
        if not fitting:
            mark = max(allowed, key=facts.__getitem__)
            if required or (2 * facts[mark] > values and not suggests_id(name)):
                self._reject_strays(name, mark)
            elif facts["na"] and facts["codes"] == values and table.options.null_values is None:
                warn(
                    f"Column {name!r} of {table.name} has NA in {counted(facts['na'], 'row')}, "
                    f"read as missing. If it is a code like the others, set {arg('null_values')}."
                )
            return as_text
        if facts["padded"] and not required:
            return as_text
        decimal = fitting[0] if len(fitting) == 1 or not facts["marked"] else self._settle(name)
        if decimal is None:
            return as_text
        plain = numbers.plain(numbers.signed(text), decimal)
        return to_integer(plain) if facts[f"whole{decimal}"] == values else to_float(plain)

    def _refuse(self, name: str, problem: str) -> None:
        message = f"Column {name!r} of {self.table.name} {problem}"
        if name in self.required:
            raise OffPolicyError(message)
        warn(f"{message} Until then it is read as text.")

    def _reject_strays(self, name: str, mark: str) -> None:
        text = number_text(self.table)
        fits = numbers.signed(text).str.contains(PATTERNS[mark])
        strays = values_where(self.table, name, ~fits, text)
        other = "," if mark == "." else "."
        if strays.str.contains(PATTERNS[other]).all():
            problem = f"written with {other!r} as the decimal mark, not {mark!r}"
            remedy = f"Use one style, and check {arg('decimal')}."
        else:
            problem = "that cannot be read as a number"
            remedy = f"Correct them, or list words that mean missing in {arg('null_values')}."
        shown = examples(strays.unique(maintain_order=True).head(6).str.slice(0, 40))
        self._refuse(name, f"has {counted(len(strays), 'value')} {problem}: {shown}. {remedy}")

    def _settle(self, name: str) -> str | None:
        """The decimal mark of a column whose values, like 1,234, could be read either way."""
        table = self.table
        signed = numbers.signed(number_text(table))
        value = values_where(table, name, signed.str.contains("[.,]"), signed)[0]
        in_use, is_point = self.marks_in_use(), "." in value
        if is_point and table.separator is None:
            return "."  # a typed source, whose numbers were written by a program
        if len(in_use) == 1 and not (is_point and in_use == {","} and table.separator == ","):
            return next(iter(in_use))
        readings = f"has values such as {value!r}, whose mark could be for decimals or thousands."
        if is_point and not in_use and table.separator != ";":
            if table.separator == "\t":  # spreadsheets write tabs in every locale
                warn(
                    f"Column {name!r} of {table.name} {readings} They are read as decimals; set "
                    f"{arg('decimal')} to say which."
                )
            return "."
        self._refuse(name, f"{readings} Set {arg('decimal')} to '.' or ','.")
        return None

    def _marks_in_use(self) -> set[str]:
        """The decimal marks that some column of the table shows beyond doubt."""
        signed = numbers.signed(number_text(self.table))
        misfits = {mark: ~signed.str.contains(pattern) for mark, pattern in PATTERNS.items()}
        found = survey(self.table, list(self.table.untyped), **misfits).values()
        return {"," if each["."] else "." for each in found if bool(each["."]) != bool(each[","])}
