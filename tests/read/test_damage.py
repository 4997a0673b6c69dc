import pickle
import random

import numpy as np
import pytest
from pyarrow import orc

import polars_offpolicy as op
from tests.read.forms import CSV, FORMS, UNITS, written, zipped

CUT_SHORT = [
    *(name for name in FORMS if name.startswith("units")),
    *("array.json", "clean.csv", "all_quoted.csv", "utf16.csv", "spaces.txt", "padded_quotes.csv"),
]


@pytest.mark.parametrize("name", CUT_SHORT)
def test_a_truncated_file_is_an_error(file, name):
    whole = file(FORMS[name], name).read_bytes()
    # Text is cut inside a row's first fields: a cut in the last one leaves a valid file.
    cut = whole.find(b"1100") + 3 if b"\n" in whole and b"1100" in whole else len(whole) * 3 // 4
    with pytest.raises(op.OffPolicyError, match="truncated") as caught:
        op.read(file(whole[:cut], name))
    assert name in str(caught.value)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "dta", "sav", "jsonl", "graphml"])
def test_noise_is_an_error(file, suffix):
    with pytest.raises(op.OffPolicyError, match=f"noise.{suffix}"):
        op.read(file(random.Random(1).randbytes(4000), f"noise.{suffix}"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "holds no table"),
        ("id,y\n1,2\n3\n4,5\n", "Line 3 .* has 1 field where the table has 2"),
        ("id,y\n1,2,5\n3,4,5\n", "Line 2 .* has 3 fields"),
        ("id,y\n" + "1,2\n" * 5000 + "1,2,5\n", "Line 5,002 .* has 3 fields"),
        ('id,y\n1,"a\nb"\n2\n', "Line 4 .* has 1 field"),
        ('id,y\n1,"2\n3,4\n', "quote on line 2 that is never closed"),
        (CSV + "\0" * 20, "binary data"),
        ("<!DOCTYPE html><title>Sign in</title>", "web page"),
        ('{"id": 1}\n{"id": 2,}\n', "Line 2 .* JSON"),
        (zipped(a="x", b="y"), "holds 2 files"),
    ],
    ids=range(11),
)
def test_the_message_names_the_cause(file, content, message):
    with pytest.raises(op.OffPolicyError, match=message):
        op.read(file(content))


def test_short_rows_can_be_allowed(columns):
    assert columns("id,y\n1,2\n3\n", short_rows="pad") == {"id": [1, 3], "y": [2, None]}


def test_missing_files(tmp_path):
    with pytest.raises(op.OffPolicyError, match="There is no file"):
        op.read(tmp_path / "*.csv")
    with pytest.raises(op.OffPolicyError, match="holds no data files"):
        op.read(tmp_path)


def test_a_long_file_cut_in_its_last_field_gives_a_warning(columns):
    with pytest.warns(op.OffPolicyWarning, match="may be truncated"):
        columns("source,target\n" + "1001,1002\n" * 5000 + "1001,10")


@pytest.mark.parametrize(
    ("content", "format"),
    [
        (written(lambda file: orc.write_table(UNITS.to_arrow(), file)), "ORC"),
        (written(UNITS.write_avro), "Avro"),
        (written(lambda file: np.save(file, np.eye(3))), "NumPy"),
        (pickle.dumps([1, 2]), "pickle"),
        ("digraph g {\n a -> b;\n}\n", "DOT"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(file, content, format):
    with pytest.raises(op.OffPolicyError, match=f"{format}.* which is not read") as caught:
        op.read(file(content, "data"))
    assert "truncated" not in str(caught.value)
