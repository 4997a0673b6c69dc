"""The influence sets of a table's units."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._influence.network import Experiments, ResolvedNetwork, resolve
from polars_offpolicy._influence.points import neighbours
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import arg
from polars_offpolicy._question.influence import Network
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy._table.ids import matchable
from polars_offpolicy._table.table import Table


def network_of(table: Table) -> ResolvedNetwork | None:
    """The edges as sets. Members outside the table are refused or, when held, left out."""
    influence = table.question.influence
    if influence is None or influence._network is None:
        return None
    prepared = influence._prepared if isinstance(influence, Influence) else None
    resolved = _resolved(table, influence._network, prepared)
    refuse_outsiders(table, resolved.outside)
    return resolved


def influence_sets(table: Table, network: ResolvedNetwork | None) -> Sets:
    """Each unit's set, from the table's network if it has one."""
    if network is not None:
        return network.sets
    influence = table.question.influence
    if influence is None:
        return Sets.singletons(table.n_units)
    if influence._points is not None:
        return neighbours(table, influence._points)
    group = table.groups(table.question.influence_groups, null_is_alone=influence._null_is_alone)
    if table.question.influence_groups and group.max() + 1 == table.n_units > 1:
        warn(
            f"Each of the {counted(table.n_units, 'unit')} is alone in its group of "
            f"{arg('influence')}, so no unit affects another. Name the column that units share, "
            f"such as their village, or if that is meant, pass {arg('influence', None)}."
        )
    return Sets.of_groups(group)


def experiments_of(table: Table) -> Experiments | None:
    """The table's experiments, as other tables must name them."""
    if table.experiment_of_unit is None:
        return None
    names = {column.key: column.label for column in table.question.experiment}
    return Experiments(table.experiments.levels.rename(names), table.experiment_of_unit)


def refuse_outsiders(table: Table, outside: pl.DataFrame) -> None:
    """Raise for members that the table lacks, unless they are to be held."""
    if outside.is_empty() or table.question.unrandomized == "hold":
        return
    members = outside["member"].filter(table.averaged_units[outside["unit"].to_numpy()])
    if len(members):
        members = members.unique().sort()
        raise faults.outsiders(str(table.question.unit), Faulty(len(members), members))


def _resolved(table: Table, network: Network, prepared: ResolvedNetwork | None) -> ResolvedNetwork:
    assert table.ids is not None
    name, experiments = str(table.question.unit), experiments_of(table)
    own_edges = experiments and experiments.shared_with(network.edges.collect_schema())
    if prepared is None or own_edges:
        return resolve(network, table.ids, name, experiments, table.lookup)
    if experiments is None and prepared.has_ids(table.ids):
        return prepared
    ids, known = matchable({name: table.ids, "list of prepared ids": prepared.ids})
    new = ids.filter(~ids.is_in(known.implode())).unique(maintain_order=True)
    if len(new):
        raise OffPolicyError(
            f"The {name} has {counted(len(new), 'id')} that the influence was not prepared for: "
            f"{examples(new)}. Prepare it again with this table's ids."
        )
    resolved = resolve(prepared.as_network(), table.ids, name, experiments, table.lookup)
    sets = replace(resolved.sets, symmetric=prepared.sets.symmetric)
    return replace(resolved, sets=sets, tally=prepared.tally)
