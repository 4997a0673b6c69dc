"""Find whom to treat: the best probability for each group, within a budget."""

from argparse import ArgumentParser, Namespace
from typing import Any

import polars as pl

import polars_offpolicy as op
from polars_offpolicy._cli import output, question
from polars_offpolicy._cli.display import as_table
from polars_offpolicy._cli.units import Units
from polars_offpolicy._cli.wording import naming


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.best_policy)
    add = parser.add_argument_group("the choice").add_argument
    add(
        "--policy-groups",
        required=True,
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="what the policy may read; --groups is for influence (required)",
    )
    add("--budget", required=True, type=float, help="the largest mean cost per unit (required)")
    add("--cost", help="of treating one unit: a number or a column (default: 1)")
    add(
        "--show",
        choices=("groups", "value"),
        help="one table alone (default: both when printed, and otherwise the groups)",
    )
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    def own_columns(units: Units) -> dict[str, Any]:
        groups = units.many(arguments.policy_groups, "policy_groups", "label")
        return {"groups": groups, "cost": units.number(arguments.cost, "cost")}

    def compute() -> pl.DataFrame:
        frame, asked = question.read_question(arguments, own_columns=own_columns)
        with question.work_options(arguments), naming({"groups": "policy_groups"}):
            best = op.best_policy(frame, **asked, budget=arguments.budget)
        if (arguments.show, arguments.output, arguments.format or "table") == (None, None, "table"):
            output.show(as_table(best.value) + "\n")
        return best.value if arguments.show == "value" else best.groups

    output.deliver(arguments, compute)
