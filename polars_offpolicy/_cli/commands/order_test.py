"""Test for spillover, or for interactions above some order."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question, values


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.order_test)
    parser.add_argument(
        "--null",
        required=True,
        type=values.order,
        metavar="ORDER",
        help="the order to test against --order: own, or a whole number (required)",
    )
    output.add_flags(parser, has_p_values=True)


def run(arguments: Namespace) -> None:
    output.deliver(
        arguments, lambda: question.answer(op.order_test, arguments, null=arguments.null)
    )
