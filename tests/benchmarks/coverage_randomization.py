"""The size and the power of randomization tests in small experiments."""

from itertools import product

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate

UNIT = pl.col("unit")
CASES = {
    "30 units": (30, 0.5),
    "30 units, 15 treated": (30, op.Blocked()),
    "15 pairs": (30, op.Blocked(UNIT // 2)),
    "8 clusters": (80, op.Clustered(UNIT // 10, 0.5)),
    "8 clusters, 4 treated": (80, op.Blocked(cluster=UNIT // 10)),
    "8 saturations": (80, op.Saturation(UNIT // 10, {0.2: 0.5, 0.8: 0.5})),
}


def randomization(draws):
    """Skewed outcomes. Under "no_spillover" the direct effect is large and uneven."""
    rows, rng = [], np.random.default_rng(11)
    for (name, (n, design)), null in product(CASES.items(), ("no_effect", "no_spillover")):
        sim = simulate.experiment(n, design=design, seed=11)
        table, (level, slope) = sim.replicate(2 * draws), rng.lognormal(size=(2, n))
        z = table["z"].to_numpy().reshape(-1, n)
        none = level + (null == "no_spillover") * 10 * slope * z
        some = level + 2 * z + sim.population.treated_others(z)
        table = table.with_columns(size=none.ravel(), power=some.ravel())
        asked = {"design": design, "unit": "unit", "influence": sim.influence, "null": null}
        found = op.randomization_test(
            table, ["size", "power"], "z", **asked, experiment="draw", draws=399
        )
        rejected = found.group_by("outcome").agg((pl.col("p_value") <= 0.05).mean())
        rows.append({"case": name, "null": null, **dict(rejected.sort("outcome").rows())})
    cells = pl.DataFrame(rows)
    print(cells)
    noise = np.sqrt(0.05 * 0.95 / (2 * draws))
    return {"largest size at 5%": (cells["size"].max(), "<=", round(0.05 + 3 * noise, 3))}


SECTIONS = [randomization]
