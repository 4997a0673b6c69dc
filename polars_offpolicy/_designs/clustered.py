"""Cluster randomization: Bernoulli assignment of whole clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints, distinct, first_of
from polars_offpolicy._designs.bernoulli import BernoulliRandomization
from polars_offpolicy._designs.protocol import Sampler
from polars_offpolicy._errors import NotIdentifiedError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.designs import Design, probability_of


@dataclass(frozen=True, eq=False)
class Clustered(Design):
    """Each cluster is treated as a whole, independently. Targets apply to whole clusters too."""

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

    def _in_words(self, groups: str, probability: str) -> str:
        return f"Each cluster of {groups} was treated as a whole, independently, {probability}."


class ClusterRandomization(BernoulliRandomization):
    """The clusters are the randomization units."""

    noun = group_noun = "cluster"

    def _randomization_sets(self) -> Sets:
        table = self.table
        cluster = table.groups(table.question.design_groups, optional=table.unknown)
        if table.unknown is not None:
            cluster = distinct(np.where(table.unknown, cluster.max() + 1, cluster))[1]
        self.group = self.randomization_unit = cluster
        self.first_unit = first_of(cluster)
        self._require_even(
            table.treated,
            cluster,
            f"The {table.question.treatment}",
            f"Under {api('Clustered')} a cluster has one treatment. If units were randomized "
            f"inside their groups, use {api('Blocked')} or {api('Saturation')}.",
        )
        stated = self._stated if table.unknown is None else np.where(table.unknown, 0, self._stated)
        self._require_even(stated, cluster, arg("probability"), "A cluster has one probability.")
        return self.influence.merged(cluster)

    def require_own_treatment_apart(self, subject: str) -> None:
        assert self.group is not None
        sizes = np.bincount(self.influence.entries_in(self.sets, self.group))
        has_mates = sizes[self.sets.own_entries(self.group)] > 1
        has_mates &= self.table.averaged_units & self.own_randomized
        if has_mates.any():
            raise NotIdentifiedError(
                f"{subject} is not identified: {self.table.name_units(has_mates)} share their "
                "cluster's treatment with others in their influence set, so their own treatment "
                f'never moves alone. "mean", {api("Derivative")} and exposures are identified; '
                f"{api('Contrast')}({api('Exposure')}({arg('own', 1)}), "
                f"{api('Exposure')}({arg('own', 0)})) is the effect of treating a unit's whole "
                "cluster."
            )

    @staticmethod
    def sampler(declared: Any, group: Ints, probability: Floats) -> Sampler:
        by_cluster = probability[first_of(group)]
        return lambda rng: (rng.random(len(by_cluster)) < by_cluster)[group]
