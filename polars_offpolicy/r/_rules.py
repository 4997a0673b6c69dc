"""An exposure rule written in R, as a Polars expression with R's meaning of each operator."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted

_ON_NUMBERS: dict[str, Callable[..., pl.Expr]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": lambda a, b=0: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "%%": operator.mod,
    "%/%": operator.floordiv,
    "abs": pl.Expr.abs,
    "sqrt": pl.Expr.sqrt,
    "log": pl.Expr.log,
    "floor": pl.Expr.floor,
    "ceiling": pl.Expr.ceil,
    "pmin": lambda a, b: pl.when(a < b).then(a).when(a >= b).then(b),
    "pmax": lambda a, b: pl.when(a > b).then(a).when(a <= b).then(b),
    "%in%": lambda a, *choices: pl.any_horizontal(False, *map(a.eq_missing, choices)),
    "is.na": pl.Expr.is_null,
}
_ON_CONDITIONS: dict[str, Callable[..., pl.Expr]] = {
    "&": operator.and_,
    "|": operator.or_,
    "!": operator.invert,
    "xor": operator.xor,
}


def _if_else(test: pl.Expr, yes: pl.Expr, no: pl.Expr) -> pl.Expr:
    return pl.when(test.cast(pl.Boolean)).then(yes).when(~test.cast(pl.Boolean)).then(no)


def rule_from_r(node: dict[str, Any], constant: Callable[[Any], Any]) -> pl.Expr:
    """Translate a variable, or a function of further rules and constants."""
    (name,) = node["name"]
    if node["operands"] is None:
        return pl.col(name)
    operands = [constant(operand) for operand in node["operands"]]
    operands = [each if isinstance(each, pl.Expr) else pl.lit(each) for each in operands]
    try:
        return _applied(name, operands)
    except TypeError:
        given = counted(len(operands), "argument")
        raise OffPolicyError(f"In `rule`, {name} cannot take {given}.") from None


def _applied(name: str, operands: list[pl.Expr]) -> pl.Expr:
    if name in _ON_NUMBERS:
        # R compares NaN as it does NA, where Polars would rank it above every number.
        return _ON_NUMBERS[name](*(each.cast(pl.Float64).fill_nan(None) for each in operands))
    if name in _ON_CONDITIONS:
        return _ON_CONDITIONS[name](*(each.cast(pl.Boolean) for each in operands))
    if name == "ifelse":
        return _if_else(*operands)
    raise OffPolicyError(
        f"`rule` cannot use `{name}`. It can use "
        f"{', '.join([*_ON_NUMBERS, *_ON_CONDITIONS])} and ifelse."
    )
