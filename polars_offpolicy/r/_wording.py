"""The parts of a message, spelled for someone who writes R."""

from __future__ import annotations

import ast
import json
import re

from polars_offpolicy._errors import examples
from polars_offpolicy._parts import Part, worded

_NAMES = {
    "weights": "transport_weights",
    "curve": "policy_curve",
    "check": "check_assumptions",
    "assign": "assign_treatment",
    "vcov": "transport_vcov",
    "Influence": "influence",
}
_PHRASES = {
    "null": "NA",
    "a null": "an NA",
    "None": "NA",
    "NoneType": "NULL",
    "True": "TRUE",
    "False": "FALSE",
    "nan": "NaN",
    "inf": "Inf",
    "-inf": "-Inf",
    "Boolean": "logical",
    "String": "character or factor",
    "Float64": "double",
    "Int64": "integer",
    "Datetime": "POSIXct",
    "as integers or text": "as bit64::integer64 or text",
    "a Polars expression": "an expression",
    "(low, high)": "c(low, high)",
    'df["user_id"]': "df$user_id",
    'pl.col("count")': "count",
}


def for_r(problem: BaseException) -> str:
    """An error or warning with R's names, values, row numbers and remedies."""
    return worded(problem, _spelled)


def _spelled(part: Part) -> str | None:
    match [part.kind, *part.details]:
        case ["argument", name, code]:
            return f"{name} = {_literal(code)}"
        case ["name", name] if name.startswith("options."):
            return f"the option offpolicy.{name.removeprefix('options.')}"
        case ["name", name]:
            return "_".join(_NAMES.get(word, word) for word in name.split("."))
        case ["literal"]:
            return _literal(part.python)
        case ["phrase"]:  # a type is looked up without its parameters, as in Datetime(...)
            return _PHRASES.get(part.python) or _PHRASES.get(part.python.partition("(")[0])
        case ["rows", *rows]:
            return f"at row{'s' * (len(rows) > 1)} {examples(int(row) + 1 for row in rows)}"
        case ["as number", column, is_text]:  # a factor's codes are not its numbers
            return f"as.numeric({f'as.character({_name(column)})' if is_text else _name(column)})"
        case ["one arm", column, treated]:
            return f"treatment = {_name(column)} == {json.dumps(treated, ensure_ascii=False)}"
        case ["two arms", column, *arms]:
            listed = json.dumps(arms, ensure_ascii=False)[1:-1]
            return f"treatment = match({_name(column)}, c({listed})) - 1"
    return None


def _name(column: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d_][\w.]*", column)
    return column if is_plain else "`{}`".format(column.replace("\\", "\\\\").replace("`", "\\`"))


def _literal(code: str, none: str = "NULL") -> str:
    try:
        value = ast.literal_eval(code)
    except (ValueError, SyntaxError):
        value = ...
    if isinstance(value, dict):
        return f"c({', '.join(f'{json.dumps(str(key))} = {held}' for key, held in value.items())})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(_literal(repr(each), 'NA') for each in value)})"
    return none if value is None else _PHRASES.get(code, code)
