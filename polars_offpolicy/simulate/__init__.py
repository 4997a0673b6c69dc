"""Seeded experiments with spillover, and their exact true answers."""

from polars_offpolicy.simulate._assignment import assign
from polars_offpolicy.simulate._experiment import Experiment, experiment
from polars_offpolicy.simulate._graphs import (
    from_edges,
    groups,
    random_graph,
    scale_free,
    small_world,
)
from polars_offpolicy.simulate._outcomes import LINEAR, NONLINEAR, Contagion, Polynomial
from polars_offpolicy.simulate._population import Population

__all__ = [
    "LINEAR",
    "NONLINEAR",
    "Contagion",
    "Experiment",
    "Polynomial",
    "Population",
    "assign",
    "experiment",
    "from_edges",
    "groups",
    "random_graph",
    "scale_free",
    "small_world",
]
