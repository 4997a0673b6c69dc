"""Simulated coverage: `python -m tests.benchmarks.coverage [SECTION ...] [--draws N]`.

Each section prints a table and the figures that docs/coverage.md reports. The exit status is 1
if a target is missed.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import polars as pl
from scipy.stats import binom

import polars_offpolicy as op
from tests.benchmarks.data import GITHUB

simulate = op.simulate
MODELS = {1: "linear", 2: "nonlinear", "complete": "contagion"}
ROWS_PER_CALL = 400_000
COVERS = pl.col("truth").is_between(pl.col("conf_low") - 1e-9, pl.col("conf_high") + 1e-9)


def replicates(experiments, draws, call=op.transport, **options):
    """The call's rows for many assignments. Each experiment, by name, gives one outcome."""
    first = next(iter(experiments.values()))
    n, results = first.units.height, []
    # Copies of a graph with hubs would each need their own hubs merged.
    per_call = 1 if n > 20_000 else ROWS_PER_CALL // n
    influence = first.influence.prepare(first.units["unit"])
    for start in range(0, draws, per_call):
        table = first.replicate(min(per_call, draws - start), seed=start)
        z = table["z"].to_numpy().reshape(-1, n)
        table = table.with_columns(
            **{name: each.outcomes(z).ravel() for name, each in experiments.items()}
        )
        asked = {"design": first.design, "influence": influence, "unit": "unit", **options}
        several = "draw" if per_call > 1 else None
        result = call(table, list(experiments), "z", experiment=several, **asked)
        results.append(result.with_columns(draw=start + (pl.col("draw") if several else 0)))
    return pl.concat(results)


def with_and_without_noise(population, model, **options):
    """The paper's outcomes are exact functions of treatment; real ones are mostly noise."""
    return {
        "exact": simulate.experiment(graph=population, outcome=model, **options),
        "noisy": simulate.experiment(
            graph=population, outcome=model, noise=1, heterogeneity=0.3, **options
        ),
    }


def scored(result, truth, **labels):
    """One row for each cell, given `truth(outcome, estimand, target)`."""
    cell = ["outcome", "estimand", "target"]
    truths = result.select(cell).unique(maintain_order=True)
    truths = truths.with_columns(truth=pl.Series([truth(*row) for row in truths.rows()]))
    return (
        result.join(truths, on=cell)
        .group_by(cell)
        .agg(
            pl.col("n", "df", "reliable").first(),
            coverage=COVERS.fill_null(False).mean(),
            se_ratio=(pl.col("std_error") ** 2).mean().sqrt() / pl.col("estimate").std(),
        )
        .sort(cell)
        .select(*(pl.lit(str(value)).alias(name) for name, value in labels.items()), pl.all())
    )


def mean_cells(experiments, draws, order, targets, baseline=0.5, **labels):
    result = replicates(experiments, draws, order=order, target=targets, baseline=baseline)

    def truth(outcome, _, target):
        return experiments[outcome].truth(target, baseline)

    return scored(result, truth, **labels, order=order)


def report(cells):
    print(cells)
    reliable = cells.filter("reliable")
    print(f"{reliable.height} of {cells.height} cells are reliable")
    return {"lowest coverage of a reliable cell": (reliable["coverage"].min(), ">=", 0.92)}


def paper(draws):
    """The paper's linear simulation, with our defaults and with its estimator."""
    experiment = simulate.experiment()
    asked = {"order": 1, "target": 0.8, "baseline": 0.5}
    ours, theirs = (
        replicates({"exact": experiment}, draws, **asked, **options).with_columns(
            truth=experiment.truth(0.8, 0.5), width=pl.col("conf_high") - pl.col("conf_low")
        )
        for options in ({}, {"adjust": "none", "variance": "bound"})
    )
    return {
        "times narrower than the paper's": (
            theirs["width"].mean() / ours["width"].mean(),
            ">=",
            12,
        ),
        "coverage": (ours.select(COVERS.mean()).item(), ">=", 0.93),
    }


def grid(draws):
    """Graphs by orders by targets."""
    populations = {
        "random": simulate.random_graph(1000),
        "random, degree 10": simulate.random_graph(1000, 10),
        "scale-free": simulate.scale_free(1000),
        "small-world": simulate.small_world(1000),
        "60 groups of 10": simulate.groups(600, 10),
        "100 groups of 10": simulate.groups(1000, 10),
        "400 groups of 5": simulate.groups(2000, 5),
    }
    return _grid(populations, draws)


def hubs(draws):
    """The same on the GitHub graph, whose largest hub reaches a quarter of all units."""
    if not GITHUB.exists():
        print("skipped: the graph is not in ../shared/data")
        return {}
    return _grid({"GitHub": simulate.from_edges(pl.read_csv(GITHUB), "src", "dst")}, draws // 2)


def _grid(populations, draws):
    parts = []
    for (name, population), (order, model) in product(populations.items(), MODELS.items()):
        experiments = with_and_without_noise(population, model)
        asked = {"order": order, "targets": [0.6, 0.8, 1.0], "graph": name}
        # `reliable` comes from the design, so one draw shows a large cell that nobody would use.
        if (
            population.units.height > 20_000
            and not mean_cells(experiments, 2, **asked)["reliable"].any()
        ):
            print(f"{name} at order {order}: no target is reliable")
            continue
        parts.append(mean_cells(experiments, draws, **asked))
    cells = pl.concat(parts)
    first_order = cells.filter(pl.col("order") == "1", pl.col("n") >= 1000)
    share = first_order["reliable"].mean()
    return {**report(cells), "share of large order-1 cells that are reliable": (share, ">=", 1)}


def exposure_truth(experiment, target, exposure):
    """Each unit's mean given an exposure, for outcomes that are linear in the treated count."""
    n, others = experiment.units.height, experiment.population.others
    untreated, treated = experiment.outcomes(np.array([np.zeros(n), np.ones(n)], dtype=int))
    count, (low, high) = np.arange(others.max() + 1)[:, None], exposure.share
    with np.errstate(invalid="ignore", divide="ignore"):
        chance = (
            binom.pmf(count, others, target) * (count / others >= low) * (count / others <= high)
        )
        mean_count = (count * chance).sum(axis=0) / chance.sum(axis=0)
    return untreated + (treated - untreated) * (exposure.own + mean_count) / (others + 1)


def estimands(draws):
    """Every estimand, on a graph and in groups."""
    most = op.Exposure(0, share=(0.51, 1), label="most")
    few = op.Exposure(0, share=(0, 0.5), label="few")
    named = ["treated", "control", "direct", "indirect", op.Derivative(1)]
    parts = []
    for name, population in (
        ("random", simulate.random_graph(2000)),
        ("groups", simulate.groups(2000)),
    ):
        for order in (1, 2):
            experiments = with_and_without_noise(population, MODELS[order])
            listed = named + ([most, op.Contrast(most, few)] if order == 1 else [op.Derivative(2)])

            def truth(outcome, estimand, target, experiments=experiments):
                experiment = experiments[outcome]
                if estimand.startswith("most"):
                    values = exposure_truth(experiment, target, most)
                    if estimand != "most":
                        values = values - exposure_truth(experiment, target, few)
                    return np.nanmean(values)
                if estimand.startswith("derivative"):
                    estimand = op.Derivative(int(estimand[-2]))
                return experiment.truth(target, 0.3 if estimand == "total" else None, estimand)

            for options in ({"estimand": listed}, {"estimand": "total", "baseline": 0.3}):
                result = replicates(experiments, draws, order=order, target=[0.5, 0.7], **options)
                parts.append(scored(result, truth, graph=name, order=order))
    return report(pl.concat(parts))


def bands(draws):
    """How often the band holds the whole true curve, at 21 targets from 0 to 1."""
    figures = {}
    for (order, n), baseline in product(((1, 1000), (2, 2000)), (None, 0.5)):
        experiments = with_and_without_noise(simulate.random_graph(n), MODELS[order])
        result = replicates(experiments, draws, op.curve, order=order, baseline=baseline)
        for name, experiment in experiments.items():
            rows = result.filter(outcome=name)
            truths = {
                target: experiment.truth(target, baseline) for target in rows["target"].unique()
            }
            inside = pl.col("target").replace_strict(truths).is_between("band_low", "band_high")
            held = rows.group_by("draw").agg(held=inside.all())["held"].mean()
            figures[f"order {order}, {name}, baseline {baseline}"] = (held, ">=", 0.93)
    return figures


def order_tests(draws):
    """How often `order_test` rejects at 5%."""
    figures, graph = {}, simulate.random_graph(1000)
    no_spillover = simulate.Polynomial(2, [0], direct=1)
    cases = [
        (no_spillover, "own", 1),
        (no_spillover, "own", 2),
        ("linear", 1, 2),
        ("linear", 1, 3),
        ("nonlinear", 2, 3),
    ]
    for model, null, order in [*cases, ("nonlinear", 1, 2)]:
        experiments = with_and_without_noise(graph, model)
        result = replicates(experiments, draws, op.order_test, null=null, order=order)
        for name in experiments:
            rejected = (result.filter(outcome=name)["p_value"] < 0.05).mean()
            is_true = (model, null, order) in cases
            label = f"{'true' if is_true else 'false'} null={null!r}, order={order}, {name}"
            figures[label] = (rejected, "<=", 0.07) if is_true else (rejected, ">=", 0.8)
    return figures


def designs(draws):
    """Each design, with sets that cross its groups and sets that are its groups."""
    unit = pl.col("unit")
    graph, ring = simulate.random_graph(2000), simulate.small_world(2000)
    villages = simulate.groups(2000, 10)
    shares = {0.2: 0.5, 0.8: 0.5}
    cases = {
        "complete": (graph, op.Blocked()),
        "complete, 20% treated": (graph, op.Blocked()),
        "4 blocks": (graph, op.Blocked(unit // 500)),
        "blocks of 20": (graph, op.Blocked(unit // 20)),
        "blocks of 20, local ties": (ring, op.Blocked(unit // 20)),
        "pairs": (simulate.groups(2000, 5), op.Blocked(unit % 1000)),
        "blocks of 4 groups": (villages, op.Blocked(unit // 40)),
        "clusters of 5": (graph, op.Clustered(unit // 5, 0.5)),
        "clusters of 10, local ties": (ring, op.Clustered(unit // 10, 0.5)),
        "clusters are groups": (villages, op.Clustered("group", 0.5)),
        "saturation": (villages, op.Saturation("group", shares)),
        "saturation, coins": (villages, op.Saturation("group", shares, within="bernoulli")),
        "saturation, local ties": (ring, op.Saturation(unit // 10, shares)),
    }
    parts = []
    for (name, (population, design)), order in product(cases.items(), (1, 2)):
        share = 0.2 if "20%" in name else None
        experiments = with_and_without_noise(population, MODELS[order], design=design, share=share)
        try:
            parts.append(mean_cells(experiments, draws, order, [0.6, 1.0], design=name))
        except op.NotIdentifiedError:
            print(f"{name} at order {order}: not identified")
    cells = pl.concat(parts)
    widest = cells.filter(order="1")["se_ratio"].max()
    return {**report(cells), "largest reported over true s.e. at order 1": (widest, "<=", 1.3)}


SECTIONS = {
    each.__name__: each for each in (paper, grid, hubs, estimands, bands, order_tests, designs)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--draws", type=int, default=2000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", op.OffPolicyWarning)
    pl.Config(
        tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3, tbl_formatting="NOTHING"
    )
    missed = 0
    for name in arguments.sections or SECTIONS:
        print(f"\n== {name}: {SECTIONS[name].__doc__}", flush=True)
        for label, (value, relation, target) in SECTIONS[name](arguments.draws).items():
            met = value >= target if relation == ">=" else value <= target
            missed += not met
            print(
                f"{label}: {value:.3f} ({relation} {target}{'' if met else ', MISSED'})", flush=True
            )
    raise SystemExit(missed > 0)


if __name__ == "__main__":
    main()
