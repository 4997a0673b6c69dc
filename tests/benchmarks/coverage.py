"""Simulated coverage: `python -m tests.benchmarks.coverage [SECTION ...] [--draws N]`.

Each section prints a table and the figures that docs/coverage.md reports. The exit status is 1
if a target is missed.

To add sections, list them as `SECTIONS` in a new file `coverage_<topic>.py` beside this one. A
section is a function of the number of draws that returns {label: (figure, ">=" or "<=", target)}.
"""

import argparse
import warnings
from importlib import import_module
from pathlib import Path

import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate

MODELS = {1: "linear", 2: "nonlinear", "complete": "contagion"}
ROWS_PER_CALL = 200_000
IS_RELIABLE = pl.col("reliable") >= 0.5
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
    """One row for each cell, given `truth(outcome, estimand, target)`.

    Some flags read the outcome, so `reliable` is a share of the draws, and `if_reliable` is the
    coverage in those draws.
    """
    cell = ["outcome", "estimand", "target"]
    truths = result.select(cell).unique(maintain_order=True)
    truths = truths.with_columns(truth=pl.Series([truth(*row) for row in truths.rows()]))
    return (
        result.join(truths, on=cell)
        .group_by(cell)
        .agg(
            pl.col("n", "df").first(),
            pl.col("reliable").mean(),
            coverage=COVERS.fill_null(False).mean(),
            if_reliable=COVERS.filter("reliable").mean(),
            se_ratio=(pl.col("std_error") ** 2).mean().sqrt() / pl.col("estimate").std(),
        )
        .sort(cell)
        .select(*(pl.lit(str(value)).alias(name) for name, value in labels.items()), pl.all())
    )


def targets_for(order, *nearer):
    """At order 1 every change from the design is a multiple of one, and covers as that one does."""
    return [1.0] if order == 1 else [*nearer, 1.0]


def mean_cells(experiments, draws, order, targets, baseline=0.5, options=None, **labels):
    """Cells for the change in the mean. `options` are further arguments of `transport`."""
    asked = {"order": order, "target": targets, "baseline": baseline, **(options or {})}
    result = replicates(experiments, draws, **asked)

    def truth(outcome, _, target):
        return experiments[outcome].truth(target, baseline)

    return scored(result, truth, **labels, order=order)


def report(cells):
    """Print the cells, and judge those that are reliable in most draws."""
    print(cells)
    reliable, flagged = cells.filter(IS_RELIABLE), cells.filter(~IS_RELIABLE)
    print(
        f"{reliable.height} of {cells.height} cells are reliable; "
        f"{(flagged['coverage'] >= 0.92).sum()} of the other {flagged.height} cover at least 92%"
    )
    return {"lowest coverage of a reliable cell": (reliable["if_reliable"].min(), ">=", 0.92)}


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


def all_sections():
    """By name: the paper's, then those of every file `coverage_*.py`."""
    files = sorted(Path(__file__).parent.glob("coverage_*.py"))
    modules = (import_module(f"tests.benchmarks.{file.stem}") for file in files)
    sections = [paper, *(section for module in modules for section in module.SECTIONS)]
    return {section.__name__: section for section in sections}


def main():
    sections = all_sections()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no section {min(unknown)!r}; choose from {', '.join(sections)}")
    warnings.simplefilter("ignore", op.OffPolicyWarning)
    pl.Config(
        tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3, tbl_formatting="NOTHING"
    )
    missed = 0
    for name in arguments.sections or sections:
        print(f"\n== {name}: {sections[name].__doc__}", flush=True)
        for label, (value, relation, target) in sections[name](arguments.draws).items():
            met = value >= target if relation == ">=" else value <= target
            missed += not met
            print(
                f"{label}: {value:.3f} ({relation} {target}{'' if met else ', MISSED'})", flush=True
            )
    raise SystemExit(missed > 0)


if __name__ == "__main__":
    main()
