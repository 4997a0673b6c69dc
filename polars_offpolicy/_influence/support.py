"""Reading a support table, and squaring it with the influence sets."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import take
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._influence.network import ResolvedNetwork, experiment_of, read_rows
from polars_offpolicy._influence.resolve import experiments_of, influence_sets, refuse_outsiders
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import NULL, arg
from polars_offpolicy._question.columns import Columns
from polars_offpolicy._question.orders import Support
from polars_offpolicy._table.ids import matchable
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy._table.table import Table


def read_support(
    table: Table, support: Support, network: ResolvedNetwork | None
) -> tuple[pl.DataFrame, Sets]:
    """The (unit, term, member) rows by position in the table, and the influence sets.

    With no `influence`, a unit's set is itself and the members of its terms.
    """
    assert table.ids is not None
    resolver = Columns(support.terms, "support table")
    columns = {
        role: resolver.one(getattr(support, role), role) for role in ("unit", "term", "member")
    }
    expressions = {role: column.expression for role, column in columns.items()}
    rows = read_rows(support.terms, expressions, experiments_of(table))
    for role, column in columns.items():
        if rows[role].has_nulls():
            raise OffPolicyError(
                f"The support table's {column} is {NULL} in "
                f"{counted(rows[role].null_count(), 'row')}: "
                f"{examples(rows.filter(pl.col(role).is_null()).select(*columns).head(6).rows())}. "
                "Remove them; the constant term needs no row."
            )
    named = {f"support table's {columns[role]}": rows[role] for role in ("unit", "member")}
    ids, unit_ids, member_ids = matchable({str(table.question.unit): table.ids, **named})
    lookup, experiment = (
        Lookup(ids, table.experiment_of_unit),
        experiment_of(rows),
    )
    unit, member = lookup.units(unit_ids, experiment), lookup.units(member_ids, experiment)
    inside = (unit >= 0) & (member >= 0)
    if not inside.any():
        raise OffPolicyError(
            f"None of the support table's {counted(rows.height, 'row')} matches the table: it "
            f"names {examples(unit_ids)}, and the table {examples(ids)}. Use the same ids."
        )
    outside = pl.DataFrame({"unit": unit, "member": member_ids}).filter((unit >= 0) & (member < 0))
    refuse_outsiders(table, outside)
    found = pl.DataFrame({"unit": unit, "term": rows["term"], "member": member}).filter(inside)
    unit, member = unit[inside], member[inside]
    if table.question.influence is None:
        return found, Sets.of_edges(member, unit, table.n_units, directed=True)
    sets = influence_sets(table, network)
    beyond = sets.find(take(sets.set_of, unit) if sets.set_of is not None else unit, member) < 0
    if beyond.any():
        raise OffPolicyError(
            "The support has members outside the influence sets of "
            f"{table.name_units(np.unique(unit[beyond]))}. Widen {arg('influence')}, or leave it "
            "out to derive it from the support."
        )
    return found, sets
