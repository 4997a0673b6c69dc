"""Offering a function of the `transport` family as a command.

Its signature decides the flags: each argument that is described here gets the flag of its name,
and one that is not given keeps the function's own default.
"""

from __future__ import annotations

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, get_args

import polars as pl

from polars_offpolicy._cli import network, policies, reading, values
from polars_offpolicy._cli.units import Kind, Units
from polars_offpolicy._cli.wording import flag, naming
from polars_offpolicy._options import scoped_options
from polars_offpolicy._question.metrics import Ratio
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import Adjust, Unrandomized, Variance

_ONE: dict[str, Any] = {"metavar": "COLUMN"}
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
_FLAGS: dict[str, dict[str, Any]] = {
    "outcome": _MANY | {"help": "what was measured; where a ratio is allowed, 'Ratio(a, b)'"},
    "treatment": _ONE | {"help": "0/1, true/false, treatment/control, or \"arm = 'B'\""},
    "unit": _ONE | {"help": "the id that edges refer to"},
    "target": _MANY
    | {
        "metavar": "POLICY",
        "help": "probabilities of treatment: numbers, columns, FROM:TO:STEP, LABEL=POLICY, or "
        "design",
    },
    "baseline": {"metavar": "POLICY", "help": "a policy whose value is subtracted"},
    "order": {
        "type": values.order,
        "help": "own, weighted, auto, complete, or the most treatments that may interact",
    },
    "estimand": _MANY
    | {
        "metavar": "ESTIMAND",
        "help": "mean, treated, control, direct, indirect, total, 'Derivative(2)', "
        "'Exposure(own=1, count=(1, None))' or 'Contrast(Exposure(...), Exposure(...))'",
    },
    "by": _MANY | {"help": "segments of one experiment"},
    "experiment": _MANY | {"help": "keys of separate experiments"},
    "sample_weight": _ONE | {"help": "each row's weight in the average, or 'Precision()'"},
    "covariates": _MANY | {"help": "pre-treatment columns to regress out"},
    "adjust": {"choices": get_args(Adjust), "help": "how the outcome or the weight is adjusted"},
    "variance": {"choices": (*get_args(Variance), "none"), "help": "how errors are estimated"},
    "level": {"type": float, "help": "the confidence level"},
    "unrandomized": {
        "choices": get_args(Unrandomized),
        "help": "for neighbours that were not randomized or are not in the table",
    },
    "relative": {"action": "store_const", "const": True, "help": "the lift over the baseline"},
    "per": _ONE | {"help": "divide by the same effect on this column, such as take-up"},
}
_COLUMNS: dict[str, Kind] = {
    "per": "number",
    "treatment": "any",
    "unit": "id",
    "by": "label",
    "experiment": "label",
    "sample_weight": "number",
    "covariates": "covariate",
}
_LIMITS = ("max_work", "max_members")


def add_flags(parser: ArgumentParser, function: Callable[..., Any]) -> None:
    parameters = inspect.signature(function).parameters
    parser.usage = "%(prog)s TABLE [flags]"
    parser.add_argument(
        "table",
        metavar="TABLE",
        help="the units: a file, a folder, a quoted glob, a database URI, or - for standard input",
    )
    group = parser.add_argument_group(
        "the question", "A COLUMN is a name, in any case, or a SQL expression over columns."
    )
    for name, settings in _FLAGS.items():
        if name in parameters:
            default = parameters[name].default
            required = default is inspect.Parameter.empty
            shown = f" (default: {default})" if isinstance(default, str | float) else ""
            note = " (required)" if required else shown
            group.add_argument(
                flag(name), required=required, **settings | {"help": settings["help"] + note}
            )
    if "design" in parameters:
        policies.add_design_flags(parser)
    if "influence" in parameters:
        network.add_influence_flags(parser)
    takes_support = "order" in parameters and "Order" in str(parameters["order"].annotation)
    if takes_support:
        network.add_support_flags(parser)
    tables = {"edges": "influence" in parameters, "support": takes_support}
    reading.add_flags(parser, [name for name, is_read in tables.items() if is_read])
    add = parser.add_argument_group("work").add_argument
    add("--max-work", type=float, metavar="STEPS", help="the most steps one pass may take")
    add("--max-members", type=float, metavar="N", help="the most members of all influence sets")
    add("--no-progress", action="store_true", help="show no progress bars")


def read_question(
    arguments: Namespace,
    *,
    every_column: bool = False,
    own_columns: Callable[[Units], dict[str, Any]] = lambda _: {},
) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The table, and the keyword arguments that the flags stand for, `own_columns` included."""
    has_influence = "edges" in arguments
    if has_influence:
        network.check(arguments)
    asked = given(arguments, *_FLAGS)
    if "estimand" in asked:
        estimands = [values.estimand(text) for text in values.split_commas(asked["estimand"])]
        asked["estimand"] = estimands if len(estimands) > 1 else estimands[0]
    if asked.get("variance") == "none":
        asked["variance"] = None

    with naming(reading.option_names()):
        units = Units(reading.open_source(arguments.table, reading.given_options(arguments)))
        for name, kind in _COLUMNS.items():
            if name == "sample_weight" and _is_precision(asked.get(name), units):
                asked[name] = Precision()
            elif name in asked:
                resolve = units.many if isinstance(asked[name], list) else units.one
                asked[name] = resolve(asked[name], name, kind)
        if "outcome" in asked:
            asked["outcome"] = _outcomes(asked["outcome"], units)
        if "design" in arguments:
            design = asked["design"] = policies.design_of(arguments, units)
        if "target" in asked:
            asked["target"] = policies.targets_of(asked["target"], units, design)
        if "baseline" in asked:
            asked["baseline"] = policies.policy_of(asked["baseline"], "baseline", units, design)
        asked |= own_columns(units)
        if has_influence:
            asked["influence"] = network.influence_in(arguments, units)
        frame = units.load(every_column=every_column)
    if not has_influence:
        return frame, asked
    keys = asked.get("experiment", [])
    frame, linked = network.linked(arguments, units, frame, asked.get("unit"), keys)
    return frame, asked | linked


def _outcomes(texts: list[str], units: Units) -> list[str | Ratio]:
    found: list[str | Ratio] = []
    for text in texts:
        parts = None if units.find(text) else values.ratio(text)
        if parts is None:
            found += units.many([text], "outcome", "number")
        else:
            found.append(Ratio(*(units.one(part, "outcome", "number") for part in parts)))
    return found


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of some flags that were given, so that the others keep the function's defaults."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _is_precision(text: str | None, units: Units) -> bool:
    """With or without its brackets, unless a column has that name."""
    if text is None or units.find(text):
        return False
    return text.lower().removeprefix("op.").removesuffix("()") == "precision"


def work_options(arguments: Namespace) -> AbstractContextManager[None]:
    """`op.options` as the flags set them, for the length of one call."""
    changes = given(arguments, *_LIMITS)
    changes |= {"progress": False} if arguments.no_progress else {}
    return scoped_options(changes)


def answer(
    function: Callable[..., Any], arguments: Namespace, *, every_column: bool = False, **more: Any
) -> Any:
    """Read the tables and call the function, with `more` for the arguments that are its own."""
    frame, asked = read_question(arguments, every_column=every_column)
    with work_options(arguments):
        return function(frame, **asked, **more)
