"""Reproduce the paper's simulation figure, with the defaults beside the paper's estimator.

    python -m tests.benchmarks.paper_figure [--units 1000] [--draws 1000] [--output FILE.png]

Prints the caption's claims as measured, and exits with 1 if one fails for the paper's estimator.
"""

import argparse
import io
import itertools
import sys
import warnings
from pathlib import Path

import altair as alt
import numpy as np
import polars as pl
from PIL import Image

import polars_offpolicy as op

DESIGN = 0.5
TARGETS = [step / 10 for step in range(11)]
MODELS = ["linear", "nonlinear"]
ORDERS = {"own": "own", "order 1": 1, "complete": "complete"}
ESTIMATORS = {"paper": {"adjust": "none", "variance": "bound"}, "default": {}}
OUTPUT = Path(__file__).resolve().parents[2] / "docs" / "images" / "paper-figure.png"
# Monte Carlo standard errors within which a mean counts as unbiased, across 10 to 20 targets.
TOLERANCE = 3.5


def simulate(units, draws):
    """A row for each model, estimator, order and target, summarizing all draws."""
    rows = []
    for model in MODELS:
        sim = op.simulate.experiment(units, outcome=model, design=DESIGN)
        table = sim.replicate(draws)
        truths = {target: sim.truth(target, DESIGN) for target in TARGETS}
        for estimator, order in itertools.product(ESTIMATORS, ORDERS):
            with warnings.catch_warnings(action="ignore", category=op.OffPolicyWarning):
                result = op.transport(
                    table,
                    "y",
                    "z",
                    unit="unit",
                    experiment="draw",
                    influence=sim.influence,
                    design=DESIGN,
                    target=TARGETS,
                    baseline=DESIGN,
                    order=ORDERS[order],
                    **ESTIMATORS[estimator],
                )
            labels = {"model": model, "estimator": estimator, "order": order}
            rows.append(
                summarize(result, truths).with_columns(
                    pl.lit(label).alias(name) for name, label in labels.items()
                )
            )
    return pl.concat(rows)


def summarize(result, truths):
    estimate = pl.col("estimate")
    return (
        result.with_columns(truth=pl.col("target").replace_strict(truths))
        .group_by("target", maintain_order=True)
        .agg(
            pl.first("truth", "estimate", "conf_low", "conf_high", "reliable"),
            mean=estimate.mean(),
            variance=estimate.var(),
            reported=pl.col("std_error").pow(2).mean(),
            coverage=pl.col("truth").is_between("conf_low", "conf_high").mean(),
            bias_in_errors=(estimate - pl.col("truth")).mean().abs()
            / (estimate.var() / pl.len()).sqrt(),
        )
    )


def claims(summary, estimator):
    """Each claim of the caption: its words, the measured figure, and whether it holds."""
    rows = summary.filter(pl.col("target") != DESIGN, estimator=estimator)
    ends = rows.filter(pl.col("target").is_in([0.0, 1.0]))
    near = rows.filter(pl.col("target").is_in([0.4, 0.6]))

    for model, order in [*((m, "complete") for m in MODELS), ("linear", "order 1")]:
        worst = rows.filter(model=model, order=order)["bias_in_errors"].max()
        yield f"{order} is unbiased, {model}: largest bias in errors", worst, worst < TOLERANCE
    for model, order in [*((m, "own") for m in MODELS), ("nonlinear", "order 1")]:
        least = ends.filter(model=model, order=order)["bias_in_errors"].min()
        yield f"{order} is biased, {model}: least bias in errors at 0, 1", least, least > TOLERANCE

    def variance(frame, order):
        return frame.filter(order=order)["variance"].to_numpy()

    # A variance that only grew with the squared distance, as at order 1, would give 25.
    growth = (variance(ends, "complete") / variance(near, "complete")).min()
    yield "complete is unstable: least variance at 0, 1 over that at 0.4, 0.6", growth, growth > 25
    saving = min((variance(ends, "complete") / variance(ends, o)).min() for o in ("own", "order 1"))
    yield "lower orders vary less: least ratio of variances at 0, 1", saving, saving > 1
    if estimator == "paper":
        margin = (rows["reported"] / rows["variance"]).min()
        yield "the mean bound lies above the variance: least ratio", margin, margin > 1


def draw(summary):
    """The six panels, each split into the paper's estimator and the default."""
    x = alt.X(
        "target:Q", title="Target probability", scale=alt.Scale(domain=[-0.05, 1.05], nice=False)
    )
    x = x.axis(values=TARGETS[::2], format=".1~f", grid=False)
    color = alt.Color("order:N", title=None).scale(
        domain=list(ORDERS), range=["#E69F00", "#0072B2", "#CC3311"]
    )
    shape = alt.Shape("order:N", title=None).scale(
        domain=list(ORDERS), range=["circle", "M-1,0H1M0,-1V1", "M-.8,-.8L.8,.8M-.8,.8L.8,-.8"]
    )
    dodge = pl.col("order").replace_strict(dict(zip(ORDERS, [-0.022, 0, 0.022], strict=True)))

    def panel(rows, kind, title, limits):
        def y(column):
            scale = alt.Scale(type="log" if kind == "variance" else "linear", domain=limits)
            axis = alt.Axis(format="~g", tickCount=5, grid=False)
            names = {"estimate": "Change from 0.5", "mean": "Mean estimate", "variance": "Variance"}
            return alt.Y(f"{column}:Q", title=names[kind], scale=scale, axis=axis)

        if kind == "variance":
            rows = rows.filter(pl.col("target") != DESIGN)
        beside = pl.col("target") + (dodge if kind == "estimate" else 0)
        marks = alt.Chart(rows.with_columns(beside)).encode(x=x, color=color)
        layers = [marks.mark_point(clip=True, size=36, opacity=1).encode(y=y(kind), shape=shape)]
        if kind == "variance":
            triangles = marks.mark_point(shape="triangle", filled=True, size=90, opacity=0.3)
            layers.insert(0, triangles.encode(y=y("reported")))
        else:
            truth = alt.Chart(rows.filter(order="own")).mark_line(color="#555", strokeWidth=1)
            layers.insert(0, truth.encode(x=x, y=y("truth")))
        if kind == "estimate":
            layers.append(marks.mark_rule(clip=True).encode(y=y("conf_low"), y2="conf_high:Q"))
        return alt.layer(*layers, title=title, width=215, height=170)

    spread = summary.filter(pl.col("target") != DESIGN).select("variance", "reported").to_numpy()
    decades = [10 ** np.floor(np.log10(spread.min())), 10 ** np.ceil(np.log10(spread.max()))]
    kinds = {"estimate": [-6, 6], "mean": [-3, 3], "variance": decades}
    grid = [
        panel(
            summary.filter(model=model, estimator=estimator),
            kind,
            f"{'abcdef'[3 * MODELS.index(model) + row]}. {model} outcomes, {estimator}",
            limits,
        )
        for row, (kind, limits) in enumerate(kinds.items())
        for model in MODELS
        for estimator in ESTIMATORS
    ]
    title = alt.Title(
        "The paper's estimator and the default, on the paper's simulation",
        subtitle="Rows: one draw with 95% intervals, the mean over draws, and "
        "the variance over draws. Lines: the truth. Triangles: the mean estimated variance.",
    )
    return (
        alt.concat(*grid, columns=4, title=title)
        .configure_legend(orient="top", labelFontSize=12)
        .configure_title(anchor="start", frame="group")
        .configure_axis(titleFontWeight="normal")
    )


def save(chart, path):
    """Write a PNG with a palette, which is a fraction of the size."""
    rendered = io.BytesIO()
    chart.save(rendered, format="png", scale_factor=1.5)
    path.parent.mkdir(parents=True, exist_ok=True)
    image = Image.open(rendered).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--output", type=Path, default=OUTPUT)
    options = parser.parse_args(arguments)

    summary = simulate(options.units, options.draws)
    for estimator in ESTIMATORS:
        print(f"\n{estimator} estimator (errors are Monte Carlo standard errors)")
        for words, figure, holds in claims(summary, estimator):
            print(f"  {'holds' if holds else 'FAILS'}  {figure:8.2f}  {words}")
    shown = summary.filter(pl.col("target").is_in([0.8, 1.0]), pl.col("order") != "own")
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=120, float_precision=3):
        print(
            shown.select(
                *("model", "order", "target", "estimator", "truth", "mean"),
                pl.col("variance").sqrt().alias("sd"),
                *("coverage", "reliable"),
            ).sort("model", "order", "target", maintain_order=True)
        )
    save(draw(summary), options.output)
    print(f"Wrote {options.output}")
    return int(not all(holds for _, _, holds in claims(summary, "paper")))


if __name__ == "__main__":
    sys.exit(main())
