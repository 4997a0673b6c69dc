"""Draw the README's comparison of three estimators: python -m tests.benchmarks.readme_picture"""

from pathlib import Path

import altair as alt
import numpy as np
import polars as pl

import polars_offpolicy as op

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "three-estimators.png"
UNITS, DRAWS = 5000, 200
OWN_EFFECT, EFFECT_OF_A_FRIEND = 1.0, 0.5
OURS = "polars-offpolicy"


def least_squares(y, *regressors):
    """The sum of the slopes, which is the launch effect, with its robust 95% interval."""
    x = np.column_stack([np.ones_like(y), *regressors])
    projection = np.linalg.pinv(x)
    residuals, launch = y - x @ (projection @ y), projection[1:].sum(axis=0)
    estimate, margin = launch @ y, 1.96 * np.linalg.norm(launch * residuals)
    return estimate, estimate - margin, estimate + margin


def estimates():
    network, rng = op.simulate.scale_free(UNITS, 6), np.random.default_rng(0)
    friends = network.others
    untreated = np.log(friends) + rng.standard_normal(UNITS)
    asked = {"unit": "unit", "influence": network.influence, "design": 0.5, "order": "auto"}
    rows = []
    for z in rng.integers(2, size=(DRAWS, UNITS)):
        treated_friends = network.treated_others(z)
        y = untreated + OWN_EFFECT * z + EFFECT_OF_A_FRIEND * treated_friends
        units = network.units.with_columns(z=z, y=y)
        ours = op.transport(units, "y", "z", target=1, baseline=0, adjust="regression", **asked)
        rows += [
            ("Ignoring spillover", *least_squares(y, z)),
            ("Regression on friends' share", *least_squares(y, z, treated_friends / friends)),
            (OURS, *ours.select("estimate", "conf_low", "conf_high").row(0)),
        ]
    truth = OWN_EFFECT + EFFECT_OF_A_FRIEND * friends.mean()
    return pl.DataFrame(rows, ["method", "estimate", "low", "high"], orient="row"), truth


def chart(found, truth):
    coverage = pl.lit(truth).is_between("low", "high").mean().over("method")
    found = found.with_columns(
        label=pl.format("{}|interval covers {}%", "method", (100 * coverage).round().cast(int)),
        jitter=np.random.default_rng(0).uniform(size=found.height),
    )
    print(found.group_by("label").agg(pl.mean("estimate"), sd=pl.std("estimate")), truth)
    labels = alt.Axis(labelExpr="split(datum.label, '|')", labelLimit=250, ticks=False, offset=6)
    points = (
        alt.Chart(found)
        .mark_circle(size=14, opacity=0.5)
        .encode(
            alt.X("estimate", title="Estimated effect of treating everyone").axis(tickCount=6),
            alt.Y("label", title=None, sort=None, axis=labels).scale(paddingInner=0.45),
            yOffset="jitter",
            color=alt.when(method=OURS).then(alt.value("#1f6fb2")).otherwise(alt.value("#777")),
        )
    )
    mark = alt.Chart(pl.DataFrame({"estimate": [truth]})).encode(x="estimate")
    line = mark.mark_rule(color="#d95f02", strokeWidth=2)
    word = mark.mark_text(text="truth", color="#d95f02", fontSize=13, align="left", dx=5, y=8)
    return (
        (points + line + word)
        .properties(width=480, height=170, title=f"One network, randomized {DRAWS} times")
        .configure_axis(labelFontSize=12, titleFontSize=12, grid=False)
        .configure_view(stroke=None)
    )


if __name__ == "__main__":
    chart(*estimates()).save(PICTURE, scale_factor=1.25)
