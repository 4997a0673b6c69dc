"""Input checks: Spark counts the faulty rows, and the core's function words the error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._table.faults import Faulty
from polars_offpolicy.spark._frames import to_polars


class Check(NamedTuple):
    """Rows `where` this holds get the `error`, with `shown` as its examples."""

    where: SparkColumn
    shown: SparkColumn | None
    error: Callable[[Faulty], Exception]


def checked_summary(
    frame: DataFrame,
    checks: Sequence[Check],
    keys: Sequence[SparkColumn | str] = (),
    totals: Sequence[SparkColumn] = (),
) -> pl.DataFrame:
    """Totals by keys. The checks share their pass, and the first that fails is raised."""
    counts = [sql.count_if(each.where).alias(f"check {n}") for n, each in enumerate(checks)]
    summary = to_polars(frame.groupBy(*keys).agg(*totals, *counts))
    for index, (where, shown, error) in enumerate(checks):
        if count := int(summary[f"check {index}"].sum()):
            raise error(Faulty(count, first_few(frame.filter(where), shown)))
    return summary


def first_few(frame: DataFrame, shown: SparkColumn | None) -> list[object]:
    """Enough of the least values for a message. A struct's fields come as a tuple."""
    if shown is None:
        return []
    values = to_polars(frame.select(shown.alias("shown")).orderBy("shown").limit(6))["shown"]
    return [tuple(each.values()) if isinstance(each, dict) else each for each in values.to_list()]
