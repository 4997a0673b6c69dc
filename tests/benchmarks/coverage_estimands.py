"""Coverage of the other estimands, of bands and of tests."""

from itertools import product

import numpy as np
import polars as pl
from scipy.stats import binom

import polars_offpolicy as op
from polars_offpolicy import simulate
from tests.benchmarks.coverage import (
    MODELS,
    replicates,
    report,
    scored,
    with_and_without_noise,
)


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


SECTIONS = [estimands, bands, order_tests]
