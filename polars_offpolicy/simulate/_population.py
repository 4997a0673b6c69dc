"""Units, and who can affect whom."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.influence import Influence


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """The fixed part of an experiment. Build one with a graph function such as `random_graph`.

    Attributes:
        units: A row for each unit, with its id in `unit` and, in groups, its `group`.
        directed: Whether an edge carries influence from `source` to `target` only.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> op.simulate.groups(20).with_columns(district=pl.col("group") // 2).units.columns
        ['unit', 'group', 'district']
    """

    units: pl.DataFrame
    directed: bool
    _edges: pl.DataFrame | None
    # A row for each distinct influence set, so that groups are never expanded into pairs.
    _members: sparse.csr_array
    _set_of_unit: Ints

    @cached_property
    def edges(self) -> pl.DataFrame:
        """The columns `source` and `target`. Groups list their pairs only when this is read."""
        if self._edges is not None:
            return self._edges
        ends = self.units.select("group", source="unit")
        pairs = ends.join(
            ends.rename({"source": "target"}), on="group", maintain_order="left_right"
        )
        return pairs.filter(pl.col("source") < pl.col("target")).drop("group")

    @cached_property
    def influence(self) -> Influence:
        """The true influence sets, for `transport`."""
        if self._edges is None:
            return Influence.from_groups("group")
        return Influence.from_edges(self._edges, directed=self.directed)

    @cached_property
    def others(self) -> Ints:
        """How many other units can affect each unit."""
        return np.diff(self._members.indptr)[self._set_of_unit].astype(np.int64) - 1

    def with_columns(self, *columns: Any, **named: Any) -> Population:
        """Add columns to `units`, such as blocks or probabilities, as in Polars.

        Args:
            *columns: Expressions or series.
            **named: The same, each under its name.
        """
        units = self.units.with_columns(*columns, **named)
        for name in ("unit", "group") if self._edges is None else ("unit",):
            if not units[name].equals(self.units[name]):
                raise OffPolicyError(f"The column {name!r} defines the population. Use a new name.")
        return replace(self, units=units)

    def treated_others(self, treatments: Ints | Floats) -> Floats:
        """How many of the units that can affect each unit are treated.

        Args:
            treatments: A 0/1 array whose last axis runs over the units.
        """
        totals = self._members @ np.asarray(treatments, dtype=np.float64).T
        return totals[self._set_of_unit].T - treatments

    def __repr__(self) -> str:
        return f"Population({self.units.height:,} units, mean degree {self.others.mean():.3g})"


def of_edges(ids: pl.Series, tails: Ints, heads: Ints, directed: bool) -> Population:
    """The population whose edges run between these positions in `ids`."""
    units = np.arange(len(ids))
    owners = np.concatenate([units, heads] if directed else [units, heads, tails])
    members = np.concatenate([units, tails] if directed else [units, tails, heads])
    sets = sparse.csr_array((np.ones(len(owners)), (owners, members)), shape=(len(ids),) * 2)
    sets.data[:] = 1
    edges = pl.DataFrame({"source": ids.gather(tails), "target": ids.gather(heads)})
    return Population(pl.DataFrame({"unit": ids}), directed, edges, sets, units)


def of_groups(group: Ints) -> Population:
    """The population in which each unit affects its whole group."""
    units = np.arange(len(group))
    sets = sparse.csr_array((np.ones(len(group)), (group, units)))
    return Population(pl.DataFrame({"unit": units, "group": group}), False, None, sets, group)
