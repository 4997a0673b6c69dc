"""Which randomization each declared design has."""

from __future__ import annotations

from polars_offpolicy._designs.arms import ArmsRandomization
from polars_offpolicy._designs.bernoulli import BernoulliRandomization
from polars_offpolicy._designs.blocked import (
    Blocked,
    BlockedClusterRandomization,
    BlockRandomization,
)
from polars_offpolicy._designs.clustered import Clustered, ClusterRandomization
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.saturation import Saturation, SaturationRandomization
from polars_offpolicy._designs.two_stage import TwoStage, TwoStageRandomization

_RANDOMIZATIONS: dict[type, type[Randomization]] = {
    Blocked: BlockRandomization,
    Clustered: ClusterRandomization,
    Saturation: SaturationRandomization,
    TwoStage: TwoStageRandomization,
}


def randomization_of(design: object, n_arms: int = 2) -> type[Randomization]:
    """Probabilities of treatment, and two arms, state Bernoulli assignment."""
    if n_arms > 2:
        return ArmsRandomization
    if isinstance(design, Blocked) and design._clusters is not None:
        return BlockedClusterRandomization
    found = (each for declared, each in _RANDOMIZATIONS.items() if isinstance(design, declared))
    return next(found, BernoulliRandomization)
