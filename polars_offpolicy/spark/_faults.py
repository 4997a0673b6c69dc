"""Input checks: Spark finds the faulty rows, and the single-machine code says what is wrong."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning, warn
from polars_offpolicy.spark._frames import to_polars

_SAMPLE = 1000

Check = Callable[[pl.DataFrame], object]


@dataclass(frozen=True, eq=False)
class Fault:
    """The rows of a frame that `check` would object to."""

    where: SparkColumn
    check: Check


def fault_counts(faults: Sequence[Fault]) -> list[SparkColumn]:
    """Aggregates to add to a summary that is computed anyway."""
    return [sql.count_if(fault.where).alias(f"fault {n}") for n, fault in enumerate(faults)]


def report_faults(frame: DataFrame, faults: Sequence[Fault], summary: pl.DataFrame) -> None:
    """Raise or warn for the faults that such a summary has counted."""
    for index, fault in enumerate(faults):
        if summary[f"fault {index}"].sum():
            replay(frame.filter(fault.where), fault.check)


def replay(faulty: DataFrame, check: Check) -> None:
    """Run a check on the first few faulty rows, and restate its objection for all of them."""
    sample = to_polars(faulty.orderBy(faulty.columns[0]).limit(_SAMPLE))
    if sample.is_empty():
        return

    def restated(message: object) -> str:
        text = re.sub(r" \(at index [^)]*\)", "", str(message))  # Spark rows have no positions
        if sample.height < _SAMPLE:
            return text
        return re.sub(f"{_SAMPLE:,}(?= (row|unit|id|edge)s)", f"{faulty.count():,}", text, count=1)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            check(sample)
        except OffPolicyError as error:
            raise type(error)(restated(error)) from None
    for each in caught:
        if issubclass(each.category, OffPolicyWarning):
            warn(restated(each.message), each.category)
