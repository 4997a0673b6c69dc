"""Analyze a simulated experiment, and print the estimates beside the truth."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import polars as pl

import polars_offpolicy as op
from polars_offpolicy._cli import output

_DESIGN = 0.5
_TARGETS = (0.0, 0.2, 0.8, 1.0)
_INTRODUCTION = """\
A simulated experiment: {units:,} users with {edges:,} friendships, each treated with probability
{design}. Outcomes depend on friends' treatments too. This is what `analyze` makes of it.

{readout}

The simulator knows the truth: treating everyone rather than nobody changes y by {truth:+.2f}.
Here is `transport` beside the truth, for the change from {design} to other probabilities.

"""  # plain text


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--units", type=int, default=5000, metavar="N", help="how many users (default: 5000)")
    add("--seed", type=int, default=0, metavar="N", help="fixes the simulation (default: 0)")
    add("--save", metavar="FOLDER", help="also write its units.csv and edges.csv there")
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    if arguments.units < 20:
        raise op.OffPolicyError(f"--units is {arguments.units}; it must be at least 20.")
    experiment = op.simulate.experiment(
        arguments.units, design=_DESIGN, noise=1.0, seed=arguments.seed
    )
    if arguments.save is not None:
        _save(Path(arguments.save), {"units.csv": experiment.units, "edges.csv": experiment.edges})
    if arguments.format in (None, "table") and arguments.output is None:
        network = {"unit": "unit", "influence": experiment.influence}
        readout = op.analyze(experiment.units, "y", "z", design=_DESIGN, **network)  # type: ignore[arg-type]
        sizes = {"units": experiment.units.height, "edges": experiment.edges.height}
        truth = experiment.truth(1, 0)
        output.show(_INTRODUCTION.format(**sizes, design=_DESIGN, readout=readout, truth=truth))
    output.deliver(arguments, lambda: _compared(experiment))


def _compared(experiment: "op.simulate.Experiment") -> pl.DataFrame:
    def estimates(influence: op.Influence | None) -> pl.DataFrame:
        return op.transport(
            experiment.units,
            "y",
            "z",
            unit="unit",
            influence=influence,
            order=1,
            design=_DESIGN,
            target=_TARGETS,
            baseline=_DESIGN,
        )

    return estimates(experiment.influence).select(
        "target",
        pl.Series("truth", [experiment.truth(target, _DESIGN) for target in _TARGETS]),
        *("estimate", "std_error", "conf_low", "conf_high", "reliable"),
        ignoring_spillover=estimates(None)["estimate"],
    )


def _save(folder: Path, tables: dict[str, pl.DataFrame]) -> None:
    for name in tables:
        if (folder / name).exists():  # it could be someone's real extract
            raise op.OffPolicyError(f"{folder / name} exists already. Give --save another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with output.replacing(folder / name) as stream:
            table.write_csv(stream)
