"""`read_edges`: edge lists, graph files and survey nominations as `source` and `target`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import polars as pl

from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, counted, examples, warn
from polars_offpolicy._frames import IntoFrame, accepts_tables
from polars_offpolicy._parts import arg
from polars_offpolicy._read.columns import meaningful_columns, typed
from polars_offpolicy._read.failures import parsing
from polars_offpolicy._read.identifiers import common_id_type
from polars_offpolicy._read.layout import is_number, report_first_row
from polars_offpolicy._read.matrices import matrix_edges
from polars_offpolicy._read.names import find_column, fold, match_column, match_columns, unnamed
from polars_offpolicy._read.options import ReadOptions, listed
from polars_offpolicy._read.sources import Source, open_table
from polars_offpolicy._read.table import Table

_ENDS = ("source", "target")
_USUAL_PAIRS = (_ENDS, ("src", "dst"), ("from", "to"), ("source_id", "target_id"))

Code = int | str


@dataclass(frozen=True)
class EdgeColumns:
    """Which columns of a table hold the edges, as the user named them."""

    source: str | None = None
    target: str | None = None
    respondent: str | None = None
    friends: Sequence[str] = ()
    nobody: Sequence[Code] = ()
    keep: Sequence[str] = ()
    weight: str | None = None  # one more column to keep, which must hold numbers

    def __post_init__(self) -> None:
        if (self.source is None) != (self.target is None):
            raise OffPolicyError(
                f"Name both ends of the edges, {arg('source')} and {arg('target')}, or neither."
            )
        if self.friends and self.source is not None:
            raise OffPolicyError(
                f"Give either {arg('source')} and {arg('target')}, or {arg('friends')}, not both."
            )
        if bool(self.friends) != (self.respondent is not None):
            raise OffPolicyError(
                f"A table of nominations needs both {arg('respondent')}, the column of who "
                f"answered, and {arg('friends')}, the columns of whom they named."
            )


@accepts_tables
def read_edges(
    edges: Source | IntoFrame,
    source: str | None = None,
    target: str | None = None,
    *,
    respondent: str | None = None,
    friends: str | Sequence[str] = (),
    nobody: Code | Sequence[Code] = (),
    keep: str | Sequence[str] = (),
    **options: Any,
) -> pl.LazyFrame:
    """Read who affects whom, as the columns `source` and `target` for `Influence.from_edges`.

    Args:
        edges: Anything `read` accepts, including graph files and adjacency matrices. A matrix
            whose values are not all 0 or 1 also gives the column `weight`.
        source: The column whose treatment matters. Without it and `target`, the usual names are
            tried, and then the only two columns in their order.
        target: The column whose outcome is affected.
        respondent: In a survey, the column of who answered. They become the target.
        friends: The columns of whom they named, such as "friend*". They become the source.
        nobody: Codes that stand for no one, such as 99. They make no edge.
        keep: Other columns to keep, such as the keys of separate experiments.
        **options: The options of `read` that describe the file, and two more. `vertex_id` is
            the attribute of a graph file's vertices that holds the unit ids. `matrix` says whether
            the table is an adjacency matrix, whose entry (i, j) is j's influence on i.

    Examples:
        >>> import io
        >>> import polars_offpolicy as op
        >>> survey = io.BytesIO(b"id,friend1,friend2\\n1,2,99\\n")
        >>> op.read_edges(survey, respondent="id", friends="friend*", nobody=99).collect().rows()
        [(2, 1)]
    """
    known = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise OffPolicyError(f"There is no option {examples(unknown)}; use {', '.join(known)}.")
    columns = EdgeColumns(source, target, respondent, listed(friends), listed(nobody), listed(keep))
    return edges_in(open_table(edges, ReadOptions(**options), edge_list=True), columns)


def edges_in(table: Table, columns: EdgeColumns) -> pl.LazyFrame:
    with parsing(table.name):
        unnamed_ends = columns.source is None and not columns.friends and not _usual_ends(table)
        if table.options.matrix or (unnamed_ends and not columns.keep and not columns.weight):
            table = matrix_edges(table) or table
        weights = [] if columns.weight is None else [columns.weight]
        wanted = [*columns.keep, *weights, *(table.columns[2:] if table.from_matrix else [])]
        keep = match_columns(wanted, "keep", table.columns, table.name)
        if clashes := [name for name in keep if name in _ENDS]:
            raise OffPolicyError(f"Cannot keep {examples(clashes)}: the ends take that name.")
        if not table.has_header:
            report_first_row(table)
        if columns.respondent is not None:
            target = match_column(columns.respondent, "respondent", table.columns, table.name)
            sources = _friends(table, columns.friends, target)
        else:
            source, target = _ends(table, columns, keep)
            sources = [source] if source != target else []
        if not sources:
            raise OffPolicyError(f"Both ends of the edges are the one column {target!r}.")

        ids = [target, *sources]
        frame = typed(table, list(dict.fromkeys(ids + keep)), ids=ids, numbers=weights)
        table = replace(table, frame=frame, untyped=frozenset())
        dtype = common_id_type([table.schema[name] for name in ids])
        edges = pl.concat(
            frame.select(
                table.column(name).cast(dtype).alias("source"),
                table.column(target).cast(dtype).alias("target"),
                *map(table.column, keep),
            )
            for name in sources
        )
        if columns.friends:
            edges = edges.drop_nulls("source")  # an unused slot of the questionnaire
        edges = _without_nobody(edges, columns.nobody)
        return edges if table.without_nulls >= set(ids) else _without_open_ends(edges, table.name)


def _friends(table: Table, patterns: Sequence[str], respondent: str) -> list[str]:
    """The columns of nominations. Where a pattern matches numbered slots, they are all it means."""
    friends: list[str] = []
    for pattern in patterns:
        matches = match_columns([pattern], "friends", table.columns, table.name)
        stems = {name: re.sub(r"\d+", "#", fold(name)) for name in matches if name != respondent}
        slots = [stem for stem in stems.values() if "#" in stem]
        # Of friend1 and friend1_age, the shorter is the id.
        slot = min(slots, key=len, default=None)
        others = [name for name, stem in stems.items() if slot and not slot.startswith(stem)]
        friends += [name for name in stems if name not in others]
        if others := [name for name in others if fold(name) not in map(fold, patterns)]:
            warn(
                f"In {table.name}, {pattern!r} also matches {examples(others)}, left out as unlike "
                f"{friends[-1]!r}. Name in {arg('friends')} each column that holds ids."
            )
        elif not slot and len({len(stem) for stem in stems.values()}) > 1:
            warn(f"In {table.name}, {pattern!r} matches {list(stems)}. All are read as ids.")
    return list(dict.fromkeys(friends))


def _usual_ends(table: Table) -> tuple[str, str] | None:
    for pair in _USUAL_PAIRS if table.has_header else ():
        source, target = (find_column(name, table.columns, table.name) for name in pair)
        if source is not None and target is not None:
            return source, target
    return None


def _ends(table: Table, columns: EdgeColumns, keep: list[str]) -> tuple[str, str]:
    if columns.source is not None and columns.target is not None:
        return (
            match_column(columns.source, "source", table.columns, table.name),
            match_column(columns.target, "target", table.columns, table.name),
        )
    if usual := _usual_ends(table):
        return usual
    names = [name for name in meaningful_columns(table) if name not in keep]
    if not table.has_header:
        names = names[:2]  # weights and times follow the ends
    elif len(names) == 3 and names[0] == unnamed(0):
        names = names[1:]  # row numbers
    if len(names) != 2:
        raise OffPolicyError(
            f"{table.name} has {counted(len(names), 'column')} ({examples(names)}). Name the ends "
            f"of the edges with {arg('source')} and {arg('target')}, or the columns of a survey "
            f"with {arg('respondent')} and {arg('friends')}. An adjacency matrix needs a square "
            "of numbers, with the same labels on both sides."
        )
    numeric_name = table.options.header is None and any(map(is_number, names))
    if table.has_header and (table.doubtful_row or numeric_name):
        raise OffPolicyError(
            f"The first row of {table.name} ({examples(names)}) could be a header or an edge. Set "
            f"{arg('header')} to say which."
        )
    return names[0], names[1]


def _without_nobody(edges: pl.LazyFrame, nobody: Sequence[Code]) -> pl.LazyFrame:
    if not nobody:
        return edges
    codes = [str(code).strip().removesuffix(".0") for code in nobody]
    is_code = pl.col(_ENDS).cast(pl.String).is_in(codes)
    return edges.filter(~pl.any_horizontal(is_code.fill_null(False)))


def _without_open_ends(edges: pl.LazyFrame, name: str) -> pl.LazyFrame:
    is_open = pl.any_horizontal(pl.col(_ENDS).is_null())
    count, total = edges.select(is_open.sum(), pl.len()).collect().row(0)
    if not count:
        return edges
    if count == total:
        raise OffPolicyError(f"No edge of {name} has an id at both ends. Check its id columns.")
    warn(
        f"{name} has {counted(count, 'edge')} with no id at one end, left out.", DroppedRowsWarning
    )
    return edges.drop_nulls(_ENDS)
