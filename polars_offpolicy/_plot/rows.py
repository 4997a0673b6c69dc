"""Reading a result for drawing. Users' column names become text, never field names."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from polars_offpolicy._errors import OffPolicyError

_MOST_PANELS = 24
_FEWEST_ON_CURVE = 5
_BARE = ("outcome", "estimand")
_NOT_KEYS = (
    *(*_BARE, "policy", "reliable", "n", "n_dropped", "df", "best"),
    *("influence_size_max", "overlap_degree"),
)


def keys_of(rows: pl.DataFrame, own: Sequence[str] = ()) -> list[str]:
    """The `experiment` and `by` columns, and labels that were added to tell results apart."""
    first = min(rows.columns.index(name) for name in _BARE if name in rows.columns)
    return [
        name
        for place, (name, dtype) in enumerate(rows.schema.items())
        if name not in (*_NOT_KEYS, *own) and (place < first or not dtype.is_float())
    ]


def varying(rows: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """Those of some columns that are there and hold more than one value."""
    return [name for name in names if name in rows.columns and rows[name].n_unique() > 1]


def labels(rows: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """Each row's values in some columns, as words."""
    columns = [
        [str(value) if name in _BARE else f"{name}: {_word(value)}" for value in rows[name]]
        for name in names
    ]
    return [", ".join(words) for words in zip(*columns, strict=True)] or [""] * rows.height


def panels(rows: pl.DataFrame, names: Sequence[str]) -> list[tuple[str, pl.DataFrame]]:
    """The title and rows of each panel."""
    if not names:
        return [("", rows)]
    part = pl.DataFrame([rows[name].alias(str(i)) for i, name in enumerate(names)])
    places = part.with_row_index().group_by(part.columns, maintain_order=True).agg("index")["index"]
    if len(places) > _MOST_PANELS:
        raise OffPolicyError(
            f"This result needs {len(places):,} panels, one for each {' and '.join(names)}; at "
            f"most {_MOST_PANELS} can be read. Filter it first."
        )
    return [(labels(rows[each[:1]], names)[0], rows[each]) for each in places]


def runs_along_targets(rows: pl.DataFrame) -> bool:
    """Whether there are enough numeric targets, and no others, to join them into a line."""
    fewest = 2 if "band_low" in rows.columns else _FEWEST_ON_CURVE
    return not rows["target"].has_nulls() and rows["target"].n_unique() >= fewest


def quantity(rows: pl.DataFrame) -> str:
    """What the rows of a panel estimate, for an axis."""
    outcome, estimand = rows["outcome"][0], rows["estimand"][0]
    if estimand in ("direct", "indirect", "total"):
        return f"{estimand} effect on {outcome}"
    name = outcome if estimand == "mean" else f"{outcome}, {estimand}"
    # A result does not record its baseline, but a target that equals it gives an exact zero.
    zeros = rows.filter(estimate=0, conf_low=0, conf_high=0)["target"].drop_nulls().unique()
    is_change = len(zeros) == 1 and rows["target"].n_unique() > 1
    return f"{name}: change from {zeros[0] * 100:.4g}% treated" if is_change else name


def _word(value: object) -> str:
    return "null" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
