"""Which randomization each declared design has."""

from __future__ import annotations

from polars_offpolicy._designs.bernoulli import BernoulliRandomization
from polars_offpolicy._designs.blocked import (
    Blocked,
    BlockedClusterRandomization,
    BlockRandomization,
)
from polars_offpolicy._designs.clustered import Clustered, ClusterRandomization
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.saturation import Saturation, SaturationRandomization

_RANDOMIZATIONS: dict[type, type[Randomization]] = {
    Blocked: BlockRandomization,
    Clustered: ClusterRandomization,
    Saturation: SaturationRandomization,
}


def randomization_of(design: object) -> type[Randomization]:
    """Anything but a declared design states probabilities for Bernoulli assignment."""
    if isinstance(design, Blocked) and design._clusters is not None:
        return BlockedClusterRandomization
    found = (each for declared, each in _RANDOMIZATIONS.items() if isinstance(design, declared))
    return next(found, BernoulliRandomization)
