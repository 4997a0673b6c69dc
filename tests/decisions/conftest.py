import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

N = 1500


@pytest.fixture(scope="session")
def shop():
    """A network experiment with two related outcomes and take-up, and its usual arguments."""
    rng, sim = np.random.default_rng(5), op.simulate.experiment(N, noise=1, seed=5)
    units = sim.units.with_columns(
        orders=5 + pl.col("y") / 2 + rng.random(N),
        took=(pl.col("z") == 1) & (rng.random(N) < 0.7),
        band=pl.col("unit") % 3,
    ).with_columns(revenue=pl.col("orders") * (10 + pl.col("z") + rng.normal(size=N)))
    return units, {"design": 0.5, "unit": "unit", "influence": sim.influence, "order": 1}
