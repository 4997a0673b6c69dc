"""A network in which well-connected units gain least themselves, and pass on the most."""

import numpy as np
import polars as pl
from scipy import sparse

import polars_offpolicy as op


class Hubs:
    """y = noise + effect * (direct z + 0.15 treated friends), in `bands` of degree."""

    def __init__(self, n, seed, bands=5, effect=1.0):
        rng = np.random.default_rng(seed)
        weight = rng.lognormal(0, 0.8, n)
        ends = rng.choice(n, (2, 3 * n), p=weight / weight.sum())
        ends = ends[:, ends[0] != ends[1]]
        ties = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
        self._ties = ((ties + ties.T) > 0) * (0.15 * effect)
        band = (self._ties != 0).sum(axis=0) + weight / weight.max()
        band = band.argsort().argsort() * bands // n
        self._direct, self._noise = effect * (0.6 - 0.5 * band / bands), rng.normal(size=n)
        self.units = pl.DataFrame({"unit": np.arange(n), "band": band})
        edges = pl.DataFrame({"source": ends[0], "target": ends[1]})
        influence = op.Influence.from_edges(edges).prepare(self.units["unit"])
        self.arguments = {"design": 0.5, "unit": "unit", "influence": influence}

    def draw(self, seed):
        z = np.random.default_rng([seed, 1]).integers(0, 2, self.units.height)
        return self.units.with_columns(z=z, y=self._noise + self._direct * z + self._ties @ z)

    def gain(self, policy):
        """The true gain over treating nobody."""
        q = self.units.with_columns(q=policy)["q"].to_numpy()
        return (self._direct * q + self._ties @ q).mean()

    def by_direct_effect(self, budget):
        """The policy of someone who knows the true direct effects, and ignores spillover."""
        rank = pl.col("band").rank("ordinal")
        return (rank <= budget * pl.len()) * 1.0
