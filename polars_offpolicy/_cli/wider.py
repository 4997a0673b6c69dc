"""The flags for the wider model of `diagnose` and `sensitivity`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import polars as pl

from polars_offpolicy._cli import question, values
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import arg
from polars_offpolicy._read.names import match_column

_MODELS = ("wider", "wider_hops", "wider_groups", "wider_edges", "wider_radius")


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the wider model, which holds what --order omits").add_argument
    add(
        "--wider",
        type=values.order,
        metavar="ORDER",
        help="a higher order on the same influence (default: complete)",
    )
    add(
        "--wider-order",
        type=values.order,
        metavar="ORDER",
        help="the order on a larger influence, given below (default: --order)",
    )
    add("--wider-hops", type=int, metavar="N", help="effects may cross this many of the edges")
    add("--wider-radius", type=float, metavar="DISTANCE", help="a larger radius around --points")
    add("--wider-edges", metavar="SOURCE", help="a longer edge list, laid out like --edges")
    add("--wider-groups", nargs="+", action="extend", metavar="COLUMN", help="larger groups")


def answer(function: Callable[..., Any], arguments: Namespace, *own: str) -> pl.DataFrame:
    """Call the function with the wider model, and with those of its `own` flags that were given."""
    given = [name for name in _MODELS if getattr(arguments, name) is not None]
    if len(given) > 1:
        raise OffPolicyError(
            f"Give {arg(given[0])} or {arg(given[1])}, not both. The order on a larger influence "
            "is --wider-order."
        )
    frame, asked = question.read_question(arguments, every_column=bool(arguments.wider_groups))
    if given and arguments.wider is None:
        asked["wider"] = _influence(arguments, frame, asked["influence"])
    own += ("wider", "wider_order")
    asked |= {name: value for name in own if (value := getattr(arguments, name)) is not None}
    with question.work_options(arguments):
        return function(frame, **asked)


def _influence(arguments: Namespace, frame: pl.DataFrame, narrow: Influence | None) -> Influence:
    if arguments.wider_groups:
        names = values.split_commas(arguments.wider_groups)
        columns = [match_column(name, "wider_groups", frame.columns, "the table") for name in names]
        return Influence.from_groups(columns, null_groups=arguments.null_groups or "raise")
    if arguments.wider_radius is not None:
        if narrow is None or narrow._points is None:
            raise OffPolicyError("--wider-radius is a distance, so it needs --points.")
        points = replace(narrow._points, radius=arguments.wider_radius, k=None)
        return replace(narrow, _points=points)
    if arguments.wider_hops is not None:
        if narrow is None or narrow._network is None:
            raise OffPolicyError("--wider-hops counts edges, so it needs --edges.")
        if arguments.wider_hops <= narrow._network.hops:
            raise OffPolicyError(f"--wider-hops must be above --hops, {narrow._network.hops}.")
        edges, weight = narrow._network.edges, narrow._network.weight
        edges = edges if weight is None else edges.filter(weight.expression != 0)
        hops = arguments.wider_hops
        return Influence(replace(narrow._network, edges=edges, hops=hops, weight=None))
    if arguments.table == "-":
        raise OffPolicyError("--wider-edges reads the table twice, so give it as a file.")
    changes = {
        "edges": arguments.wider_edges,
        "groups": None,
        "null_groups": None,
        "everyone": False,
    }
    return question.read_question(Namespace(**vars(arguments) | changes))[1]["influence"]
