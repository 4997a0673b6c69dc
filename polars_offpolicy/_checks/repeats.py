"""Rows that were assigned together but count as units, such as a row for each user and day."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints, positions, take
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._errors import OffPolicyWarning, counted
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import exact_column
from polars_offpolicy._question.question import Question

WINDOW = 50_000
_PATTERN = 200
_FEWEST = 20
_COPIES = 0.8
_DEVIATIONS = 5
_COINCIDENCE = np.log(1e-9)


def check_repeats(design: Randomization, frame: pl.DataFrame | pl.LazyFrame) -> Iterator[Finding]:
    """Only if the treatments come in runs, or repeat, are the table's other columns read.

    Sorting by arm gives runs too, so the finding needs an id that the treatment follows.
    """
    table, question = design.table, design.table.question
    chosen = _one_row_each(design)
    treated = take(take(table.treated, table.unit_of_row), chosen).astype(np.uint8)
    period = 0 if question.unit or chosen is not None else _period(treated)
    if not (period or _has_runs(treated[:WINDOW])):
        return
    if not (names := id_columns(question)):
        return
    row = pl.int_range(pl.len())
    columns = {str(index): exact_column(question.schema, name) for index, name in enumerate(names)}
    query = frame.lazy().select(**columns, arm=question.treatment.expression)
    is_read = (row < WINDOW) | row.is_between(period, period + WINDOW)
    if chosen is not None:
        is_read = row.is_in(pl.Series(chosen[:WINDOW], dtype=pl.Int64).implode())
    try:
        rows = query.filter(is_read).collect()
    except pl.exceptions.PolarsError:
        return  # A column that the call does not need may be unreadable.
    likeliest = max(
        float(np.max(np.maximum(p, 1 - p))) for _, _, p in design.indicators(table.treated)
    )
    found = [
        (_pure_groups(rows, key, likeliest), name) for key, name in zip(columns, names, strict=True)
    ]
    # Of nested columns, the coarsest is the one that was randomized.
    count, name = min(found, key=lambda pair: pair[0] or np.inf)
    if count:
        noun = "row" if design.first_unit is None else "of its clusters"
        advice = (
            f"Rows with the same value in the column {name!r} have the same treatment, in all "
            f"{counted(count, 'case')} looked at, but {arg('design')} assigns each {noun} apart. "
            "The intervals are then far too narrow. If that column is what was randomized, use "
            f"{api('Clustered')} with it, or aggregate to one row for each of its values."
        )
        yield Finding("repeated rows", name, passed=False, advice=advice, spoils=True)


def id_columns(question: Question) -> list[str]:
    """The table's other columns that could name what was randomized."""
    described = (question.treatment, *question.outcomes)
    read = {name for each in described for name in each.expression.meta.root_names()}
    return [name for name, dtype in question.schema.items() if name not in read and _is_id(dtype)]


def check_copies(observed: Observed) -> Iterator[Finding]:
    """Without `unit`, a long table's copies of a unit would count as separately randomized."""
    table, question, design = observed.table, observed.question, observed.design
    is_spatial = bool(question.coordinates)
    if question.unit or not question.by or design.first_unit is not None:
        return
    group = table.groups(question.coordinates) if is_spatial else design.influence.set_of
    if group is None:
        return
    rows = pl.DataFrame({"group": group, "segment": table.segments.codes, "treated": table.treated})
    part = "group", "segment"
    rows = rows.with_columns(pl.col("treated").sum().over(part), size=pl.len().over(part))
    is_copy = rows.select(pl.len().over("group", "treated", "size") > pl.col("size"))[:, 0]
    share_of_part = np.where((rows["size"] > 1) | is_spatial, 1 / rows["size"], 0)
    mixed, copies = (
        observed.rows.add(share_of_part * each).sum() for each in (1, is_copy.to_numpy())
    )
    if np.rint(mixed) >= _FEWEST and (share := np.rint(copies) / np.rint(mixed)) > _COPIES:
        advice = (
            f"The segments of {arg('by')} repeat the same {'places' if is_spatial else 'groups'} "
            "with the same treatments, as a long table of metrics does. Without "
            f"{arg('unit')} each row counts as another unit, which multiplies effects. Give "
            f"{arg('unit')}, the id column."
        )
        yield Finding(
            "repeated rows", "by", share, np.nan, False, advice, True, None, OffPolicyWarning
        )


def _one_row_each(design: Randomization) -> Ints | None:
    """The first row of each randomized unit or cluster, in order, or None if that is every row."""
    table = design.table
    units = design.first_unit
    if design.randomized is not None:
        units = positions(units, table.n_units)[design.randomized]
    if units is None and table.row_of_unit is None:
        return None
    return np.sort(take(positions(table.row_of_unit, table.n_units), units))


def _has_runs(treated: Ints) -> bool:
    """Whether neighbouring rows agree far too often, in more than a few long runs."""
    switches = np.count_nonzero(treated[1:] != treated[:-1])
    expected = len(treated) * (1 - ((np.bincount(treated) / len(treated)) ** 2).sum())
    return bool(_FEWEST <= switches < expected - _DEVIATIONS * np.sqrt(expected))


def _period(treated: Ints) -> int:
    """The row at which the first treatments start again, as in a panel sorted by day, or 0."""
    start = treated[:_PATTERN]
    if np.count_nonzero(start[1:] != start[:-1]) < _FEWEST:
        return 0
    return max(treated.tobytes().find(start.tobytes(), 1), 0)


def _is_id(dtype: pl.DataType) -> bool:
    return dtype.is_integer() or dtype in (pl.String, pl.Categorical, pl.Enum)


def _pure_groups(rows: pl.DataFrame, key: str, likeliest: float) -> int:
    """The number of values with several rows, if each has one treatment and chance cannot do it."""
    groups = (
        rows.drop_nulls(key)
        .group_by(key)
        .agg(pl.len(), arms=pl.col("arm").n_unique(), arm=pl.col("arm").first())
    )
    groups = groups.filter(pl.col("len") > 1)
    if groups.height < _FEWEST or (groups["arms"] > 1).any() or groups["arm"].n_unique() == 1:
        return 0
    agreements = int(groups["len"].sum()) - groups.height
    return groups.height * (agreements * np.log(likeliest) < _COINCIDENCE)
