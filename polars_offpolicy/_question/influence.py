"""The user's statement of who can affect whom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, require_choice
from polars_offpolicy._question.columns import Column, Columns, IntoColumn, IntoColumns
from polars_offpolicy._question.estimands import is_whole


@dataclass(frozen=True, eq=False)
class Network:
    """An edge table, not yet read."""

    edges: pl.DataFrame | pl.LazyFrame
    source: Column
    target: Column
    directed: bool
    hops: int

    @classmethod
    def of(
        cls,
        edges: pl.DataFrame | pl.LazyFrame,
        source: IntoColumn = "source",
        target: IntoColumn = "target",
        *,
        directed: bool = True,
        hops: int = 1,
    ) -> Network:
        """Check the arguments against the edge table's schema."""
        require_choice("directed", directed, (False, True))
        if not is_whole(hops, 1):
            raise OffPolicyError(f"`hops` is {hops!r}; it must be a whole number from 1 up.")
        columns = Columns(edges, "edge table")
        ends = columns.one(source, "source"), columns.one(target, "target")
        if ends[0].expression.meta.eq(ends[1].expression):
            raise OffPolicyError(
                f"`source` and `target` are both {ends[0].label!r}. Name the two ends of an edge."
            )
        return cls(edges, *ends, directed, int(hops))


@dataclass(frozen=True, eq=False, repr=False)
class InfluenceSpec:
    """What an `op.Influence` states: edges, groups, or with neither, everyone."""

    _network: Network | None
    _groups: IntoColumns | None = None
    _on_spark: tuple[Any, IntoColumn, IntoColumn] | None = None
    _prepared_ids: pl.Series | None = None


def checked_influence(given: object) -> InfluenceSpec | None:
    """The influence, if it is one."""
    if given is None or isinstance(given, InfluenceSpec):
        return given
    raise OffPolicyError(
        f"`influence` must be an op.Influence or None, not {type(given).__name__}. Wrap it in "
        "op.Influence.from_edges, from_graph or from_groups."
    )
