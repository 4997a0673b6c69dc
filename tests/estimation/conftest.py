import polars as pl
import pytest

import polars_offpolicy as op


@pytest.fixture(scope="session")
def experiment():
    return op.simulate.experiment(2000, noise=1, seed=1)


@pytest.fixture(scope="session")
def units(experiment):
    return experiment.units.with_columns(segment=pl.col("unit") % 3, group=pl.col("unit") // 4)


@pytest.fixture(scope="session")
def edges(experiment):
    return experiment.edges


@pytest.fixture(scope="session")
def run(units, edges):
    """`transport` on that experiment, with any argument replaced."""

    def run(frame=units, outcome="y", treatment="z", *, edges=edges, call=op.transport, **options):
        usual = {"unit": "unit", "order": 1, "design": 0.5, "target": 0.8}
        influence = op.Influence.from_edges(edges)
        return call(
            frame,
            outcome=outcome,
            treatment=treatment,
            **{**usual, "influence": influence, **options},
        )

    return run
