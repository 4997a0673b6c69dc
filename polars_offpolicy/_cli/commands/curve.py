"""Estimate the policy curve, by default at 0, 0.05, ..., 1, with a simultaneous band."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.curve)
    output.add_flags(parser, has_p_values=True)


def run(arguments: Namespace) -> None:
    output.deliver(arguments, lambda: question.answer(op.curve, arguments))
