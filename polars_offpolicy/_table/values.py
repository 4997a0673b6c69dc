"""Reading treatments, numbers and probabilities from columns."""

from __future__ import annotations

import json

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._question.columns import Column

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
            f"The {column} has type {values.dtype}. It must be 0/1, Boolean, or words such as "
            "treatment/control."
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
        raise OffPolicyError(
            f"The {column} has type {values.dtype}, as in {examples(values.drop_nulls().head(3))}; "
            f"it must be numeric. Convert it, for example with {code_of(column)}.cast(pl.Float64)."
        )
    result = values.cast(pl.Float64).to_numpy()
    refuse_rows(np.isinf(result), result, column, "infinite", "Correct them, or set them to null")
    return result


def probabilities(values: pl.Series, column: Column) -> Floats:
    """Numbers in [0, 1], NaN where null."""
    result = numbers(values, column)
    remedy = "A probability is a share, so write 50% as 0.5"
    refuse_rows((result < 0) | (result > 1), result, column, "outside [0, 1]", remedy)
    return result


def refuse_rows(
    faulty: np.ndarray, values: Floats, column: Column, fault: str, remedy: str
) -> None:
    """Raise if any row is faulty, with the first few and their values."""
    if faulty.any():
        rows = np.flatnonzero(faulty)
        first = values[rows[:6]]
        shown = "" if np.isnan(first).all() else f": {examples(first.tolist())}"
        raise OffPolicyError(
            f"The {column} is {fault} in {counted(len(rows), 'row')}{shown} "
            f"(at index {examples(rows[:6].tolist())}). {remedy}."
        )


def code_of(column: Column) -> str:
    """A column as the user would type it."""
    return f"pl.col({json.dumps(column.label, ensure_ascii=False)})"


def _not_two_arms(values: pl.Series, column: Column) -> OffPolicyError:
    return wrong_arms(values.drop_nulls().rename("arm").value_counts().sort("arm"), column)


def wrong_arms(arms: pl.DataFrame, column: Column) -> OffPolicyError:
    """The error for a treatment with these sorted values (`arm`), each beside its count."""
    listed = ", ".join(f"{arm!r} ({counted(count, 'row')})" for arm, count in arms.head(5).rows())
    found = arms["arm"].to_list()
    controls = [arm for arm in found if str(arm).strip().lower() in ("control", "0", "0.0")]
    control = controls[0] if controls else found[0]
    treated = next((arm for arm in reversed(found) if arm != control), control)
    name, one, zero = code_of(column), *(json.dumps(arm) for arm in (treated, control))
    remedy = f"Say which is treated, as in treatment={name} == {one}."
    if len(found) > 2:
        listed += ", ..." * (len(found) > 5)
        remedy = (
            f"To compare one arm with all the rest, pass treatment={name} == {one}. To compare "
            f"two arms and keep the others as they were, pass treatment={name}.replace_strict("
            f'{{{zero}: 0, {one}: 1}}, default=None) with unrandomized="hold", and as `design` '
            "the chance of the second given either."
        )
    return OffPolicyError(
        f"The {column} must have two arms coded 0/1, Boolean or treatment/control, but has "
        f"{counted(len(found), 'value')}: {listed}. {remedy}"
    )
