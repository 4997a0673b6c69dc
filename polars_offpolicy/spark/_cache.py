"""Making every pass over the input see the same rows, and leaving nothing cached."""

from __future__ import annotations

from contextlib import ExitStack
from uuid import uuid4

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy.spark._frames import to_polars

CHANGED_INPUT = (
    "The input gave different rows when Spark read it again, as a random function or a table "
    "that is being written does. Write it to a table, and pass that table."
)


class Cache(ExitStack):
    """Keeps intermediate frames until the call ends, however it ends."""

    def __init__(self, is_result_lazy: bool = False) -> None:
        super().__init__()
        self._is_result_lazy = is_result_lazy
        self._can_persist = True

    def pin(self, frame: DataFrame) -> DataFrame:
        """Fix the seeds of an input's random functions.

        Spark Connect analyses a plan anew for each query, and draws new seeds each time. A
        temporary view holds the analysed plan, and no data.
        """
        if not type(frame).__module__.startswith("pyspark.sql.connect"):
            return frame
        name, session = f"offpolicy_{uuid4().hex}", frame.sparkSession
        # Without the filter, dropping the view would drop the caller's cache of the same plan.
        frame.filter(sql.lit(True)).createTempView(name)
        if not self._is_result_lazy:
            self.callback(session.catalog.dropTempView, name)
        return session.table(name)

    def keep(self, frame: DataFrame) -> DataFrame:
        """Persist with its lineage, so that Spark can rebuild what a lost executor held."""
        if self._can_persist:
            try:
                level = frame.storageLevel
                if not (level.useMemory or level.useDisk):  # or it is in the caller's cache
                    frame.persist()
                    self.callback(frame.unpersist, blocking=True)
            except PySparkException:  # serverless clusters forbid it
                self._can_persist = False
        return frame

    def require_stable(self, frame: DataFrame) -> None:
        """If no cache holds these input columns, raise at the end if their rows have changed."""
        if self._can_persist:
            return
        checksum = frame.agg(sql.count("*").alias("rows"), sql.sum(sql.hash("*")).alias("sum"))
        first = to_polars(checksum)

        def compare(failure: type[BaseException] | None, *_: object) -> None:
            # In a new query, since Spark reuses the finished stages of an old one.
            if failure is None and not to_polars(checksum.select("*")).equals(first):
                raise OffPolicyError(CHANGED_INPUT)

        self.push(compare)
