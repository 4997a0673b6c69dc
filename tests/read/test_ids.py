from decimal import Decimal

import polars as pl
import pyreadstat
import pytest

import polars_offpolicy as op
from tests.read.forms import workbook, written

pytestmark = pytest.mark.filterwarnings("error")

LONG = 1234567890123456789


@pytest.mark.parametrize("ids", [(), "id"])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "7", "12"], ["007", "7", "12"]),
        ([LONG, LONG + 1], [LONG, LONG + 1]),
        ([LONG, 9999999999999999999], [str(LONG), "9999999999999999999"]),
        ([99999, "1e+05"], [99999, 100000]),
    ],
)
def test_ids_in_text_stay_exact(columns, cells, expected, ids):
    assert columns("id,y\n" + "".join(f"{cell},1\n" for cell in cells), ids=ids)["id"] == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12.0", f"{LONG}.0", "3e+05"], [12, LONG, 300000]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["12e3", "12000"], ["12e3", "12000"]),
        (["t", "f"], ["t", "f"]),
    ],
)
def test_declared_ids_are_never_merged(columns, cells, expected):
    assert columns("id,y\n" + "".join(f"{cell},1\n" for cell in cells), ids="id")["id"] == expected


ROUNDED = {
    "excel.csv": "id,y\n1.23457E+11,1\n7,2\n",
    "pandas.csv": "id,y\n1.2345678901234568e+18,1\n",
    "numbers.xlsx": workbook(data=[["id", "y"], [float(LONG), 1]]),
    "doubles.parquet": written(pl.DataFrame({"id": [float(LONG)]}).write_parquet),
    "singles.parquet": written(pl.DataFrame({"id": [1e9]}, {"id": pl.Float32}).write_parquet),
    "doubles.sav": lambda path: pyreadstat.write_sav(pl.DataFrame({"id": [LONG]}), str(path)),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_rounded_ids_are_reported(columns, name):
    with pytest.warns(op.OffPolicyWarning, match="1 id rounded"):
        columns(ROUNDED[name], name)
    with pytest.raises(op.OffPolicyError, match="cannot be recovered"):
        columns(ROUNDED[name], name, ids="id")


def test_ids_cut_to_fifteen_digits_are_reported(columns):
    content = "user_id,y\n" + "".join(f"12345678901234{i}0000,1\n" for i in range(4))
    with pytest.warns(op.OffPolicyWarning, match="fifteenth digit"):
        columns(content)


def test_large_amounts_are_not_taken_for_ids(columns):
    assert columns("id,paid\n1,1.5E+12\n")["paid"] == [1.5e12]


@pytest.mark.parametrize("ids", [(), "id"])
def test_decimal_ids_stay_exact(columns, ids):
    frame = pl.DataFrame({"id": [Decimal(LONG)], "p": [Decimal("0.3")]}).cast(pl.Decimal(38, 9))
    assert columns(written(frame.write_parquet), ids=ids) == {"id": [LONG], "p": [0.3]}


def test_json_ids_stay_exact(columns):
    content = f'{{"id": {LONG}, "code": "007", "y": NaN, "note": "NaN?"}}\n'
    read = columns(content, "table.jsonl")
    assert (read["id"], read["code"], read["note"]) == ([LONG], ["007"], ["NaN?"])
    assert read["y"][0] != read["y"][0]
