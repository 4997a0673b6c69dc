"""Give the rows of the table with each unit's transport weight."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.weights)
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    output.deliver(
        arguments, lambda: question.answer(op.weights, arguments, every_column=True), most_rows=40
    )
