"""The user's statement of who can affect whom."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples, require_choice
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
    weight: Column | None = None

    @classmethod
    def of(
        cls,
        edges: pl.DataFrame | pl.LazyFrame,
        source: IntoColumn = "source",
        target: IntoColumn = "target",
        *,
        directed: bool = True,
        hops: int = 1,
        weight: IntoColumn | None = None,
    ) -> Network:
        """Check the arguments against the edge table's schema."""
        require_choice("directed", directed, (False, True))
        if not is_whole(hops, 1):
            raise OffPolicyError(
                f"{arg('hops')} is {literal(hops)}; it must be a whole number from 1 up."
            )
        columns = Columns(edges, "edge table")
        _require_named_ends(columns.schema.names(), source, target)
        ends = columns.one(source, "source"), columns.one(target, "target")
        if ends[0].expression.meta.eq(ends[1].expression):
            raise OffPolicyError(
                f"{arg('source')} and {arg('target')} are both {ends[0].label!r}. Name the two "
                "ends of an edge."
            )
        strength = columns.optional(weight, "weight")
        if strength is not None:
            _check_weight(strength, hops)
        return cls(edges, *ends, directed, int(hops), strength)


def _require_named_ends(names: list[str], source: IntoColumn, target: IntoColumn) -> None:
    """Someone who left both at their defaults may not know that these arguments exist."""
    given = [end for end in (source, target) if isinstance(end, str)]
    is_absent = not {name.strip().casefold() for name in names} & {"source", "target"}
    if given == ["source", "target"] and is_absent and len(names) > 1:
        raise OffPolicyError(
            f"The edge table has no column 'source' or 'target', only {examples(names)}. Name the "
            f"two ends of an edge, as in {arg('source', names[0])}, {arg('target', names[1])}. If "
            "ties are directed, the source affects the target."
        )


def _check_weight(weight: Column, hops: int) -> None:
    if not (weight.dtype.is_numeric() or weight.dtype in (pl.Boolean, pl.Null)):
        raise OffPolicyError(
            f"The {weight} has type {phrase(weight.dtype)}. Convert it to numbers of 0 or more."
        )
    if hops > 1:
        raise OffPolicyError(
            f"{arg('weight')} is the strength of a direct tie, so it cannot go with "
            f"{arg('hops', hops)}. List the longer paths as edges with weights of their own, or "
            "leave the weights out."
        )


@dataclass(frozen=True, eq=False)
class Points:
    """Neighbours by distance, as `Influence.from_points` states them."""

    x: IntoColumn
    y: IntoColumn
    radius: float | None
    k: int | None
    geographic: bool
    decay: float | None

    def __post_init__(self) -> None:
        require_choice("geographic", self.geographic, (False, True))
        if self.radius is None and self.k is None:
            raise OffPolicyError(
                f"Say who is near: give {arg('radius')}, a distance, or {arg('k')}, a number of "
                "neighbours."
            )
        if self.k is not None and not is_whole(self.k, 1):
            raise OffPolicyError(
                f"{arg('k')} is {literal(self.k)}; it must be a whole number from 1 up."
            )
        for name, given in (("radius", self.radius), ("decay", self.decay)):
            is_distance = isinstance(given, Real) and 0 < float(given) < float("inf")
            if given is not None and (isinstance(given, bool) or not is_distance):
                raise OffPolicyError(
                    f"{arg(name)} is {literal(given)}; it must be a finite distance above 0."
                )


@dataclass(frozen=True, eq=False, repr=False)
class InfluenceSpec:
    """What an `op.Influence` states: edges, groups, points, or with none, everyone."""

    _network: Network | None
    _groups: IntoColumns | None = None
    _on_spark: tuple[Any, IntoColumn, IntoColumn] | None = None
    _prepared_ids: pl.Series | None = None
    _points: Points | None = None
    _null_is_alone: bool = False

    @property
    def _has_weights(self) -> bool:
        if self._points is not None:
            return self._points.decay is not None
        return self._network is not None and self._network.weight is not None


def coordinates_of(columns: Columns, influence: InfluenceSpec | None) -> tuple[Column, ...]:
    """The table's columns that place its units, if the influence reads any."""
    points = None if influence is None else influence._points
    return () if points is None else (columns.one(points.x, "x"), columns.one(points.y, "y"))


def checked_influence(given: object) -> InfluenceSpec | None:
    """The influence, if it is one."""
    if given is None or isinstance(given, InfluenceSpec):
        return given
    raise OffPolicyError(
        f"{arg('influence')} must be an {api('Influence')} or {literal(None)}, not "
        f"{phrase(type(given).__name__)}. Wrap it in {api('Influence.from_edges')}, "
        f"{api('Influence.from_graph')} or {api('Influence.from_groups')}."
    )
