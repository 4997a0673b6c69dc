"""From an edge table to influence sets."""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints
from polars_offpolicy._errors import (
    OffPolicyError,
    counted,
    examples,
    warn,
)
from polars_offpolicy._influence.hops import within_hops
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._influence.tally import EdgeTally, tally_edges, weight_column
from polars_offpolicy._influence.tie_weights import with_tie_weights, without_zeros
from polars_offpolicy._parts import NULL, api, arg, phrase
from polars_offpolicy._question.columns import exact_column
from polars_offpolicy._question.influence import Network
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy._table.ids import matchable, plain_ids
from polars_offpolicy._table.lookup import Lookup


@dataclass(frozen=True, eq=False)
class ResolvedNetwork:
    """The sets of some units, and `outside`: the (unit, member id) pairs that they leave out."""

    ids: pl.Series
    sets: Sets
    outside: pl.DataFrame
    tally: EdgeTally

    def has_ids(self, ids: pl.Series) -> bool:
        """Whether these are the same units in the same order."""
        return ids is self.ids or self.ids.equals(ids, check_dtypes=True)

    def as_network(self) -> Network:
        """The sets as one hop of directed edges, to be matched with another table."""
        sources = pl.concat([self.ids.gather(self.sets.members), self.outside["member"]])
        owners = np.concatenate([self.sets.set_of_entry(), self.outside["unit"].to_numpy()])
        edges = pl.DataFrame({"source": sources, "target": self.ids.gather(owners)})
        if self.sets.weights is None:
            return Network.of(edges)
        # The weights of self-loops and of outsiders are never read, but 0 would drop their rows.
        weights = pl.Series(self.sets.weights).replace(0, 1).extend_constant(1, len(self.outside))
        return Network.of(edges.with_columns(weight=weights), weight="weight")


@dataclass(frozen=True, eq=False)
class Experiments:
    """The keys of separate experiments under their own names, and each unit's row there."""

    keys: pl.DataFrame
    of_unit: Ints

    def attach(self, rows: pl.DataFrame, source: pl.Schema) -> pl.DataFrame:
        """Give each row its experiment. Rows that name none are repeated in every one."""
        keys = pl.DataFrame({"experiment": np.arange(self.keys.height, dtype=np.int32)})
        shared = self.shared_with(source)
        for name in shared:
            mine, theirs = self.keys[name], rows[f"key:{name}"]
            if mine.dtype != theirs.dtype or mine.dtype == pl.Categorical:
                sides = {
                    f"{arg('experiment')} column {name!r}": mine,
                    f"edge column {name!r}": theirs,
                }
                mine, theirs = matchable(sides)
            keys = keys.with_columns(mine.alias(f"key:{name}"))
            rows = rows.with_columns(theirs)
        if not shared:
            return rows.join(keys, how="cross")
        matched = rows.join(keys, on=[f"key:{name}" for name in shared], nulls_equal=True)
        if matched.is_empty() and not rows.is_empty():
            raise OffPolicyError(
                f"None of the {counted(rows.height, 'edge')} belongs to an experiment of the "
                f"table: {shared[0]!r} holds {examples(rows[f'key:{shared[0]}'].unique())} there, "
                f"and {examples(self.keys[shared[0]])} in the table. Spell the keys alike."
            )
        return matched

    def warn_of_untied(self, sets: Sets) -> None:
        """An experiment whose edges were all missed would pass for one without spillover."""
        untied = self.keys.filter(np.bincount(self.of_unit, sets.sizes - 1) == 0)
        if untied.height:
            keys = [key[0] if len(key) == 1 else key for key in untied.head(6).rows()]
            warn(
                f"No edge ties two units in {counted(untied.height, 'experiment')} "
                f"({examples(keys)}), so no unit affects another there. If that is not meant, "
                "check that the edge table spells their keys and ids as the table does."
            )

    def shared_with(self, schema: pl.Schema) -> list[str]:
        """The keys that another table has too."""
        return [name for name in self.keys.columns if name in schema]


def read_rows(
    frame: pl.DataFrame | pl.LazyFrame,
    columns: dict[str, pl.Expr],
    experiments: Experiments | None,
    cleaned: Callable[[pl.DataFrame], pl.DataFrame] | None = None,
) -> pl.DataFrame:
    """Collect columns of a table that describes units, with `experiment` if there are several."""
    schema = frame.collect_schema()
    shared = experiments.shared_with(schema) if experiments else []
    selected = frame.select(**columns, **{f"key:{n}": exact_column(schema, n) for n in shared})
    rows = selected.collect() if isinstance(selected, pl.LazyFrame) else selected
    rows = rows if cleaned is None else cleaned(rows)
    return experiments.attach(rows, schema) if experiments else rows


def experiment_of(rows: pl.DataFrame) -> Ints | None:
    """The experiment of each of those rows."""
    return rows["experiment"].to_numpy() if "experiment" in rows.columns else None


def prepare(network: Network, ids: Any) -> ResolvedNetwork:
    """Resolve a network for a list of ids."""
    ids = listed_ids(ids, "Influence.prepare")
    if ids.has_nulls() or ids.is_empty():
        raise OffPolicyError(
            f"{api('Influence.prepare')} needs the table's ids, but got "
            f"{counted(len(ids), 'value')} of which {ids.null_count():,} are {NULL}. Give each "
            "unit an id."
        )
    return resolve(network, ids.unique(maintain_order=True), "list of ids")


def listed_ids(ids: Any, taker: str) -> pl.Series:
    """The ids that were given to a public function, as one column."""
    if isinstance(ids, pl.DataFrame) and ids.width == 1:
        ids = ids.to_series()
    if isinstance(ids, str | pl.Expr | pl.DataFrame | pl.LazyFrame):
        example = phrase('df["user_id"]')
        raise OffPolicyError(f"{api(taker)} takes the ids themselves, such as {example}.")
    try:
        ids = pl.Series(list(ids) if isinstance(ids, Set) else ids)
    except (TypeError, OverflowError) as error:
        raise OffPolicyError(
            f"{api(taker)} takes ids that are all integers or all text."
        ) from error
    return plain_ids(ids, "list of ids")


def resolve(
    network: Network,
    ids: pl.Series,
    name: str,
    experiments: Experiments | None = None,
    lookup: Lookup | None = None,
) -> ResolvedNetwork:
    """The influence sets of distinct units. `name` says where their ids are from."""
    ends = {"source": network.source, "target": network.target}
    columns = {end: each.expression for end, each in ends.items()}
    unused = cleaned = None
    if network.weight is not None:
        columns["weight"] = network.weight.expression
        cleaned = partial(without_zeros, column=network.weight)
    elif (unused := weight_column(network.edges.collect_schema())) is not None:
        columns["weightless"] = pl.col(unused).cast(pl.Float64) == 0
    edges = read_rows(network.edges, columns, experiments, cleaned)
    ids, source, target = matchable(
        {name: ids, **{f"edge table's {column}": edges[end] for end, column in ends.items()}}
    )
    edges = _without_nulls(edges.with_columns(source, target), network)
    if lookup is None or lookup.dtype != ids.dtype:
        lookup = Lookup(ids, experiments.of_unit if experiments else None)
    tails, heads = (lookup.units(edges[end], experiment_of(edges)) for end in ends)
    if network.hops == 1:
        sets = Sets.of_edges(tails, heads, len(ids), network.directed)
        if network.weight is not None:
            sets = with_tie_weights(sets, tails, heads, edges["weight"].to_numpy())
        outside = _outside(edges["source"], tails, heads)
        if not network.directed:
            outside = pl.concat([outside, _outside(edges["target"], heads, tails)])
    else:
        sets, outside = within_hops(edges, tails, heads, len(ids), network)
    if len(sets.members) == len(ids):
        _explain_no_ties(edges, tails, heads, ids, name)
    elif experiments is not None:
        experiments.warn_of_untied(sets)
    count = experiments.keys.height if experiments else 1
    tally = tally_edges(edges, (tails, heads), ids, network.directed, count, unused)
    return ResolvedNetwork(ids, sets, outside, tally)


def _without_nulls(edges: pl.DataFrame, network: Network) -> pl.DataFrame:
    if not (edges["source"].has_nulls() or edges["target"].has_nulls()):
        return edges
    whole = edges["source"].is_not_null() & edges["target"].is_not_null()
    broken = edges.filter(~whole).select("source", "target")
    faults.check_null_edges(network, Faulty(broken.height, broken.head(6).rows()), int(whole.sum()))
    return edges.filter(whole)


def _outside(member_ids: pl.Series, members: Ints, owners: Ints) -> pl.DataFrame:
    absent = np.flatnonzero(members < 0)
    absent = absent[owners[absent] >= 0]
    return pl.DataFrame({"unit": owners[absent], "member": member_ids.gather(absent)})


def _explain_no_ties(
    edges: pl.DataFrame, tails: Ints, heads: Ints, ids: pl.Series, name: str
) -> None:
    if edges.is_empty():
        faults.warn_of_no_edges()
    elif min(tails.min(), heads.min()) < 0:
        first = edges.select("source", "target").head(3).rows()
        raise faults.unmatched_edges(name, ids, Faulty(edges.height, first))
