"""Coverage of the linear variance, where outcomes and effects follow the network."""

import numpy as np
import polars as pl

from tests.benchmarks.coverage import report
from tests.benchmarks.precision import METHODS, Network, scaled, simulated, summarised

LINEAR = {name: METHODS[name] for name in ("center, linear", "regression")}


def networks():
    rng, n = np.random.default_rng(2), 2000
    weight, source = rng.lognormal(0, 1.2, n), rng.integers(0, n, 10 * n)
    inside = source // 50 * 50 + rng.integers(0, 50, len(source))
    target = np.where(rng.random(len(source)) < 0.9, inside, rng.permutation(source))
    return {
        "heavy tails": Network.of(*rng.choice(n, (2, 5 * n), p=weight / weight.sum())),
        "communities": Network.of(source, target),
    }


def models(network):
    rng, size = np.random.default_rng(3), scaled(np.log1p(network.degree))
    noise, smooth = rng.normal(size=len(size)), network.smooth_noise(rng)
    count, spread = network.degree / network.degree.mean(), rng.exponential(size=len(size))

    def by_degree(z, share):
        return z * (1 + size / 2) + share * np.tanh(1 + size)

    return {
        "noise": lambda z, share: noise + (z + share) / 2,
        "homophily": lambda z, share: smooth + noise / 2 + (z + share) / 2,
        "by degree": lambda z, share: size + noise / 2 + by_degree(z, share),
        "exact": lambda z, share: z + share,
        "exact, by degree": by_degree,
        "exact, by count": lambda z, share: z + share * count,
        "exact, by unit": lambda z, share: spread * (z + share),
    }


@np.errstate(all="ignore")
def linear(draws):
    """The launch effect under variance="linear", with half or a tenth of the units treated."""
    cells = pl.concat(
        summarised(simulated(network, models(network), treated, draws, LINEAR)).select(
            pl.lit(name).alias("graph"), pl.lit(treated).alias("treated"), pl.exclude("width")
        )
        for name, network in networks().items()
        for treated in (0.5, 0.1)
    )
    noisy = cells.filter(~pl.col("outcome").str.starts_with("exact"))["se_ratio"]
    return report(cells) | {
        "with noise, the largest ratio of error to s.d.": (noisy.max(), "<=", 1.15),
        "largest bias, in s.d.": (cells["bias"].abs().max(), "<=", 0.2),
    }


SECTIONS = [linear]
