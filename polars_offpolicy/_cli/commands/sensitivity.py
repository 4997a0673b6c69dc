"""Bound the bias from terms that the order leaves out, and widen the intervals by it."""

from argparse import ArgumentParser, Namespace

import polars_offpolicy as op
from polars_offpolicy._cli import output, question, values, wider


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.sensitivity)
    add = parser.add_argument_group("the doubt").add_argument
    add(
        "--omitted",
        required=True,
        nargs="+",
        action="extend",
        metavar="NORM",
        help="sizes of each outcome's omitted part: numbers or FROM:TO:STEP (required)",
    )
    add("--threshold", type=float, help="what the conclusion compares with (default: 0)")
    add(
        "--outcome-bound",
        type=float,
        metavar="M",
        help="the largest possible |outcome| (default: the largest observed)",
    )
    wider.add_flags(parser)
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    norms: list[float | None] = []
    for text in values.split_commas(arguments.omitted):
        norms += values.steps(text) or [values.number(text)]
        if norms[-1] is None:
            raise op.OffPolicyError(f"--omitted has {text!r}. Give numbers, or FROM:TO:STEP.")
    arguments.omitted = norms
    own = ("omitted", "threshold", "outcome_bound")
    output.deliver(arguments, lambda: wider.answer(op.sensitivity, arguments, *own))
