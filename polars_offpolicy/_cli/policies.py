"""The flags for the design and the policies."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from typing import Any

from polars_offpolicy._cli import values
from polars_offpolicy._cli.arms import design_arms, policy_arms
from polars_offpolicy._cli.units import Units
from polars_offpolicy._designs.arms import Arms
from polars_offpolicy._designs.blocked import Blocked
from polars_offpolicy._designs.clustered import Clustered
from polars_offpolicy._designs.saturation import Saturation
from polars_offpolicy._designs.two_stage import TwoStage
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg
from polars_offpolicy._question.arms import mix_label

# The flags that each design needs, and those that it also takes.
_DESIGNS = {
    "arms": (("arms",), ()),
    "blocked": ((), ("design_by", "design_cluster")),
    "clustered": (("design_by", "probability"), ()),
    "saturation": (("design_by", "shares"), ("within", "rounding")),
    "two-stage": (("design_by", "design_arm"), ()),
}
_DETAILS = tuple(dict.fromkeys(name for flags in _DESIGNS.values() for name in flags[0] + flags[1]))
_LABELLED = re.compile(r"([^=<>!()']*[^=<>!()' ])=([^= ].*)")


def add_design_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("how treatment was assigned").add_argument
    add(
        "--design",
        required=True,
        help="the probability of treatment (a number or a column), or arms, blocked, clustered, "
        "saturation or two-stage",
    )
    add("--design-by", nargs="+", action="extend", metavar="COLUMN", help="its blocks or clusters")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--design-cluster", **several, metavar="COLUMN", help="blocked: groups treated as a whole")
    add("--design-arm", metavar="COLUMN", help="two-stage: each group's arm, which a policy names")
    add(
        "--arms",
        **several,
        metavar="ARM=PROBABILITY",
        help="arms: such as control=0.5 a=0.25 b=0.25; a policy is then a, or a:0.5+b:0.5",
    )
    add(
        "--probability",
        metavar="PROBABILITY",
        help="clustered: each cluster's probability of treatment",
    )
    add(
        "--shares",
        nargs="+",
        action="extend",
        metavar="SHARE=PROBABILITY",
        help="saturation: the shares that a group could draw, such as 0.4=0.5 0.8=0.5",
    )
    add(
        "--within",
        choices=("fixed", "bernoulli"),
        help="saturation: treat exactly that share (the default), or each unit independently",
    )
    add(
        "--rounding",
        choices=("nearest", "down", "up", "random"),
        help="saturation: how a share became a count (default: nearest)",
    )


def design_of(arguments: Namespace, units: Units) -> Any:
    given = {name: value for name in _DETAILS if (value := getattr(arguments, name)) is not None}
    kind = arguments.design.strip().lower()
    if kind in ("arms", "two-stage") and not given and units.find(kind):
        kind = "a column of that name"
    needed, optional = _DESIGNS.get(kind, ((), ()))
    for name in given:
        if name not in needed + optional:
            owners = " or ".join(d for d, flags in _DESIGNS.items() if name in flags[0] + flags[1])
            raise OffPolicyError(
                f"{arg(name)} goes with --design {owners}, not {arguments.design}."
            )
    for name in needed:
        if name not in given:
            raise OffPolicyError(f"--design {kind} needs {arg(name)}.")
    if kind not in _DESIGNS:
        return _probability(arguments.design, "design", units)
    by = units.many(given.pop("design_by", []), "design_by", "group") or None
    if kind == "arms":
        return design_arms(given["arms"], units)
    if kind == "blocked" or by is None:
        cluster = units.many(given.get("design_cluster", []), "design_cluster", "group")
        return Blocked(by, cluster or None)
    if kind == "two-stage":
        return TwoStage(by, units.one(given["design_arm"], "design_arm", "label"))
    if kind == "clustered":
        return Clustered(by, _probability(given["probability"], "probability", units))
    return Saturation(by, values.shares(given.pop("shares")), **given)


def _probability(text: str, role: str, units: Units) -> float | str:
    number = values.number(text)
    if number is None and re.fullmatch(r"\d+,\d+", text):
        raise OffPolicyError(
            f"{arg(role)} is {text}. Write it with a point: {text.replace(',', '.')}."
        )
    return units.one(text, role, "number") if number is None else number


def policy_of(text: str, role: str, units: Units, design: Any) -> Any:
    """A probability of treatment, arms, or the word "design" for the experiment as it was run."""
    if text.strip().lower() == "design":
        column = units.find(text)
        if column is not None and not (isinstance(design, str) and units.find(design) == column):
            raise OffPolicyError(
                f"{arg(role)} is design, which could mean the experiment as it was run or the "
                f"column {column!r}. For the column, write (design)."
            )
        return design
    if isinstance(design, Arms | TwoStage) and (arms := policy_arms(text, role, units, design)):
        return arms
    return _probability(text, role, units)


def targets_of(texts: list[str], units: Units, design: Any) -> Any:
    """One policy, a list, or a dict if any has a label."""
    labels, policies = [], []
    for text in units.split(texts):
        labelled = None if units.find(text) else _LABELLED.fullmatch(text)
        label, text = labelled.groups() if labelled else (None, text)
        for policy in values.steps(text) or [policy_of(text, "target", units, design)]:
            labels.append(label)
            policies.append(policy)
    if not any(labels):
        return policies if len(policies) > 1 else policies[0]
    named = {label or _label(p, design): p for label, p in zip(labels, policies, strict=True)}
    if len(named) < len(policies):
        raise OffPolicyError("--target gives two policies one label. Give each its own.")
    return named


def _label(policy: Any, design: Any) -> str:
    if isinstance(policy, Arms) and policy is not design:
        return mix_label(policy.probabilities)
    if isinstance(policy, float):
        return f"{policy:.12g}"
    return policy if isinstance(policy, str) else "design"
