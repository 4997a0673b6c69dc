"""Cluster randomization: Bernoulli assignment of whole clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from polars_offpolicy._designs.bernoulli import BernoulliRandomization
from polars_offpolicy._designs.cluster_units import ClusterUnits
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import arg
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design, probability_of


@dataclass(frozen=True, eq=False)
class Clustered(Design):
    """Each cluster is treated as a whole, independently. Targets apply to whole clusters too.

    Args:
        by: The column or columns that name the clusters.
        probability: Each cluster's probability of treatment: a number, column or expression.

    Examples:
        >>> import polars_offpolicy as op
        >>> design = op.Clustered("school", 0.5)
    """

    by: IntoColumns
    probability: float | IntoColumn

    _independent = True

    def __post_init__(self) -> None:
        self._require_groups()
        if not isinstance(self.probability, str | pl.Expr):
            probability_of(self.probability, "probability")

    @property
    def _probability(self) -> float | IntoColumn:
        return self.probability

    @property
    def _clusters(self) -> IntoColumns:
        return self.by

    def _in_words(self, groups: str, probability: str) -> str:
        return f"Each cluster of {groups} was treated as a whole, independently, {probability}."


class ClusterRandomization(ClusterUnits, BernoulliRandomization):
    """The clusters are the randomization units."""

    def _randomization_sets(self) -> Sets:
        table = self.table
        self.group = cluster = self._read_clusters()
        stated = self._stated if table.unknown is None else np.where(table.unknown, 0, self._stated)
        self._require_even(stated, cluster, arg("probability"), "A cluster has one probability.")
        return self.influence.merged(cluster)
