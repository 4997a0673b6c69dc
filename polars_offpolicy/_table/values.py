"""Reading treatments, numbers and probabilities from columns."""

from __future__ import annotations

import json
import re

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import NULL, api, arg, part, phrase
from polars_offpolicy._question.columns import Column
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty

WORD_PAIRS = (
    ("control", "treatment"),
    ("control", "treated"),
    ("untreated", "treated"),
    ("no", "yes"),
    ("n", "y"),
    ("false", "true"),
    ("f", "t"),
    ("0", "1"),
)
_CONTROL_NAME = re.compile(
    r"^(0|0\.0|none|off)$|^(control|ctrl|placebo|sham|hold-?out|baseline|untreated)(?![a-z])"
)
_ONE_ARM = "treatment=pl.col({}) == {}"  # plain text
_TWO_ARMS = "treatment=pl.col({}).replace_strict({{{}: 0, {}: 1}}, default=None)"  # plain text


def treatments(values: pl.Series, column: Column) -> pl.Series:
    """Treatments as Booleans, null where unknown."""
    if values.dtype in (pl.Boolean, pl.Null):
        return values.cast(pl.Boolean)
    if values.dtype.is_numeric():
        numbers = values if values.dtype.is_integer() else values.cast(pl.Float64).fill_nan(None)
        treated = numbers == 1
        if (treated | (numbers == 0)).all():
            return treated
        raise _not_two_arms(numbers, column)
    if values.dtype not in (pl.String, pl.Categorical, pl.Enum):
        raise OffPolicyError(
            f"The {column} has type {phrase(values.dtype)}. It must be 0/1, {phrase('Boolean')}, "
            "or words such as treatment/control."
        )
    text = values.cast(pl.String)
    spellings = text.drop_nulls().unique()
    words = spellings.str.strip_chars().str.to_lowercase()
    for pair in WORD_PAIRS:
        if words.is_in(pair).all():
            return text.is_in(spellings.filter(words == pair[1]).to_list())
    raise _not_two_arms(text, column)


def numbers(values: pl.Series, column: Column) -> Floats:
    """Finite numbers, NaN where null."""
    if not (values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Null)):
        is_text = values.dtype == pl.String
        cast = _remedy("as number", "pl.col({}).cast(pl.Float64)", column, is_text)
        raise OffPolicyError(
            f"The {column} has type {phrase(values.dtype)}, as in "
            f"{examples(values.drop_nulls().head(3))}; it must be numeric. Convert it, for example "
            f"with {cast}."
        )
    result = values.cast(pl.Float64).to_numpy()
    if (is_infinite := np.isinf(result)).any():
        raise faults.infinite(column, faulty_rows(is_infinite, result))
    return result


def probabilities(values: pl.Series, column: Column) -> Floats:
    """Numbers in [0, 1], NaN where null."""
    result = numbers(values, column)
    if (is_outside := (result < 0) | (result > 1)).any():
        raise faults.not_probability(column, faulty_rows(is_outside, result))
    return result


def refuse_rows(
    faulty: np.ndarray, values: Floats, column: Column, fault: str, remedy: str
) -> None:
    """Raise if any row is faulty, with the first few and their values."""
    if faulty.any():
        raise faults.bad_rows(column, faulty_rows(faulty, values), fault, remedy)


def faulty_rows(faulty: np.ndarray, values: Floats) -> Faulty:
    """The count, values and positions of some rows."""
    rows = np.flatnonzero(faulty)
    first = values[rows[:6]]
    return Faulty(len(rows), [] if np.isnan(first).all() else first.tolist(), rows)


def _remedy(kind: str, code: str, column: Column, *details: object) -> str:
    """Code on a column, which R and the command line write in their own languages."""
    names = (json.dumps(each, ensure_ascii=False) for each in (column.label, *details))
    return part(kind, code.format(*names), column.label, *details)


def _not_two_arms(values: pl.Series, column: Column) -> OffPolicyError:
    arms = values.drop_nulls().rename("arm").value_counts().sort("arm")
    return wrong_arms(arms, arms.height, column)


def wrong_arms(arms: pl.DataFrame, count: int, column: Column) -> OffPolicyError:
    """The error for a treatment of `count` values. `arms` has the least, with their rows."""
    listed = ", ".join(f"{arm!r} ({counted(rows, 'row')})" for arm, rows in arms.head(5).rows())
    found = arms["arm"].to_list()
    controls = [arm for arm in found if _CONTROL_NAME.search(str(arm).strip().lower())]
    controls.sort(key=lambda arm: len(str(arm)))
    control = controls[0] if controls else found[0]
    treated = next((arm for arm in reversed(found) if arm != control), control)
    one_arm = _remedy("one arm", _ONE_ARM, column, treated)
    remedy = f"Say which is treated, as in {one_arm}."
    if len(found) == 2 and len(controls) != 1:
        # A guess that is copied flips the sign of every effect.
        other_arm = _remedy("one arm", _ONE_ARM, column, control)
        remedy = f"Say which is treated, with either {other_arm} or {one_arm}."
    if len(found) > 2:
        listed += ", ..." * (len(found) > 5)
        two_arms = _remedy("two arms", _TWO_ARMS, column, control, treated)
        remedy = (
            f"To analyse all arms, give {arg('design')} and {arg('target')} as {api('Arms')}. "
            f"To compare one arm with all the rest, pass {one_arm}. To compare two arms and keep "
            f"the others as they were, pass {two_arms} with {arg('unrandomized', 'hold')}, give "
            f"as {arg('design')} the probability of the second given either, and set the outcome "
            f"of the others to {NULL}, or they dilute the effect."
        )
    return OffPolicyError(
        f"The {column} must have two arms coded 0/1, {phrase('Boolean')} or treatment/control, but "
        f"has {counted(count, 'value')}: {listed}. {remedy}"
    )
