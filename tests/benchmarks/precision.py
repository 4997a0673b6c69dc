"""Precision on real networks: `python -m tests.benchmarks.precision [GRAPH ...] [--draws N]`.

The estimand is the launch effect at order 1. Each outcome is scaled to standard deviation 1, and
gains 0.2 for the unit's own treatment and 0.2 times the share of its friends treated.
"""

import argparse
import warnings
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

import polars_offpolicy as op
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._question.question import ask
from polars_offpolicy._result import cautions, intervals
from tests.benchmarks.data import DATA

GRAPHS = ("twitch_en", "twitch_pt", "graph_github")
REGRESSION = {"adjust": "regression", "variance": "linear"}
METHODS = {
    "paper": {"adjust": "none", "variance": "jackknife"},
    "center": {},
    "center, linear": {"variance": "linear"},
    "regression": REGRESSION,
    "with Precision": {**REGRESSION, "is_precision_weighted": True},
}


@dataclass
class Network:
    """An undirected graph, with what simulated outcomes need of it."""

    adjacency: sparse.csr_array

    @classmethod
    def of(cls, source, target):
        n = max(source.max(), target.max()) + 1
        ties = sparse.csr_array((source != target, (source, target)), (n, n))
        return cls(((ties + ties.T) > 0) * 1.0)

    @classmethod
    def read(cls, name):
        return cls.of(*pl.read_csv(DATA / name / "edges.csv").to_numpy().T)

    @property
    def degree(self):
        return self.adjacency.sum(axis=1)

    def share(self, values):
        return self.adjacency @ values / np.maximum(self.degree, 1)

    def smooth_noise(self, rng):
        """Homophily: noise that friends, and friends of friends, share."""
        return scaled(self.share(self.share(rng.normal(size=len(self.degree)))))


def scaled(values):
    return (values - values.mean()) / (values.std() or 1)


def untreated_outcomes(name, network):
    """The real ones, or for a graph with none, two that are simulated."""
    if not (DATA / name / "units.csv").exists():
        rng = np.random.default_rng(1)
        noise = rng.normal(size=len(network.degree))
        return {
            "by degree (simulated)": scaled(np.log(network.degree) + noise),
            "homophily (simulated)": scaled(network.smooth_noise(rng) + noise),
        }
    units = pl.read_csv(DATA / name / "units.csv").sort("id").drop("id").cast(pl.Float64)
    units = units.with_columns(pl.col("views").log1p().alias("log views"))
    return {column.name: scaled(column.to_numpy()) for column in units}


def simulated(network, models, probability, draws, methods):
    """A row for each method, outcome and draw. A model maps own and share treated to outcomes."""
    n, rng = len(network.degree), np.random.default_rng(0)
    edges = pl.DataFrame(
        np.column_stack(network.adjacency.nonzero()), ["source", "target"], orient="row"
    )
    frame = pl.DataFrame({"unit": range(n), "z": rng.random(n) < probability, "y": 0.0})
    asked = {"unit": "unit", "influence": op.Influence.from_edges(edges), "order": 1}
    question = ask(frame, "y", "z", design=probability, target=1, baseline=0, **asked)
    prepared, everyone = prepare(frame, question), np.ones(n)
    effects = [
        each(everyone, network.share(everyone)) - each(0 * everyone, 0 * everyone)
        for each in models.values()
    ]
    evaluators = {
        name: Evaluator(prepared, replace(question, **options))
        for name, options in methods.items()
        if options is not None
    }
    weights = {name: each.weights("mean") for name, each in evaluators.items()}
    rows = []
    for _ in range(draws):
        z = prepared.design.draw(rng)
        share = network.share(z)
        outcomes = [model(z, share) for model in models.values()]
        for name in methods:
            if name in evaluators:
                found = evaluators[name].run(weights[name], treated=z, outcomes=outcomes)
                figures, weight = our_figures(found), evaluators[name].row_weights
            else:
                figures, weight = plain_regression(z, share, outcomes), None
            figures["error"] = figures.pop("estimate") - np.average(effects, 1, weight)
            rows.append(pl.DataFrame({"outcome": list(models), "method": name, **figures}))
    return pl.concat(rows)


def our_figures(found):
    std_error, df = np.sqrt(found.variance.ravel()), found.df.ravel()
    return {
        "estimate": found.estimate.ravel(),
        "std_error": std_error,
        "half": intervals.half_width(std_error, df, 0.025),
        "reliable": ~np.any(list(cautions.causes_of(found, True).values()), axis=0).ravel(),
    }


def plain_regression(z, share, outcomes):
    """Least squares on own treatment and the share of friends treated, with its usual error."""
    columns, both = np.column_stack([np.ones(len(z)), z, share]), np.array([0, 1, 1])
    coefficients, squares, *_ = np.linalg.lstsq(columns, np.transpose(outcomes))
    std_error = np.sqrt(squares / (len(z) - 3) * (both @ np.linalg.inv(columns.T @ columns) @ both))
    figures = {"estimate": both @ coefficients, "std_error": std_error, "half": 1.96 * std_error}
    return {**figures, "reliable": np.ones(len(outcomes), dtype=bool)}


def summarised(rows):
    """For each outcome and method. The bias is in standard deviations."""
    error, covers = pl.col("error"), pl.col("error").abs() <= pl.col("half") + 1e-9
    return rows.group_by("outcome", "method", maintain_order=True).agg(
        sd=error.std(),
        bias=error.mean() / error.std(),
        width=2 * pl.col("half").median(),
        se_ratio=(pl.col("std_error") ** 2).mean().sqrt() / error.std(),
        coverage=covers.mean(),
        reliable=pl.col("reliable").mean(),
        if_reliable=covers.filter("reliable").mean(),
    )


def cells_of(name, draws, probability):
    network = Network.read(name)
    models = {
        label: lambda z, share, level=level: level + 0.2 * z + 0.2 * share
        for label, level in untreated_outcomes(name, network).items()
    }
    rows = simulated(network, models, probability, draws, {**METHODS, "plain regression": None})
    return summarised(rows).select(pl.lit(name).alias("graph"), pl.all())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=GRAPHS, help=", ".join(GRAPHS))
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--treated", type=float, default=0.5)
    arguments = parser.parse_args()
    if not DATA.is_dir():
        parser.error("the public data sets are not in ../shared/data")
    warnings.simplefilter("ignore", op.OffPolicyWarning)
    np.seterr(all="ignore")
    pl.Config(
        tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3, tbl_formatting="NOTHING"
    )
    cells = pl.concat(
        cells_of(name, arguments.draws, arguments.treated) for name in arguments.graphs
    )
    print(cells)
    real = cells.filter(~pl.col("outcome").str.contains("simulated"))
    if real.height:
        sd = real.pivot("method", index=["graph", "outcome"], values="sd")
        for method, other in (("regression", "center"), ("with Precision", "plain regression")):
            ratio = sd[method] / sd[other]
            print(
                f"s.d. of {method!r} over {other!r}, on the real outcomes: geometric mean "
                f"{np.exp(ratio.log().mean()):.3f}, largest {ratio.max():.3f}"
            )


if __name__ == "__main__":
    main()
