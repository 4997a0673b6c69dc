import datetime

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.spark.cases import assert_same, experiment

UNITS, EDGES = experiment()


def test_stacked_weights_keep_the_input_columns(scattered):
    units = UNITS.with_columns(
        day=datetime.date(2025, 3, 1), tags=pl.concat_list("region"), weight=pl.col("q")
    )
    assert_same(
        scattered,
        units,
        EDGES,
        name="weights",
        outcome=["y", "gappy"],
        design="p",
        target=[0.2, "q"],
        estimand=["mean", "direct"],
        order=2,
        by="region",
    )


def test_weights_of_groups_without_ids_or_outcome(spark):
    influence = op.Influence.from_groups("household")
    found = assert_same(spark, UNITS, name="weights", design=0.5, target=1, influence=influence)
    by_hand = (2 * pl.col("z")).product().over("household")
    assert found["weight"].to_list() == pytest.approx(found.select(by_hand).to_series().to_list())


def test_overflow_is_reported(spark):
    units = pl.DataFrame({"id": np.arange(1100), "z": 1, "group": 0})
    influence = op.Influence.from_groups("group")
    found = assert_same(
        spark, units, name="weights", unit="id", design=0.5, target=1, influence=influence
    )
    assert found["weight"].is_infinite().all()
