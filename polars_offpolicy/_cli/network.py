"""The flags for who can affect whom, and the tables of ids that they name."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

import polars as pl

from polars_offpolicy._cli import reading, values
from polars_offpolicy._cli.units import Units
from polars_offpolicy._cli.wording import naming
from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._frames import bytes_as_text
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import arg
from polars_offpolicy._question.orders import Support
from polars_offpolicy._read.columns import typed
from polars_offpolicy._read.edges import EdgeColumns, edges_in
from polars_offpolicy._read.failures import parsing
from polars_offpolicy._read.identifiers import common_id_type
from polars_offpolicy._read.names import find_column, match_column
from polars_offpolicy._read.table import Table

_EDGE_DETAILS = (
    *("edges_source", "edges_target", "directed", "hops", "respondent", "nobody", "vertex_id"),
    *("matrix", "weight", *reading.option_names("edges").values()),
)
_POINT_DETAILS = ("radius", "k", "geographic", "decay")
_SUPPORT_COLUMNS = ("unit", "term", "member")


def add_influence_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "who can affect whom", "With none of these, no unit affects another."
    ).add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    add("--edges", metavar="SOURCE", help="an edge list, a graph file or a survey")
    add("--edges-source", "--source", metavar="COLUMN", help="the end whose treatment matters")
    add("--edges-target", metavar="COLUMN", help="the end whose outcome is affected")
    add(
        "--directed",
        action=BooleanOptionalAction,
        help="effects run only from source to target (default: both ways, or as a graph file says)",
    )
    add("--hops", type=int, metavar="N", help="how many edges an effect can cross (default: 1)")
    add("--weight", "--edges-weight", metavar="COLUMN", help="each edge's strength; 0 is no tie")
    add("--friends", **several, help="a survey's columns of named friends, such as 'friend*'")
    add("--respondent", metavar="COLUMN", help="its column of who answered (default: --unit)")
    add(
        "--nobody",
        nargs="+",
        action="extend",
        metavar="CODE",
        help="ids that stand for no one, such as 99",
    )
    add("--vertex-id", metavar="NAME", help="the attribute of a graph file that holds the ids")
    add("--matrix", action=BooleanOptionalAction, help="whether --edges is an adjacency matrix")
    add("--groups", **several, help="units that share these values affect each other")
    add(
        "--null-groups",
        choices=("raise", "alone"),
        help="whether a unit without a group is an error (default), or on its own",
    )
    add("--points", nargs=2, metavar=("X", "Y"), help="units near each other affect each other")
    add("--radius", type=float, metavar="DISTANCE", help="how near")
    add("--k", type=int, metavar="N", help="how many of the nearest")
    add(
        "--geographic",
        action="store_true",
        default=None,
        help="the points are longitude and latitude, and distances are in km",
    )
    add("--decay", type=float, metavar="DISTANCE", help="ties weigh exp(-distance / this)")
    add("--everyone", action="store_true", help="every unit affects every other")


def add_support_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("a Fourier support, in place of --order").add_argument
    add("--support", metavar="SOURCE", help="a row for each member of each term of each unit")
    add(
        "--support-columns",
        nargs=3,
        metavar=tuple(name.upper() for name in _SUPPORT_COLUMNS),
        help="its columns (default: unit term member)",
    )


def _source_of(arguments: Namespace, table: str) -> str | None:
    """A second query or sheet, with no source of its own, is in the same place as the units."""
    options = reading.given_options(arguments, table)
    shares_source = "query" in options or "sheet" in options
    source = getattr(arguments, table)
    return arguments.table if source is None and shares_source else source


def _has_edges(arguments: Namespace) -> bool:
    return _source_of(arguments, "edges") is not None or bool(arguments.friends)


def has_support(arguments: Namespace) -> bool:
    return "support" in arguments and _source_of(arguments, "support") is not None


def check(arguments: Namespace) -> None:
    """Refuse flags that would have no effect, before anything is read."""
    edges = _has_edges(arguments)
    if edges + bool(arguments.groups) + bool(arguments.points) + arguments.everyone > 1:
        raise OffPolicyError("Give only one of --edges, --groups, --points and --everyone.")
    for needed, names in (("points", _POINT_DETAILS), ("groups", ["null_groups"])):
        for name in names:
            if getattr(arguments, name) is not None and not getattr(arguments, needed):
                raise OffPolicyError(f"{arg(name)} needs --{needed}.")
    for name in _EDGE_DETAILS:
        if not edges and getattr(arguments, name) is not None:
            raise OffPolicyError(f"{arg(name)} describes the edges, so it needs --edges.")
    if has_support(arguments) and arguments.order is not None:
        raise OffPolicyError("Give --order or --support, not both.")
    if getattr(arguments, "support_columns", None) and not has_support(arguments):
        raise OffPolicyError("--support-columns needs --support.")
    if (edges or has_support(arguments)) and arguments.unit is None:
        raise OffPolicyError("Edges and supports name units by id, so give --unit, the id column.")


def influence_in(arguments: Namespace, units: Units) -> Influence | None:
    """The influence that columns of the units state, if any."""
    if arguments.groups:
        columns = units.many(arguments.groups, "groups", "group")
        return Influence.from_groups(columns, null_groups=arguments.null_groups or "raise")
    if arguments.points:
        x, y = (units.one(name, "points", "number") for name in arguments.points)
        given = {name: getattr(arguments, name) for name in _POINT_DETAILS}
        return Influence.from_points(x, y, **given | {"geographic": bool(arguments.geographic)})
    return Influence.everyone() if arguments.everyone else None


def linked(
    arguments: Namespace, units: Units, frame: pl.DataFrame, unit: str | None, keys: list[str]
) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The units, and the `influence` and `order` that other tables give, with ids of one type."""
    if unit is None:
        return frame, {}
    edges = terms = None
    ids = [frame[unit]]
    if _has_edges(arguments):
        edges, directed, weight = _read_edges(arguments, units.table, keys)
        _warn_if_nobody_is_somebody(frame[unit], arguments.nobody)
        ids += [edges["source"], edges["target"]]
    if has_support(arguments):
        terms = _read_support(arguments, keys)
        ids += [terms["unit"], terms["member"]]
    dtype = common_id_type([each.dtype for each in ids])
    if len(ids) > 1 and dtype == pl.String:
        _require_same_zeros(ids[0].cast(dtype), pl.concat(each.cast(dtype) for each in ids[1:]))

    found: dict[str, Any] = {}
    if edges is not None:
        edges = edges.cast({"source": dtype, "target": dtype})
        hops = 1 if arguments.hops is None else arguments.hops
        found["influence"] = Influence.from_edges(
            edges, directed=directed, hops=hops, weight=weight
        )
    if terms is not None:
        found["order"] = Support(terms.cast({"unit": dtype, "member": dtype}))
    return frame.with_columns(frame[unit].cast(dtype)), found


def _shared_keys(table: Table, keys: list[str]) -> dict[str, str]:
    """The experiment keys that another table has, from its spelling to that of the units."""
    return {found: key for key in keys if (found := find_column(key, table.columns, table.name))}


def _read_edges(
    arguments: Namespace, units: Table, keys: list[str]
) -> tuple[pl.DataFrame, bool, str | None]:
    """The edges, whether they are directed, and the column of their weights."""
    ends = {"source": "edges_source", "target": "edges_target"}
    with naming(reading.option_names("edges") | ends):
        source = _source_of(arguments, "edges")
        options = reading.given_options(arguments, "edges")
        options |= {"vertex_id": arguments.vertex_id, "matrix": arguments.matrix}
        table = units if source is None else reading.open_source(source, options, edge_list=True)
        shared = _shared_keys(table, keys)
        weight = arguments.weight
        if weight is not None:
            weight = match_column(weight, "weight", table.columns, table.name)
        columns = EdgeColumns(
            arguments.edges_source,
            arguments.edges_target,
            respondent=arguments.respondent or (arguments.unit if arguments.friends else None),
            friends=values.split_commas(arguments.friends or []),
            nobody=values.split_commas(arguments.nobody or []),
            keep=list(shared),
            weight=weight,
        )
        with parsing(table.name):
            edges = edges_in(table, columns).rename(shared).collect()
    edges = edges.with_columns(bytes_as_text(edges[name]) for name in [*ends, *shared.values()])
    is_asked = "weighted" in str([getattr(arguments, name, "") for name in ("order", "estimand")])
    directed = table.directed
    if weight is None and is_asked and "weight" in edges.columns and "weight" not in keys:
        # The values of a matrix. A square lists both directions, whose weights must not be added.
        weight, directed = "weight", directed or not table.from_matrix
    directed = directed if arguments.directed is None else arguments.directed
    return edges, bool(directed), weight


def _read_support(arguments: Namespace, keys: list[str]) -> pl.DataFrame:
    with naming(reading.option_names("support")):
        source = str(_source_of(arguments, "support"))
        table = reading.open_source(source, reading.given_options(arguments, "support"))
        names = [
            match_column(name, "support_columns", table.columns, table.name)
            for name in arguments.support_columns or _SUPPORT_COLUMNS
        ]
        if len(set(names)) < len(names):
            raise OffPolicyError("--support-columns must be three different columns.")
        renamed = dict(zip(names, _SUPPORT_COLUMNS, strict=True)) | _shared_keys(table, keys)
        with parsing(table.name):
            terms = typed(table, list(renamed), ids=names).rename(renamed).collect()
    return pl.DataFrame(map(bytes_as_text, terms))


def _require_same_zeros(units: pl.Series, others: pl.Series) -> None:
    """If one file has 007 and the other 7, its units would quietly lose their neighbours."""
    sides = [ids.unique().drop_nulls().to_frame("id") for ids in (units, others)]
    mine, theirs = (
        side.join(other, on="id", how="anti").with_columns(
            bare=pl.col("id").str.strip_chars().str.strip_chars_start("0")
        )
        for side, other in (sides, sides[::-1])
    )
    pairs = mine.join(theirs, on="bare").select("id", "id_right").sort("id")
    if pairs.height:
        raise OffPolicyError(
            f"The units and their edges spell {counted(pairs.height, 'id')} differently, in "
            f"leading zeros or spaces: {examples(pairs.head(6).rows())}. A spreadsheet or a "
            "numeric type has changed one side. Export the ids of both as text."
        )


def _warn_if_nobody_is_somebody(ids: pl.Series, nobody: list[str] | None) -> None:
    real = ids.filter(ids.cast(pl.String).is_in(values.split_commas(nobody or []))).unique().sort()
    if len(real):
        warn(f"--nobody has {examples(real)}, which is also a unit's id. That unit has no edges.")
