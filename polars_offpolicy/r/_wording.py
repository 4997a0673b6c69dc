"""The core's messages, reworded for someone who writes R. Users' own text is left alone."""

from __future__ import annotations

import json
import re
from collections.abc import Callable

_Rule = tuple[str, str | Callable[[re.Match[str]], str]]

_STRING = r'"(?:[^"\\]|\\.)*"'
_QUOTED = rf"(?<!\w)'(?:[^'\\]|\\.)*'|{_STRING}"
_COLUMN = rf"pl\.col\(({_STRING})\)"
_RENAMED = {"weights": "transport_weights", "curve": "policy_curve"}


def _name(quoted: str) -> str:
    name = json.loads(quoted)
    return name if re.fullmatch(r"[^\W\d_][\w.]*", name) else f"`{name}`"


def _two_arms(match: re.Match[str]) -> str:
    return f"match({_name(match[1])}, c({match[2]}, {match[3]})) - 1"


def _as_number(match: re.Match[str]) -> str:
    """A factor's codes are not its numbers, and a date's text is not one."""
    is_text = "has type String" in match.string
    return f"as.numeric({f'as.character({_name(match[1])})' if is_text else _name(match[1])})"


def _rows(match: re.Match[str]) -> str:
    numbers = re.sub(r"\d+", lambda index: str(int(index[0]) + 1), match[1])
    return f"at row{'s' * (',' in numbers)} {numbers}"


def _named_vector(match: re.Match[str]) -> str:
    return "c(" + re.sub(r"([\d.]+): ", r'"\1" = ', match[1]) + ")"


# At each place in a message the first rule that matches wins.
_RULES: list[_Rule] = [
    (
        rf"{_COLUMN}\.replace_strict\(\{{({_STRING}|\S+): 0, ({_STRING}|\S+): 1\}}, default=None\)",
        _two_arms,
    ),
    (rf"{_COLUMN}\.cast\(pl\.Float64\)", _as_number),
    (_COLUMN, lambda m: _name(m[1])),
    (r'df\["(\w+)"\]', r"df$\1"),
    (_QUOTED, r"\g<0>"),
    (r"at index (\d+(?:, \d+)*)", _rows),
    (r"\{([\d.]+: [\d.]+(?:, [\d.]+: [\d.]+)*)\}", _named_vector),
    (r"\bop\.options\.(\w+)", r"the option offpolicy.\1"),
    (r"\b(?:op\.)?Influence\.(\w+)", r"influence_\1"),
    (r"\ban op\.Influence\b", "an influence"),
    (r"\b([Aa])n op\.(?=[B-DF-Z])", r"\1 "),
    (r"(?:\bop\.|`)(weights|curve)\b`?", lambda m: f"`{_RENAMED[m[1]]}`"),
    (r"\bop\.(?=\w)", ""),
    (r"\bfrom_(graph|groups|edges)\b", r"influence_from_\1"),
    (r"`prepare`", "`influence_prepare`"),
    (r"(?<=\w)=(?=[\w\"'({\[.-])", " = "),
    (r"(?<=\w)=`", "`"),
    (r"\(low, high\)", "c(low, high)"),
    (r"None for an open end", "NA for an open end"),
    (r"(?<=\()None\b|\bNone(?=\))", "NA"),
    (r"\bNone\b(?! of)", "NULL"),
    (r"\bNoneType\b", "NULL"),
    (r"\bTrue\b", "TRUE"),
    (r"\bFalse\b", "FALSE"),
    (r"\ba null\b(?! hypothesis)", "an NA"),
    (r"(?<!`)\bnull\b(?![`=]| hypothesis)", "NA"),
    (r"\bnan\b", "NaN"),
    (r"\binf\b", "Inf"),
    (r"\bBoolean\b", "logical"),
    (r"\bString\b", "character or factor"),
    (r"\bFloat64\b", "double"),
    (r"\bInt64\b", "integer"),
    (r"\bDatetime\([^)]*\)", "POSIXct"),
    (r"\bas integers or text\b", "as bit64::integer64 or text"),
    (r"\ba Polars expression\b", "an expression"),
    (r"\bInfluence\b(?! set)", "influence"),
    (r"\bCast\b", "Convert"),
    (r"\bcast\b", "convert"),
]
_COMPILED = [(re.compile(pattern), replacement) for pattern, replacement in _RULES]
_ANY = re.compile("|".join(f"(?:{pattern})" for pattern, _ in _RULES))


def for_r(message: str) -> str:
    """A message with R's names, values, row numbers and remedies."""
    return _ANY.sub(_reworded, message)


def _reworded(place: re.Match[str]) -> str:
    for pattern, replacement in _COMPILED:
        if match := pattern.match(place.string, place.start()):
            return replacement(match) if callable(replacement) else match.expand(replacement)
    return place[0]
