import gzip
import io
import os
import threading

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.read.forms import CSV, FORMS, UNITS, text

pytestmark = pytest.mark.filterwarnings("error")

WARNINGS = {"windows_code_page.csv": "read as Windows-1252", "totals.csv": "holds totals"}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_reads_as_the_clean_table(file, name):
    path = file(FORMS[name], name)
    if name in WARNINGS:
        with pytest.warns(op.OffPolicyWarning, match=WARNINGS[name]):
            frame = op.read(path)
    else:
        frame = op.read(path)
    assert isinstance(frame, pl.LazyFrame)
    has_integers = not name.endswith((".sav", ".dta", ".xpt"))
    assert_frame_equal(frame.collect(), UNITS, check_dtypes=has_integers)


@pytest.mark.parametrize(
    "name", ["clean.csv", "windows_lines.csv", "units.jsonl", "units.arrow", "units [1].parquet"]
)
def test_formats_that_allow_it_are_scanned_from_disk(file, name):
    plan = op.read(file(FORMS[name], name)).select("y").explain()
    assert "SCAN" in plan
    assert name in plan


@pytest.mark.parametrize("pattern", ["", "*/*.parquet", "**/part-*"])
def test_hive_folders_give_their_keys(tmp_path, pattern):
    folder = tmp_path / "run=7" / "units"
    for (city,), part in UNITS.partition_by("city", as_dict=True, include_key=False).items():
        (folder / f"city={city.replace(' ', '%20')}").mkdir(parents=True)
        part.write_parquet(folder / f"city={city.replace(' ', '%20')}" / "part-0.parquet")
    (folder / "_SUCCESS").touch()
    assert_frame_equal(op.read(folder / pattern).collect().sort("id"), UNITS)


def test_shards_are_typed_together(file, tmp_path):
    file("id,y\n1,2\n", "data_0.csv")
    file("y,id\n2.5,007\n", "data_1.csv")
    file("id,y\n", "data_2.csv")
    assert op.read(tmp_path / "data_*.csv").collect().rows() == [("1", 2.0), ("007", 2.5)]


def test_different_tables_are_not_stacked(file, tmp_path):
    file(CSV, "units.csv")
    file("source,target\n1,2\n", "edges.csv")
    with pytest.raises(op.OffPolicyError, match="not parts of one table"):
        op.read(tmp_path)


@pytest.mark.parametrize(
    "log", ["_delta_log/0.json", ".hoodie/0.commit", "metadata/1.metadata.json"]
)
@pytest.mark.parametrize("part", ["", "wave=1", "*/*.parquet", "**", "wave=1/part-0.parquet"])
def test_versioned_tables_are_refused(tmp_path, log, part):
    for path in (tmp_path / log, tmp_path / "wave=1/part-0.parquet"):
        path.parent.mkdir()
        UNITS.write_parquet(path)
    with pytest.raises(op.OffPolicyError, match="deleted rows"):
        op.read(tmp_path / part)


@pytest.mark.parametrize("pattern", ["", "**", "**/*"])
def test_what_an_export_leaves_beside_its_rows(file, tmp_path, pattern):
    (tmp_path / "_temporary/0").mkdir(parents=True)
    file("9|1|9\n", "_temporary/0/0000_part_00")
    file("1|1|2.5\n2|0|3\n", "0000_part_00")
    file("", "0001_part_00")
    file(gzip.compress(b""), "0002_part_00.gz")
    file("3|1|4\n", "0003_part_00")
    file('{"entries": [{"url": "0000_part_00"}]}', "unloadmanifest")
    assert op.read(tmp_path / pattern).collect().rows() == [(1, 1, 2.5), (2, 0, 3), (3, 1, 4)]


def test_a_json_shard_may_omit_a_null_field(file, tmp_path):
    file('{"id": "2"}\n', "0.json")
    file('{"id": "1", "y": 1.5}\n', "1.json")
    assert op.read(tmp_path).collect().rows() == [(2, None), (1, 1.5)]
    file('{"source": 1, "target": 2}\n', "edges.json")
    with pytest.raises(op.OffPolicyError, match="not parts of one table"):
        op.read(tmp_path)


def test_streams_and_pipes(tmp_path):
    assert_frame_equal(op.read(io.StringIO(CSV)).collect(), UNITS)
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[CSV.encode()]).start()
    assert_frame_equal(op.read(tmp_path / "pipe").collect(), UNITS)


def test_columns_match_regardless_of_case_and_spaces(columns):
    assert list(columns(text(header=[" ID", "Z ", "Y", "City"]), columns=["id", "y "])) == [
        "ID",
        "Y",
    ]
    assert columns("ab,AB\n1,2\n", columns="AB") == {"AB": [2]}
    with pytest.raises(op.OffPolicyError, match="could mean any of the columns 'ab', 'AB'"):
        columns("ab,AB\n1,2\n", columns="Ab")


@pytest.mark.parametrize(
    "option",
    [{"format": "xml"}, {"encoding": "klingon"}, {"separator": ";;"}, {"skip_rows": -1}],
    ids=str,
)
def test_wrong_options_are_named(columns, option):
    with pytest.raises(op.OffPolicyError, match=f"`{next(iter(option))}` is"):
        columns(CSV, **option)
