"""Before an experiment, choose the probability of treatment and see what effect it could detect."""

from argparse import ArgumentParser, Namespace
from typing import get_args

import polars as pl

import polars_offpolicy as op
from polars_offpolicy._cli import output, question, values
from polars_offpolicy._trust.planning import Criterion

_OWN = (
    "criterion",
    "share",
    "outcome_sd",
    "outcome_bound",
    "power",
    "draws",
    "seed",
    "cluster_sizes",
)


def add_arguments(parser: ArgumentParser) -> None:
    question.add_flags(parser, op.plan)
    add = parser.add_argument_group("the plan", conflict_handler="resolve").add_argument
    several = {"nargs": "+", "action": "extend"}
    add(
        "--design",
        **several,  # type: ignore[arg-type]
        help="probabilities to compare (numbers or FROM:TO:STEP), or one column, blocked, "
        "clustered or saturation (default: search for the best probability)",
    )
    add("--cluster", **several, metavar="COLUMN", help="groups that are assigned as a whole")  # type: ignore[arg-type]
    add(
        "--cluster-sizes",
        nargs="+",
        type=int,
        metavar="N",
        help="also try clusters of the network, of about these sizes",
    )
    add("--share", type=float, help="blocked: the share of each block to treat (default: 0.5)")
    add(
        "--criterion",
        choices=get_args(Criterion),
        help="which variance bound over the targets to minimise (default: average)",
    )
    add("--outcome-sd", type=float, metavar="SD", help="without --outcome, its spread (default: 1)")
    add("--outcome-bound", type=float, metavar="M", help="the largest |outcome| (default: 1)")
    add("--power", type=float, help="the probability of detecting the effect (default: 0.8)")
    add("--draws", type=int, metavar="N", help="simulated experiments, or 0 (default: 200)")
    add("--seed", type=int, help="the same seed gives the same simulation (default: 0)")
    output.add_flags(parser)


def run(arguments: Namespace) -> None:
    output.deliver(arguments, lambda: _plan(arguments))


def _plan(arguments: Namespace) -> pl.DataFrame:
    texts = values.split_commas(arguments.design or [])
    probabilities: list[float | None] = []
    for text in texts:
        probabilities += values.steps(text) or [values.number(text)]
    is_named = None in probabilities
    if is_named and (len(texts) > 1 or arguments.cluster):
        raise op.OffPolicyError("--cluster and a list in --design go with numbers only.")
    policies = values.split_commas([*arguments.target, arguments.baseline or ""])
    if not is_named and any(text.split("=")[-1].strip().lower() == "design" for text in policies):
        raise op.OffPolicyError(
            "The design is yet to be chosen. Give each policy as a probability."
        )
    # The shared flags describe one design, so one stands in while the table is read.
    stand_in: dict[str, object] = {"design": texts[0] if is_named else "0.5"}
    if arguments.cluster:
        stand_in = {"design": "clustered", "design_by": arguments.cluster, "probability": "0.5"}
    if not is_named and (arguments.design_by or arguments.probability):
        raise op.OffPolicyError("--design-by and --probability go with a named --design.")
    frame, asked = question.read_question(Namespace(**vars(arguments) | stand_in))
    if not is_named:
        cluster = asked["design"].by if arguments.cluster else None
        asked |= {"design": probabilities or None, "cluster": cluster}
    asked |= question.given(arguments, *_OWN)
    with question.work_options(arguments):
        return op.plan(frame, **asked)
