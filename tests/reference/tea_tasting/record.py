"""Writes a synthetic A/B test, and tea-tasting's numbers for it. It needs that package."""

import json
from pathlib import Path
from statistics import NormalDist

import numpy as np
import polars as pl
import tea_tasting as tt

FOLDER, N = Path(__file__).parent, 600

rng = np.random.default_rng(16)
z = rng.permutation(N) % 2
orders = rng.poisson(rng.gamma(4, 0.75, N) * (1 + 0.2 * z))
revenue = (orders * rng.gamma(10, 2 - 0.2 * z)).round(2)
units = pl.DataFrame({"z": z, "orders": orders, "revenue": revenue})
units.write_csv(FOLDER / "units.csv")

metrics = {
    "revenue": tt.Mean("revenue", use_t=False),
    "revenue / orders": tt.RatioOfMeans("revenue", "orders", use_t=False),
}
expected = {"package": f"tea-tasting {tt.__version__}"}
for name, result in tt.Experiment(metrics, variant="z").analyze(units).items():
    # Its interval for the lift is symmetric on the log scale.
    ends = np.log1p([result.rel_effect_size_ci_lower, result.rel_effect_size_ci_upper])
    log_error = (ends[1] - ends[0]) / 2 / NormalDist().inv_cdf(0.975)
    expected[name] = {
        "effect": [result.effect_size, result.effect_size / result.statistic],
        "lift": [result.rel_effect_size, (1 + result.rel_effect_size) * log_error],
    }
(FOLDER / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
