"""Draw the README's policy curve: python -m tests.benchmarks.policy_curve"""

import argparse
import warnings
from pathlib import Path

import polars as pl

import polars_offpolicy as op

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "policy-curve.png"
DESIGN = 0.3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=20_000)
    parser.add_argument("--output", type=Path, default=PICTURE)
    arguments = parser.parse_args()
    sim = op.simulate.experiment(
        arguments.units, graph="small_world", design=DESIGN, outcome="contagion", noise=6, seed=1
    )
    warnings.simplefilter("ignore", op.UnreliableWarning)
    curve = op.curve(
        sim.units, pl.col("y").alias("revenue per user"), "z",
        unit="unit", influence=sim.influence, design=DESIGN,
    )  # fmt: skip
    title = "One simulated experiment at 30%, carried to other rollouts"
    op.plot(curve, design=DESIGN, title=title, height=240).save(arguments.output, scale_factor=1.5)
    truth = pl.Series("truth", [sim.truth(target) for target in curve["target"]])
    covered = truth.is_between(curve["band_low"], curve["band_high"])
    print(f"The band holds the true curve at {covered.sum()} of {len(covered)} targets.")


if __name__ == "__main__":
    main()
