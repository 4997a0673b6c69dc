"""Binary and zero-inflated outcomes under even and small arms, with an effect and without."""

from functools import cache
from itertools import product

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate
from tests.benchmarks.coverage import IS_RELIABLE, replicates, report, scored
from tests.benchmarks.data import GITHUB

# The rules for `df` and the flags were developed on other seeds and sizes.
SEED = 71
EFFECT = 0.3
NO_EFFECT = ", A/A"


class Purchases:
    """A share of the units buy in any case. A few others buy if one member of their set is treated.

    It stands in for an experiment in `replicates`, and is of order 1.
    """

    def __init__(self, experiment, share, log_sd, effect):
        self.units, self.influence = experiment.units, experiment.influence
        self.design, self.replicate = experiment.design, experiment.replicate
        rng, ids = np.random.default_rng(SEED), experiment.units["unit"].to_numpy()
        amount, rank = rng.lognormal(0, log_sd, len(ids)), rng.random(len(ids))
        self._always = amount * (rank < share)
        self._moved = amount * (rank >= share) * (rank < share * (1 + effect))
        ends = np.searchsorted(ids, experiment.edges.to_numpy())
        pairs = rng.permutation(np.r_[ends, ends[:, ::-1], np.arange(len(ids))[:, None] + [0, 0]])
        self._decider = pairs[np.unique(pairs[:, 0], return_index=True)[1], 1]

    def outcomes(self, treatments):
        return self._always + self._moved * treatments[:, self._decider]

    @property
    def launch_effect(self):
        return self._moved.mean()


def purchases(experiment):
    kinds = {"binary 20%": (0.2, 0), "binary 2%": (0.02, 0), "revenue 5%": (0.05, 1)}
    return {
        name + suffix: Purchases(experiment, *kind, effect)
        for (name, kind), (suffix, effect) in product(kinds.items(), (("", EFFECT), (NO_EFFECT, 0)))
    }


def settings():
    """By name: a population, its design given the share treated, and a factor on the draws."""
    alone, unit = simulate.groups(3000, 1), pl.col("unit")
    yield "no interference", alone, float, 3
    yield "complete", alone, lambda _: op.Blocked(), 1
    yield "clusters of 10", alone, lambda share: op.Clustered(unit // 10, share), 1
    yield "random", simulate.random_graph(3000, 6, seed=SEED), float, 1
    yield "scale-free", simulate.scale_free(3000, seed=SEED), float, 1
    yield "groups of 6", simulate.groups(3000, 6), float, 1
    path = GITHUB.parents[1] / "cai_insurance" / "edges.csv"
    if path.exists():
        edges = pl.read_csv(path)
        yield "villages", simulate.from_edges(edges, *edges.columns[:2]), float, 1


@cache
def simulated(draws):
    """The cells, and the p-values of the reliable A/A rows."""
    cells, null_rows = [], []
    for (name, population, declare, factor), share in product(settings(), (0.5, 0.2, 0.05)):
        design = declare(share)
        fixed = share if isinstance(design, op.Blocked) else None
        outcomes = purchases(simulate.experiment(graph=population, design=design, share=fixed))
        result = replicates(outcomes, draws * factor, order=1, target=1, baseline=0)
        truths = {name: each.launch_effect for name, each in outcomes.items()}
        cells.append(
            scored(result, lambda name, *_, truths=truths: truths[name], setting=name, arm=share)
        )
        is_null = pl.col("reliable") & pl.col("outcome").str.ends_with(NO_EFFECT)
        null_rows.append(
            result.filter(is_null).select("outcome", "p_value", setting=pl.lit(name), arm=share)
        )
    return pl.concat(cells).drop("estimand", "target"), pl.concat(null_rows)


def outcomes(draws):
    """Binary and zero-inflated outcomes, with 50%, 20% and 5% treated."""
    cells, _ = simulated(draws)
    share = cells.filter(arm="0.5").select(IS_RELIABLE.mean()).item()
    return {**report(cells), "share of cells with even arms that are reliable": (share, ">=", 0.95)}


def no_effect(draws):
    """How often the reliable rows of those A/A tests reject."""
    _, rows = simulated(draws)
    rates = {"rows": pl.len()} | {str(at): (pl.col("p_value") < at).mean() for at in (0.05, 0.001)}
    cells = rows.group_by("setting", "arm", "outcome", maintain_order=True).agg(**rates)
    # One cell has too few draws for a rate of 0.1%, so the cells of an arm size are pooled.
    arms = rows.group_by("arm", maintain_order=True).agg(**rates)
    with pl.Config(float_precision=4):
        print(cells, arms, sep="\n")
    highest = cells.filter(pl.col("rows") >= draws / 2)["0.05"].max()
    return {
        "highest rejection rate of a cell at 0.05": (highest, "<=", 0.07),
        "highest rejection rate of an arm size at 0.001": (arms["0.001"].max(), "<=", 0.005),
    }


SECTIONS = [outcomes, no_effect]
