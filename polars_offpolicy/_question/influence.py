"""The user's statement of who can affect whom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, require_choice
from polars_offpolicy._parts import api, arg, literal, phrase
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
            raise OffPolicyError(
                f"{arg('hops')} is {literal(hops)}; it must be a whole number from 1 up."
            )
        columns = Columns(edges, "edge table")
        ends = columns.one(source, "source"), columns.one(target, "target")
        if ends[0].expression.meta.eq(ends[1].expression):
            raise OffPolicyError(
                f"{arg('source')} and {arg('target')} are both {ends[0].label!r}. Name the two "
                "ends of an edge."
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
        f"{arg('influence')} must be an {api('Influence')} or {literal(None)}, not "
        f"{phrase(type(given).__name__)}. Wrap it in {api('Influence.from_edges')}, "
        f"{api('Influence.from_graph')} or {api('Influence.from_groups')}."
    )
