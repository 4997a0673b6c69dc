"""The values of flags that need no table: numbers, orders, shares and estimands."""

from __future__ import annotations

import ast
import re
from argparse import ArgumentTypeError
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg
from polars_offpolicy._question.estimands import Contrast, Derivative, Exposure, checked_estimand
from polars_offpolicy._read.failures import reason

_CONSTRUCTORS = {"derivative": Derivative, "exposure": Exposure, "contrast": Contrast}
_MOST_STEPS = 10_000


def number(text: str) -> float | None:
    """The number that a text such as 0.8 or 80% spells, if it spells one."""
    text = text.strip()
    try:
        return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    except (ValueError, ArithmeticError):
        return None


def steps(text: str) -> list[float] | None:
    """The numbers of FROM:TO:STEP, both ends included, if the text has that form."""
    parts = [number(part) for part in text.split(":")]
    if len(parts) != 3 or None in parts:
        return None
    low, high, step = (Decimal(repr(part)) for part in parts)
    if not ((low + high + step).is_finite() and step > 0 and 0 <= high - low <= step * _MOST_STEPS):
        raise OffPolicyError(
            f"{text!r} must be FROM:TO:STEP, like 0:1:0.1, with at most {_MOST_STEPS:,} steps."
        )
    return [float(low + i * step) for i in range(int((high - low) / step) + 1)]


def split_commas(texts: Iterable[str]) -> list[str]:
    """Lists may also be written a,b,c. Commas in an expression's brackets or quotes stay."""
    items = []
    for text in texts:
        items += [text] if set(text) & set("('\"") else [part.strip() for part in text.split(",")]
    return items


def order(text: str) -> str | int:
    if text.isdecimal():
        return int(text)
    if text.lower() not in ("own", "weighted", "auto", "complete"):
        raise ArgumentTypeError(
            f"{text!r} is not own, complete or a whole number, nor auto or weighted"
        )
    return text.lower()


def shares(texts: Iterable[str]) -> dict[float, float]:
    probabilities = {}
    for text in split_commas(texts):
        left, _, right = text.replace(":", "=").partition("=")
        share, probability = number(left), number(right)
        if share is None or probability is None or share in probabilities:
            raise OffPolicyError(
                f"--shares has {text!r}. Give each share once, with its probability: 0.4=0.5 "
                "0.8=0.5."
            )
        probabilities[share] = probability
    return probabilities


def ratio(text: str) -> tuple[str, str] | None:
    """The two parts of Ratio(a, b), if the text has that form. Each may be a SQL expression."""
    match = re.fullmatch(r"\s*(?:op\.)?ratio\((.*)\)\s*", text, re.IGNORECASE)
    if match is None:
        return None
    inside = match[1]
    commas = [
        comma.start()
        for comma in re.finditer(",", inside)
        if inside.count("(", 0, comma.start()) == inside.count(")", 0, comma.start())
    ]
    if len(commas) != 1:
        raise OffPolicyError(f"--outcome has {text!r}. Write Ratio(numerator, denominator).")
    return inside[: commas[0]].strip(), inside[commas[0] + 1 :].strip()


def sql(text: str, role: str) -> pl.Expr:
    try:
        return pl.sql_expr(text)
    except pl.exceptions.PolarsError as error:
        raise OffPolicyError(
            f"{arg(role)} is {text!r}, neither a column nor a SQL expression: {reason(error)}."
        ) from error


def estimand(text: str) -> Any:
    """A name, or a constructor written as in Python. The text is parsed, and never run."""
    try:
        return checked_estimand(_built(ast.parse(text.strip(), mode="eval").body))
    except OffPolicyError:
        raise
    except (SyntaxError, ValueError, TypeError, KeyError) as error:
        raise OffPolicyError(
            f"--estimand is {text!r}. Write a name such as direct, or Derivative(2), "
            "Exposure(own=1, count=(1, None)) or Contrast(Exposure(...), Exposure(...))."
        ) from error


def _built(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        return node.id.lower()
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    constructor = _CONSTRUCTORS[ast.unparse(node.func).removeprefix("op.").lower()]
    keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
    if isinstance(keywords.get("rule"), str):
        if len(keywords) == 1 and not node.args:
            keywords["label"] = f"exposure({keywords['rule']})"
        keywords["rule"] = sql(keywords["rule"], "rule")
    return constructor(*map(_built, node.args), **keywords)
