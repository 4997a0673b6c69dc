"""Clusters for a design, on a table that has no treatments yet."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints
from polars_offpolicy._errors import OffPolicyError, counted, warn
from polars_offpolicy._influence.communities import leiden_clusters
from polars_offpolicy._influence.resolve import influence_sets, network_of
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Question
from polars_offpolicy._table.table import Table, collect

_FAR_FROM_SIZE = 2


class UnitNetwork:
    """The influence sets of a table with one row per unit."""

    def __init__(self, units: pl.DataFrame | pl.LazyFrame, question: Question) -> None:
        self.table = Table(collect(units, question), question)
        self.sets: Sets = influence_sets(self.table, network_of(self.table))

    def clusters(self, size: float | None, seed: int) -> Ints:
        """Each unit's cluster, numbered from 0. Influence groups are their own clusters."""
        if self.sets.set_of is not None and size is None:
            return self.sets.set_of
        if self.sets.set_of is not None or self.table.ids is None:
            raise OffPolicyError(
                f"Clusters of a given size need a network as {arg('influence')}. Without one, "
                "randomize the groups whose units affect each other as they are."
            )
        rank = self.table.ids.rank("ordinal").to_numpy().astype(np.int32) - 1
        cluster = leiden_clusters(self.sets, rank, size, seed)
        sizes = np.bincount(cluster)
        mean = sizes[sizes > 1].mean() if sizes.max() > 1 else 1
        if size is not None and abs(np.log(mean / size)) > np.log(_FAR_FROM_SIZE):
            warn(
                f"The network gives no clusters of about {size:g} units. The nearest has "
                f"{counted(len(sizes), 'cluster')}, and those with ties hold {mean:.1f} on average."
            )
        return cluster
