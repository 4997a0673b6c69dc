"""Counting the edges that did not become the ties that they seem to be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats, Ints

_WEIGHT_NAMES = ("weight", "weights", "strength")
_MOST_RESPELLED = 20_000
# Which of the `spellings` of an unknown id may equal which of a known one.
RESPELLINGS = (("plain", "plain"), ("number", "plain"), ("plain", "number"))


@dataclass(frozen=True, eq=False)
class EdgeTally:
    """Numbers of edges by experiment, or one number for all, and a few examples.

    Attributes:
        n_stray: Those that reach no unit of the table.
        n_outside: Those that reach one from outside it.
        n_misspelt: Those with an unknown id that is a known one but for its spelling.
        misspelt: Such ids, each beside the table's.
        weight_column: A column that seems to hold weights, which are 0 in `n_weightless` edges.
    """

    n_edges: Floats
    n_stray: Floats
    n_outside: Floats
    n_misspelt: Floats
    n_weightless: Floats
    stray: Sequence[object] = ()
    misspelt: Sequence[object] = ()
    weight_column: str | None = None


def weight_column(schema: pl.Schema) -> str | None:
    """The numeric column of an edge table that is named as weights are."""
    named = (name for name in schema if name.lower() in _WEIGHT_NAMES)
    return next((n for n in named if schema[n].is_numeric() or schema[n] == pl.Boolean), None)


def tally_edges(
    edges: pl.DataFrame,
    ends: tuple[Ints, Ints],
    ids: pl.Series,
    directed: bool,
    n_experiments: int,
    weights: str | None,
) -> EdgeTally:
    """`ends` are the positions of each source and target among the `ids`, or negative."""
    tails, heads = ends
    experiment = edges["experiment"].to_numpy() if "experiment" in edges.columns else None

    def count(rows: Ints | Flags) -> Floats:
        if experiment is None:
            return np.array([rows.sum() if rows.dtype == np.bool_ else len(rows)]) * 1.0
        return np.bincount(experiment[rows], minlength=n_experiments) * 1.0

    n_edges = np.array([edges.height]) if experiment is None else count(experiment >= 0)
    none = n_weightless = 0.0 * n_edges
    if weights is not None:
        is_tie = (tails != heads) & (tails >= 0) & (heads >= 0)
        n_weightless = count(edges["weightless"].fill_null(False).to_numpy() & is_tie)
    if min(tails.min(initial=0), heads.min(initial=0)) >= 0:
        return EdgeTally(n_edges, none, none, none, n_weightless, weight_column=weights)
    no_source, no_target = tails < 0, heads < 0
    if experiment is not None:
        # An edge that names no experiment is tried in each, and need match in only one.
        no_source, no_target = (
            ~edges[end].is_in(ids.implode()).to_numpy() for end in ("source", "target")
        )
    unmatched = no_source | no_target
    stray = no_target if directed else no_source & no_target
    rows = np.flatnonzero(unmatched) if ids.dtype == pl.String else np.zeros(0, dtype=np.int64)
    step = len(rows) // _MOST_RESPELLED + 1
    rows, pairs = rows[::step], edges.select("source", "target")
    unknown = pairs[rows].select(
        pl.when(pl.Series(no_target[rows])).then("target").otherwise("source")
    )
    respelled = _respelled(unknown.to_series(), ids)
    return EdgeTally(
        n_edges,
        count(stray),
        count(unmatched & ~stray),
        count(rows[respelled["row"].to_numpy()]) * step,
        n_weightless,
        pairs[np.flatnonzero(stray)[:3]].rows(),
        respelled.select("unknown", "known").unique(maintain_order=True).head(3).rows(),
        weights,
    )


def _respelled(unknown: pl.Series, ids: pl.Series) -> pl.DataFrame:
    """The unknown ids that match but for case, padding, ".0", or a prefix before a number."""
    strangers = pl.DataFrame({"unknown": unknown}).with_row_index("row")
    if strangers.is_empty():
        return strangers.with_columns(known="unknown")
    known = pl.DataFrame({"known": ids}).with_columns(**spellings("known"))
    strangers = strangers.with_columns(**spellings("unknown"))
    matches = [
        strangers.select("row", "unknown", key=left).join(
            known.select("known", key=right), on="key"
        )
        for left, right in RESPELLINGS
    ]
    return pl.concat(matches).sort("row", "known").unique("row", keep="first", maintain_order=True)


def spellings(name: str) -> dict[str, pl.Expr]:
    """A column of ids without case and padding, and the number that follows any prefix."""
    plain = pl.col(name).str.to_lowercase().str.strip_chars(" \t\r\n\u00a0\ufeff\"'")
    plain = plain.str.strip_suffix(".0").str.strip_chars_start("0")
    return {"plain": plain, "number": plain.str.extract(r"^\D+0*(\d+)$")}
