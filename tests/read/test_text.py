import csv
import io
import math
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("word", ["", "NULL", "null", "\\N", "NA", '""'])
def test_missing_values(columns, word):
    read = columns(f"id,y,arm\n1,{word},{word}\n2,2.5,b\n")
    assert read == {"id": [1, 2], "y": [None, 2.5], "arm": [None, "b"]}


@pytest.mark.parametrize("word", ["None", ".", "n/a"])
def test_some_words_are_missing_only_among_numbers(columns, word):
    read = columns(f"id,y,arm\n1,{word},{word}\n2,2,b\n")
    assert (read["y"], read["arm"]) == ([None, 2], [word, "b"])


def test_na_among_region_codes(columns):
    content = "id,region\n1,NA\n2,EMEA\n"
    with pytest.warns(op.OffPolicyWarning, match="has NA in 1 row"):
        assert columns(content)["region"] == [None, "EMEA"]
    assert columns(content, null_values=[])["region"] == ["NA", "EMEA"]


def test_nan_and_infinity(columns):
    y = columns("id,y\n1,NaN\n2,-inf\n")["y"]
    assert math.isnan(y[0])
    assert y[1] == -math.inf


@pytest.mark.parametrize(("late", "value"), [("3e+05", 300_000), ("0.5", 0.5)])
def test_a_late_value_decides_the_type(columns, late, value):
    y = columns("id,y\n" + "1,7\n" * 30_000 + f"2,{late}\n")["y"]
    assert (y[-1], type(y[0])) == (value, type(value))


def test_booleans(columns):
    content = "a,b,sex,answer\nTRUE,t,F,yes\nfalse,f,F,No\n"
    read = columns(content, numbers="answer")
    assert read["a"] == read["b"] == read["answer"] == [True, False]
    assert read["sex"] == ["F", "F"]


@pytest.mark.parametrize("header", ['"","id","y"', '"id","y"'])
def test_row_names_from_r(columns, header):
    read = columns(f'{header}\n"1",7,0.5\n"2",8,1.5\n')
    assert read == {"column_1": [1, 2], "id": [7, 8], "y": [0.5, 1.5]}


def test_numeric_and_repeated_names(columns):
    assert list(columns("id,2019,2020\n1,2,3\n4,5,6\n")) == ["id", "2019", "2020"]
    with pytest.warns(op.OffPolicyWarning, match="two columns named 'y'"):
        assert list(columns("y,y,y_2\n1,2,3\n")) == ["y", "y_3", "y_2"]


def test_names_that_look_like_patterns(columns):
    assert columns("*,^a$,a\n1,2,3\n") == {"*": [1], "^a$": [2], "a": [3]}


def test_export_details_as_wide_as_the_table(columns):
    content, table = "Exported,today\nRows,2\n\nid,y\n1,2\n3,4\n", {"id": [1, 3], "y": [2, 4]}
    with pytest.warns(op.OffPolicyWarning, match="leaves out 2 rows"):
        assert columns(content) == table
    assert columns(content, skip_rows=3) == table


def test_layout_options(columns):
    content = "a:b\n1:2\nid:y\n3:4\n"
    assert columns(content, separator=":", skip_rows=2) == {"id": [3], "y": [4]}
    assert columns("0,1\n5,6\n", header=True) == {"0": [5], "1": [6]}


def test_a_row_that_starts_with_a_hash_is_data(columns):
    assert columns("id,y\n#12,1\nab,2\n")["id"] == ["#12", "ab"]


def test_a_label_called_total_is_kept(columns):
    assert columns("metric,y\ntotal,1\nmean,2\ntotal,3\n")["y"] == [1, 2, 3]


def test_quotes(columns):
    read = columns('id,note\n1,"a,\n""b"""\n2,"x"\n')
    assert read == {"id": [1, 2], "note": ['a,\n"b"', "x"]}
    assert columns('id,note\n1,5" nail\n2,6" nail\n')["note"] == ['5" nail', '6" nail']


@given(
    st.lists(st.text('ab ,;|\t"\n#é', max_size=6), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
)
def test_whatever_the_csv_module_writes_comes_back(notes, separator):
    rows = [(number, f"x{note}x", number / 4) for number, note in enumerate(notes)]
    output = io.StringIO()
    csv.writer(output, delimiter=separator).writerows([("id", "note", "y"), *rows])
    assert op.read(io.BytesIO(output.getvalue().encode())).collect().rows() == rows


@pytest.mark.parametrize(
    "content", ['id,y\n1,"1,234"\n2,56\n', "id;y\n1;1.234\n2;56\n", "id;y\n1;1,234\n2;56\n"]
)
def test_an_ambiguous_mark_is_never_guessed(columns, content):
    with pytest.warns(op.OffPolicyWarning, match="decimals or thousands"):
        assert columns(content)["y"][1] == "56"
    with pytest.raises(op.OffPolicyError, match="Set `decimal`"):
        columns(content, numbers="y")
    readings = {columns(content, decimal=mark)["y"][0] for mark in ".,"}
    assert readings == {1234, 1.234}
    assert columns(content, columns="id") == {"id": [1, 2]}


@pytest.mark.parametrize(
    ("content", "y"),
    [
        ("p;y\n0,5;1.234\n", 1234),
        ("p;y\n0,5;1,234\n", 1.234),
        ("p;y\n0.5;1.234\n", 1.234),
        ('p,y\n0.5,"1,234"\n', 1234),
        ("p,y\n1,1.234\n", 1.234),
        ('p,y\n1,"12,34,567"\n', 1234567),
    ],
)
def test_other_columns_settle_an_ambiguous_mark(columns, content, y):
    assert columns(content, columns="y") == {"y": [y]}


def test_a_list_column_does_not_turn_decimals_into_thousands(columns):
    with pytest.raises(op.OffPolicyError, match="decimals or thousands"):
        columns('tags,y\n"1,2",1.234\n', numbers="y")


@pytest.mark.parametrize(
    ("stray", "message"),
    [("#DIV/0!", "1 value that cannot be read as a number: '#DIV/0!'"), ("2,5", "decimal mark")],
)
def test_a_stray_value_among_numbers(columns, stray, message):
    content = f"id;y\n1;{stray}\n2;1.5\n3;2.5\n"
    with pytest.warns(op.OffPolicyWarning, match=message):
        assert columns(content)["y"] == [stray, "1.5", "2.5"]
    with pytest.raises(op.OffPolicyError, match=message):
        columns(content, numbers="y")


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("cp1251", ["Москва", "Казань", "Владивосток"]),
        ("cp1250", ["Łódź", "Gdańsk", "Częstochowa"]),
        ("cp932", ["東京都", "さいたま市", "つくば市"]),
    ],
)
def test_code_pages(columns, encoding, cities):
    content = ("id,city\n" + "".join(f"1,{city}\n" for city in cities)).encode(encoding)
    assert columns(content, encoding=encoding)["city"] == cities
    with pytest.warns(op.OffPolicyWarning, match="set `encoding`"):
        assert columns(content)["city"] == cities


def test_two_encodings_in_one_file(columns):
    with pytest.raises(op.OffPolicyError, match="line 3 has bytes from another encoding"):
        columns("id,city\n1,Zürich\n".encode() + "2,Köln\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("cell", "text"),
    [(r'"a \"big\" box"', 'a "big" box'), (r"Port\, North", "Port, North"), ("a\\\nb", "a\nb")],
)
def test_backslash_escapes(columns, cell, text):
    content = f"id,note,y\n1,{cell},\\N\n2,C:\\\\temp,3\n"
    table = {"id": [1, 2], "note": [text, "C:\\temp"], "y": [None, 3]}
    with pytest.warns(op.OffPolicyWarning, match="backslashes escape"):
        assert columns(content) == table
    assert columns(content, escape=True) == table


def test_a_backslash_is_text_in_a_standard_file(columns):
    assert columns('id,path,y\n1,"C:\\",2\n2,D:\\,3\n')["path"] == ["C:\\", "D:\\"]


def test_inch_marks_at_the_end_of_cells(columns):
    assert columns('id,size,y\n1,13",2\n2,none,3\n3,15",4\n')["size"] == ['13"', "none", '15"']


LATE = [
    "007",
    "+7",
    "7.50",
    "1e+05",
    " 7",
    '"7"',
    "NA",
    "",
    "x",
    "nan",
    "True",
    "e\u0301",
    "9" * 19,
]


@pytest.mark.parametrize("ids", [(), "x"])
@pytest.mark.parametrize("usual", ["12", "0.25", "false", "north"])
def test_a_cell_is_read_alike_inside_and_beyond_the_sample(file, usual, ids):
    warnings.filterwarnings("ignore", ".*cannot be read as a number")
    rows = [f"{i},{usual}\n" for i in range(1, 450)]
    for cell in LATE:
        early, late = (
            op.read(file("".join(["id,x\n", *rows[:at], f"0,{cell}\n", *rows[at:]])), ids=ids)
            .sort("id")
            .collect()
            for at in (3, 440)
        )
        assert_frame_equal(early, late)
