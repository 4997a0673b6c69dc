"""The flags for the design and the policies."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from typing import Any

from polars_offpolicy._cli import values
from polars_offpolicy._cli.units import Units
from polars_offpolicy._designs.blocked import Blocked
from polars_offpolicy._designs.clustered import Clustered
from polars_offpolicy._designs.saturation import Saturation
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg

# The flags that each design needs, and those that it also takes.
_DESIGNS = {
    "blocked": ((), ("design_by",)),
    "clustered": (("design_by", "probability"), ()),
    "saturation": (("design_by", "shares"), ("within", "rounding")),
}
_DETAILS = ("design_by", "probability", "shares", "within", "rounding")
_LABELLED = re.compile(r"([^=<>!()']*[^=<>!()' ])=([^= ].*)")


def add_design_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("how treatment was assigned").add_argument
    add(
        "--design",
        required=True,
        help="the probability of treatment (a number or a column), or blocked, clustered or "
        "saturation",
    )
    add("--design-by", nargs="+", action="extend", metavar="COLUMN", help="its blocks or clusters")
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
        help="saturation: treat exactly that share (the default), or flip coins",
    )
    add(
        "--rounding",
        choices=("nearest", "down", "up", "random"),
        help="saturation: how a share became a count (default: nearest)",
    )


def design_of(arguments: Namespace, units: Units) -> Any:
    kind = arguments.design.strip().lower()
    given = {name: value for name in _DETAILS if (value := getattr(arguments, name)) is not None}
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
    if kind == "blocked" or by is None:
        return Blocked(by)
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
    """A probability of treatment, or the word "design" for the experiment as it was run."""
    if text.strip().lower() == "design":
        column = units.find(text)
        if column is not None and not (isinstance(design, str) and units.find(design) == column):
            raise OffPolicyError(
                f"{arg(role)} is design, which could mean the experiment as it was run or the "
                f"column {column!r}. For the column, write (design)."
            )
        return design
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
    named = {label or _label(p): p for label, p in zip(labels, policies, strict=True)}
    if len(named) < len(policies):
        raise OffPolicyError("--target gives two policies one label. Give each its own.")
    return named


def _label(policy: Any) -> str:
    if isinstance(policy, float):
        return f"{policy:.12g}"
    return policy if isinstance(policy, str) else "design"
