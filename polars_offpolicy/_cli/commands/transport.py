"""Estimate the outcome under other treatment policies."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.transport)
    output.add_flags(parser, has_p_values=True)


def run(arguments: Namespace) -> None:
    output.deliver(arguments, lambda: question.answer(op.transport, arguments))
