"""What the estimates need to know of an influence, whichever kind it is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import pyarrow as pa
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StructField, StructType

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy.spark._rows import Rows

MEMBERS_PER_BUCKET = 500_000

# From some rows, and in a network the members of their sets, to a result for each row.
OnBucket = Callable[[pa.Table, pa.Table | None], pa.Table]


class Ties(ABC):
    """The influence sets of the rows, on Spark.

    Attributes:
        has_ties: Whether any set has two members.
        most_reach: By segment and sample, the most rows that one randomized unit reaches.
        counts_partners: By sample, whether the df of "jackknife" needs a pass over the pairs.
    """

    def __init__(self, rows: Rows) -> None:
        self.has_ties = False
        self.most_reach: Floats = np.zeros(rows.n.shape)
        self.counts_partners: Flags = np.zeros(len(rows.samples), dtype=np.bool_)

    @property
    @abstractmethod
    def set_fields(self) -> list[StructField]:
        """The columns by which a frame of results names each row's set."""

    @abstractmethod
    def influential(self, units: DataFrame) -> DataFrame:
        """Those of some units that are in the set of an averaged row."""

    @abstractmethod
    def map_buckets(self, function: OnBucket, schema: StructType) -> DataFrame:
        """Run a function on every row, in buckets that hold the rows' whole sets."""

    @abstractmethod
    def with_overlap_sums(self, results: DataFrame, width: int) -> DataFrame:
        """Add `sums`: for each row, the sum of `values` over the rows whose sets meet its own."""

    @abstractmethod
    def squares_by_member(self, results: DataFrame, width: int) -> DataFrame:
        """`segment` and `squares`, adding up to the squared sum of `values` at each source."""


def vector_sum(width: int, over: Callable[[SparkColumn], SparkColumn] = sql.sum) -> SparkColumn:
    """The sum of `values`, place by place."""
    return sql.array(*(over(sql.col("values")[place]) for place in range(width)))
