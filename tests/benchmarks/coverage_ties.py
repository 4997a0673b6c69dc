"""Coverage and precision of order="weighted"."""

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate
from tests.benchmarks.coverage import ROWS_PER_CALL, report, scored

N = 1000
LAUNCH = {"target": 1.0, "baseline": 0.0}
METHODS = [{}, {"adjust": "regression", "variance": "linear"}]


class WeightedExperiment:
    """Lognormal tie weights, and outcomes that are linear in the treated share of those weights."""

    def __init__(self, population, spread, design, share=None, popularity=0.0):
        rng, edges = np.random.default_rng(0), population.edges
        source, target = edges["source"].to_numpy(), edges["target"].to_numpy()
        ties = np.zeros((N, N))
        ties[source, target] = ties[target, source] = rng.lognormal(0, spread, len(source))
        ties *= rng.lognormal(0, popularity, N)
        self.influence = op.Influence.from_matrix(ties, range(N)).prepare(range(N))
        self.shares = ties / np.maximum(ties.sum(axis=1, keepdims=True), 1e-300)
        self.direct, self.spillover = 1 + 0.3 * rng.normal(size=(2, N))
        self.level = rng.normal(size=N)
        self.truth = np.mean(self.direct + self.spillover * self.shares.sum(axis=1))
        self.assigned = simulate.experiment(graph=population, design=design, share=share)

    def tables(self, draws):
        for start in range(0, draws, ROWS_PER_CALL // N):
            table = self.assigned.replicate(min(ROWS_PER_CALL // N, draws - start), seed=start)
            z = table["z"].to_numpy().reshape(-1, N)
            exact = self.direct * z + self.spillover * (z @ self.shares.T)
            yield table.with_columns(exact=exact.ravel(), noisy=(exact + self.level).ravel())

    def run(self, draws, **options):
        asked = {"design": self.assigned.design, "influence": self.influence, **LAUNCH, **options}
        return pl.concat(
            op.transport(table, ["exact", "noisy"], "z", unit="unit", experiment="draw", **asked)
            for table in self.tables(draws)
        )


def weighted_ties(draws):
    """The launch effect under tie weights, and its precision beside order 1."""
    graph, ring = simulate.random_graph(N, 10), simulate.small_world(N)
    cases = {
        "random": WeightedExperiment(graph, 1.5, 0.5),
        "random, mild weights": WeightedExperiment(graph, 0.5, 0.5),
        "random, popular sources": WeightedExperiment(graph, 0.5, 0.5, popularity=2),
        "random, 20% treated": WeightedExperiment(graph, 1.5, 0.2),
        "scale-free": WeightedExperiment(simulate.scale_free(N), 1.5, 0.5),
        "clusters": WeightedExperiment(ring, 1.5, op.Clustered(pl.col("unit") // 5, 0.5)),
        "complete": WeightedExperiment(ring, 1.5, op.Blocked()),
    }
    parts = []
    for name, case in cases.items():
        for method in METHODS[: 1 if name == "complete" else 2]:
            found = case.run(draws, order="weighted", **method)
            plain = case.run(draws, order=1, **{**method, "variance": None})
            plain_sd, sd = (
                each.group_by("outcome").agg(pl.col("estimate").std()).sort("outcome")["estimate"]
                for each in (plain, found)
            )
            labels = {"case": name, "variance": method.get("variance", "hac")}
            cells = scored(found, lambda *_, truth=case.truth: truth, **labels)
            parts.append(cells.with_columns(times_more_precise=plain_sd / sd))
    cells = pl.concat(parts).drop("estimand", "target")
    gain = cells.filter(case="random", outcome="noisy")["times_more_precise"].min()
    return {**report(cells), "s.d. at order 1 over that of weighted": (gain, ">=", 1.25)}


SECTIONS = [weighted_ties]
