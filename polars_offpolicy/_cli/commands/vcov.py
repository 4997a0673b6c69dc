"""Give the covariance of the rows that transport prints, numbered from 0."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.vcov)
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    output.deliver(arguments, lambda: question.answer(op.vcov, arguments))
