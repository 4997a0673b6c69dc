"""What the designs that treat whole clusters share."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Ints, distinct, first_of
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._errors import NotIdentifiedError
from polars_offpolicy._parts import api, arg


class ClusterUnits(Randomization):
    """The clusters are the randomization units."""

    def _read_clusters(self) -> Ints:
        """Each unit's cluster. Units whose treatment is unknown form one more, which is held."""
        table = self.table
        cluster = table.groups(table.question.design_clusters, optional=table.unknown)
        if table.unknown is not None:
            cluster = distinct(np.where(table.unknown, cluster.max() + 1, cluster))[1]
        self.randomization_unit, self.first_unit = cluster, first_of(cluster)
        self._require_even(
            table.treated,
            cluster,
            f"The {table.question.treatment}",
            f"Under {api(type(table.question.design).__name__)} a cluster has one treatment. If "
            f"units were randomized inside their groups, give those as {arg('by')} of "
            f"{api('Blocked')}, {api('Saturation')} or {api('TwoStage')}.",
        )
        return cluster

    def require_own_treatment_apart(self, subject: str) -> None:
        cluster = self.randomization_unit
        assert cluster is not None
        sizes = np.bincount(self.influence.entries_in(self.sets, cluster))
        has_mates = sizes[self.sets.own_entries(cluster)] > 1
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
