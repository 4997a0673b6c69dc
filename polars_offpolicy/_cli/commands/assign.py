"""Give the rows of the table with a treatment drawn from a design."""

from argparse import ArgumentParser, Namespace
from typing import Any

import polars as pl

import polars_offpolicy as op
from polars_offpolicy._cli import output, question
from polars_offpolicy._cli.units import Units


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.assign)
    add = parser.add_argument_group("the draw").add_argument
    add("--seed", type=int, required=True, help="the same seed gives the same draw (required)")
    add("--share", help="of each block to treat: a number or a column (default: 0.5)")
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    def own_columns(units: Units) -> dict[str, Any]:
        return {"share": units.number(arguments.share, "share")}

    def compute() -> pl.DataFrame:
        frame, asked = question.read_question(arguments, every_column=True, own_columns=own_columns)
        return op.assign(frame, **asked, seed=arguments.seed)

    output.deliver(arguments, compute, most_rows=40)
