"""Show what the design can support at each target and order. It needs no outcome."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question, values, wider


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.diagnose)
    add = parser.add_argument_group("the diagnosis", conflict_handler="resolve").add_argument
    add(
        "--order",
        nargs="+",
        action="extend",
        help="one or more of own, complete (the default) and whole numbers",
    )
    add("--outcome-bound", type=float, metavar="M", help="the largest |outcome| (default: 1)")
    wider.add_flags(parser)
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    if arguments.order is not None:
        try:
            arguments.order = [values.order(each) for each in values.split_commas(arguments.order)]
        except ArgumentTypeError as error:
            raise op.OffPolicyError(f"In --order, {error}.") from error
    output.deliver(arguments, lambda: wider.answer(op.diagnose, arguments, "outcome_bound"))
