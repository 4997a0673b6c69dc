"""Test for any effect, or any spillover, with an exact p-value."""

from argparse import ArgumentParser, Namespace
from typing import get_args

import polars_offpolicy as op
from polars_offpolicy._cli import output, question
from polars_offpolicy._decisions.exact_test import Null


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.randomization_test)
    add = parser.add_argument_group("the test").add_argument
    add("--null", choices=get_args(Null), help="the hypothesis (default: no_effect)")
    add("--draws", type=int, metavar="N", help="assignments to draw (default: 2000)")
    add("--seed", type=int, help="the same seed gives the same p-value (default: 0)")
    output.add_flags(parser, has_p_values=True)


def run(arguments: Namespace) -> None:
    own = question.given(arguments, "null", "draws", "seed")
    output.deliver(arguments, lambda: question.answer(op.randomization_test, arguments, **own))
