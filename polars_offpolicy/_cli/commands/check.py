"""Check the assumptions: the design, the ties, the order, and who affects whom."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.check)
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    output.deliver(arguments, lambda: question.answer(op.check, arguments))
