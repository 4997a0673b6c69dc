"""`clusters` and `assign`: from a network to the next experiment."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints, first_of
from polars_offpolicy._designs.sampling import generator, group_codes, sampler, takes_share, whole
from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import NULL, api, arg
from polars_offpolicy._question.columns import IntoColumn
from polars_offpolicy._question.designs import Design
from polars_offpolicy._question.question import (
    NO_TREATMENT,
    IntoPolicy,
    Question,
    Unrandomized,
    ask,
)
from polars_offpolicy._result.frames import Frame, deliver, names_beside
from polars_offpolicy._table.table import collect, number_keys
from polars_offpolicy._trust.clustering import UnitNetwork


@accepts_tables
def clusters(
    frame: Frame,
    *,
    unit: IntoColumn,
    influence: Influence,
    size: int | None = None,
    seed: int = 0,
    unrandomized: Unrandomized = "raise",
) -> Frame:
    """Add `cluster`: groups of units with most of their ties inside, to randomize as a whole.

    Use `plan` to see whether they would help, and `assign` with `Clustered` to draw.

    Args:
        frame: One row per unit.
        unit: The id that edges refer to.
        influence: Who can affect whom. The direction of an edge does not matter here, and ties
            count by their weights if they have any.
        size: About how many units a cluster should hold, on average. By default the Leiden
            algorithm maximises modularity, which often gives few, large clusters. A unit without
            ties is a cluster of its own.
        seed: The same seed gives the same clusters, whatever the order of rows and edges.
        unrandomized: For edges to ids that the table lacks, "raise", or "hold" to leave them out.

    References:
        Traag, Waltman and van Eck (2019), From Louvain to Leiden.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(1000, graph="small_world")
        >>> op.clusters(sim.units, unit="unit", influence=sim.influence, size=20).columns
        ['unit', 'z', 'y', 'cluster']
    """
    size, seed = None if size is None else whole(size, "size", 1), whole(seed, "seed", 0)
    if influence is None:
        raise OffPolicyError(f"Clusters follow ties, so give {arg('influence')}.")
    question = ask(
        frame,
        None,
        NO_TREATMENT,
        design=0.5,
        target=0.5,
        unit=unit,
        influence=influence,
        unrandomized=unrandomized,
    )

    def compute(units: pl.DataFrame) -> pl.Series:
        return pl.Series(UnitNetwork(units, question).clusters(size, seed))

    return _with_column(frame, "cluster", pl.Int64(), compute)


@accepts_tables
def assign(
    frame: Frame,
    *,
    design: IntoPolicy,
    unit: IntoColumn | None = None,
    seed: int,
    share: float | IntoColumn | None = None,
) -> Frame:
    """Add `treatment`, drawn at random from a design: 0 or 1, or under `Arms` the arm.

    Args:
        frame: The units, with the columns that the design names.
        design: A probability of treatment, or a design such as `Clustered`.
        unit: The id. With it, all rows of a unit get one treatment, and the draw does not depend
            on the order of the rows.
        seed: The same seed gives the same draw for the same units. Use a new one for each
            experiment, and keep the result: adding a unit changes the others' draws.
        share: For a design that fixes counts, the share of each block to treat. It is one half by
            default, and is rounded to the nearest count.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> units = pl.DataFrame({"school": ["a"] * 4 + ["b"] * 6})
        >>> op.assign(units, design=op.Blocked("school"), seed=7)["treatment"].sum()
        5
    """
    seed = whole(seed, "seed", 0)
    target = design if isinstance(design, Design) else 0.5
    question = ask(frame, None, NO_TREATMENT, design=design, target=target, unit=unit)

    def compute(rows: pl.DataFrame) -> pl.Series:
        data = collect(rows, question)
        unit_of_row = None if question.unit is None else _unit_of_row(data, question)
        units = rows if unit_of_row is None else rows[first_of(unit_of_row)]
        drawn = pl.Series(sampler(units, design, share)(generator(seed, "assignment")))
        if isinstance(design, Design) and takes_share(design):
            _warn_of_one_arm(drawn, group_codes(units, design.by))
        return drawn if unit_of_row is None else drawn.gather(unit_of_row)

    arms = design._arms if isinstance(design, Design) else None
    dtype = pl.Series(list(arms or [0]), strict=False).dtype
    return _with_column(frame, "treatment", dtype, compute)


def _warn_of_one_arm(drawn: pl.Series, block: Ints) -> None:
    size, treated = np.bincount(block), np.bincount(block, drawn.to_numpy())
    if (has_one_arm := (treated == 0) | (treated == size)).any():
        warn(
            f"In {counted(int(has_one_arm.sum()), 'block')}, with "
            f"{counted(int(size[has_one_arm].sum()), 'unit')}, {arg('share')} rounds to all or "
            "none, so nothing there is randomized. Merge small blocks with others."
        )


def _unit_of_row(data: pl.DataFrame, question: Question) -> Ints:
    """Units are numbered in the order of their ids, and their rows must agree on the design."""
    assert question.unit is not None
    ids = data[question.unit.key]
    if ids.has_nulls():
        raise OffPolicyError(
            f"The {question.unit} is {NULL} in {counted(ids.null_count(), 'row')}. Give each row "
            "an id, or remove those rows."
        )
    distinct = data.unique()[ids.name]
    split = distinct.filter(distinct.is_duplicated()).unique().sort()
    if len(split):
        raise OffPolicyError(
            f"The columns of {arg('design')} differ between the rows of "
            f"{counted(len(split), 'unit')} ({examples(split)}). Give each unit one value, or "
            f"call {api('assign')} on one row per unit."
        )
    return number_keys(ids.to_frame())[0]


def _with_column(
    frame: Frame, name: str, dtype: pl.DataType, compute: Callable[[pl.DataFrame], pl.Series]
) -> Frame:
    """The frame and one more column. A filter on a lazy result comes after it is computed."""
    inputs = frame.collect_schema()
    renamed = dict(zip(inputs, names_beside(inputs, {name: dtype}), strict=True))
    schema = pl.Schema({**{renamed[old]: each for old, each in inputs.items()}, name: dtype})

    def added(_: list[str]) -> pl.DataFrame:
        rows = frame.lazy().collect()
        return rows.rename(renamed).with_columns(compute(rows).cast(dtype).alias(name))

    return deliver(frame, schema, added)
