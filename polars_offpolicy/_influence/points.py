"""Influence sets from coordinates, through SciPy's KD-tree."""

from __future__ import annotations

from itertools import chain
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._errors import OffPolicyError, examples, warn
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._options import require_within
from polars_offpolicy._parts import NULL, arg
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.influence import Points
from polars_offpolicy._table.table import Table

_EARTH_RADIUS = 6371.0088  # the mean, in km
_SAME_DISTANCE = 1 + 1e-9
_PROBES = 1000
_TASK = "Finding each unit's neighbours"


def neighbours(table: Table, points: Points) -> Sets:
    """Each unit with those near it in its own experiment."""
    from scipy.spatial import KDTree

    place, count = _places(table, points), table.n_units
    widest = 2 * float(np.linalg.norm(np.ptp(place, axis=0))) or 1.0
    radius = min(_straight_line(points) * _SAME_DISTANCE, widest)
    if table.experiment_of_unit is not None:
        # One more coordinate sets the experiments further apart than any two neighbours.
        place = np.column_stack([place, 2 * widest * table.experiment_of_unit])
    tree = KDTree(place)
    if points.k is None:
        _require_few(tree, place, np.full(count, radius), f"Use a smaller {arg('radius')}")
        source, target = tree.query_pairs(radius, output_type="ndarray").T.astype(np.int32, "C")
    else:
        source, target = _nearest(tree, min(points.k, count), radius)
    sets = Sets.of_edges(source, target, count, directed=points.k is not None)
    if len(sets.members) == count:
        warn(
            "No two units are neighbours, so no unit affects another. If that is not meant, check "
            f"that {arg('radius')} is in the units of the coordinates, or in km under "
            f"{arg('geographic', True)}."
        )
    return sets if points.decay is None else _with_decay(sets, place, points)


def _places(table: Table, points: Points) -> Floats:
    """A row for each unit. Longitudes and latitudes become points on the globe, in km."""
    columns = table.question.coordinates
    x, y = (table.numbers(column) for column in columns)
    for values, column in zip((x, y), columns, strict=True):
        if (lacking := np.isnan(values)).any():
            raise OffPolicyError(
                f"The {column} is {NULL} for {table.name_units(lacking)}. Give each unit a place."
            )
    if not points.geographic:
        return np.column_stack([x, y])
    _require_degrees(table, columns[0], x, "longitude", -180, 360)
    _require_degrees(table, columns[1], y, "latitude", -90, 90)
    x, y = np.radians(x), np.radians(y)
    return _EARTH_RADIUS * np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], 1)


def _require_degrees(
    table: Table, column: Column, values: Floats, noun: str, low: int, high: int
) -> None:
    if (outside := (values < low) | (values > high)).any():
        raise OffPolicyError(
            f"The {column} is a {noun}, from {low} to {high}, but is out of range for "
            f"{table.name_units(outside)}: {examples(values[outside][:6].tolist())}. Give degrees, "
            f"with the longitude first, or leave out {arg('geographic')} for a flat map."
        )


def _straight_line(points: Points) -> float:
    """The radius as the tree measures it, which on the globe is along the chord."""
    if points.radius is None or not points.geographic:
        return np.inf if points.radius is None else points.radius
    return 2 * _EARTH_RADIUS * np.sin(min(points.radius / _EARTH_RADIUS, np.pi) / 2)


def _require_few(tree: Any, centres: Floats, radii: Floats, remedy: str) -> None:
    """Count around a few centres before listing the neighbours of all."""
    probes = np.random.default_rng(0).integers(len(centres), size=min(_PROBES, len(centres)))
    sizes = tree.query_ball_point(centres[probes], radii[probes], return_length=True)
    require_within("max_members", sizes.mean() * len(centres), _TASK, remedy)


def _nearest(tree: Any, k: int, radius: float) -> tuple[Ints, Ints]:
    """Edges from the k nearest others. All that are as near as the last count, in any row order."""
    place, remedy = tree.data, f"Use a smaller {arg('k')}"
    require_within("max_members", len(place) * (k + 2.0), _TASK, remedy)
    beyond = np.nextafter(radius, np.inf)
    distance, found = tree.query(place, k + 2, distance_upper_bound=beyond)
    last = np.minimum(distance[:, k] * _SAME_DISTANCE, radius)
    source = np.where(np.isinf(distance), -1, found)[:, :-1].ravel()
    target = np.repeat(np.arange(len(place)), k + 1)
    if len(tied := np.flatnonzero(distance[:, -1] <= last)):
        _require_few(tree, place[tied], last[tied], "Give units that share a place as groups")
        near = tree.query_ball_point(place[tied], last[tied])
        source = np.append(source, np.fromiter(chain.from_iterable(near), np.int64))
        target = np.append(target, np.repeat(tied, np.fromiter(map(len, near), np.int64)))
    return source.astype(np.int32), target.astype(np.int32)


def _with_decay(sets: Sets, place: Floats, points: Points) -> Sets:
    owner = sets.set_of_entry()
    distance = np.sqrt(sum((axis[owner] - axis[sets.members]) ** 2 for axis in place.T))
    if points.geographic:
        distance = 2 * _EARTH_RADIUS * np.arcsin(np.minimum(distance / (2 * _EARTH_RADIUS), 1))
    weights = np.maximum(np.exp(-distance / points.decay), np.finfo(np.float64).tiny)
    return sets.with_weights(weights * (owner != sets.members))
