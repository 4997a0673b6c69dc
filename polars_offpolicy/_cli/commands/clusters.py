"""Give the rows of the table with clusters that keep most ties inside."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.clusters)
    add = parser.add_argument_group("the clusters").add_argument
    add("--size", type=int, metavar="N", help="about how many units each should hold")
    add("--seed", type=int, help="the same seed gives the same clusters (default: 0)")
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    own = question.given(arguments, "size", "seed")
    output.deliver(
        arguments,
        lambda: question.answer(op.clusters, arguments, every_column=True, **own),
        most_rows=40,
    )
