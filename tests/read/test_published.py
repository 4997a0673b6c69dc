"""Published files, as they are, against the cleaned copies beside them."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op


def test_india(shared_data):
    folder = shared_data / "india_rsby"
    original = op.read(folder / "original" / "india.csv.gz").collect()
    clean = pl.read_csv(folder / "units.csv", schema_overrides={"y": pl.Float64})
    assert (
        original.select("X", "id", "Z", "Y").rows() == clean.select("id", "group", "z", "y").rows()
    )


def test_cai_survey(shared_data):
    folder = shared_data / "cai_insurance"
    original = op.read(folder / "original" / "0422survey.dta").collect().sort("id")
    clean = pl.read_csv(folder / "units.csv").sort("id")
    assert (
        original.select("id", "takeup_survey", "address", "age").rows()
        == clean.select("id", "y", "group", "age").rows()
    )


def test_cai_network_long_and_wide(shared_data):
    folder = shared_data / "cai_insurance"
    with pytest.warns(op.OffPolicyWarning, match="431 edges with no id"):
        long = op.read_edges(
            folder / "original" / "0422allinforawnet.dta", "network_id", "id", nobody=99
        )
    wide = op.read_edges(
        folder / "nominations_wide_DERIVED.csv", respondent="id", friends="friend*", nobody=99
    )
    assert_frame_equal(long.collect(), wide.collect(), check_row_order=False)

    ids = pl.read_csv(folder / "units.csv")["id"].implode()
    inside = wide.filter(
        pl.all_horizontal(pl.all().is_in(ids)), pl.col("source") != pl.col("target")
    )
    clean = pl.read_csv(folder / "edges.csv").select(source="dst", target="src")
    assert_frame_equal(inside.unique().collect(), clean, check_row_order=False)
