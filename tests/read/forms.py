"""One small experiment, and the many ways it arrives. Every form must read as `UNITS`."""

import bz2
import csv
import gzip
import io
import json
import lzma
import unicodedata
import zipfile

import numpy as np
import polars as pl
import pyarrow as pa
import pyreadstat
import xlsxwriter

_RANDOM = np.random.default_rng(6)
_SIZE = 120
UNITS = pl.DataFrame(
    {
        "id": np.arange(1001, 1001 + _SIZE),
        "z": _RANDOM.integers(0, 2, _SIZE),
        "y": _RANDOM.normal(500, 3000, _SIZE).round(2),
        "city": _RANDOM.choice(["Zürich", "Köln", "São Paulo"], _SIZE),
    }
)
EDGES = pl.DataFrame({"source": UNITS["id"], "target": _RANDOM.permutation(UNITS["id"])})


def text(separator=",", number=str, quoting=csv.QUOTE_MINIMAL, header=UNITS.columns):
    output = io.StringIO()
    writer = csv.writer(output, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerow(header)
    writer.writerows((id, z, number(y), city) for id, z, y, city in UNITS.rows())
    return output.getvalue()


def european(y, thousands="."):
    return f"{y:,}".replace(",", "_").replace(".", ",").replace("_", thousands)


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    """Cells keep their Python types: a string is a text cell even if it looks like a number."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def save(path, content):
    if callable(content):
        content(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


CSV = text()
LINES = CSV.splitlines()
ROWS = [UNITS.columns, *UNITS.rows()]
JSON_LINES = UNITS.write_ndjson()
DECIMALS = UNITS.cast({"id": pl.Decimal(38, 0), "z": pl.Decimal(38, 9), "y": pl.Decimal(38, 9)})

FORMS = {
    "clean.csv": CSV,
    "no_extension": CSV,
    "byte_order_mark.csv": CSV.encode("utf-8-sig"),
    "utf16.csv": CSV.encode("utf-16"),
    "utf16_unmarked.csv": CSV.encode("utf-16-be"),
    "utf32.csv": CSV.encode("utf-32"),
    "unicode_text.txt": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "windows_code_page.csv": CSV.encode("cp1252"),
    "decomposed_accents.csv": unicodedata.normalize("NFD", CSV),
    "windows_lines.csv": CSV.replace("\n", "\r\n"),
    "mac_lines.csv": CSV.replace("\n", "\r"),
    "mixed_lines.csv": CSV.replace("\n", "\r\n", 40).replace("\n", "\r", 20),
    "no_last_line_end.csv": CSV.rstrip(),
    "semicolons.csv": text(";"),
    "tabs.tsv": text("\t"),
    "pipes.txt": text("|"),
    "spaces.txt": text(" "),
    "declared_separator.csv": "sep=;\n" + text(";"),
    "all_quoted.csv": text(quoting=csv.QUOTE_ALL),
    "padded.csv": CSV.replace(",", " , "),
    "padded_quotes.csv": text(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "trailing_separator.csv": CSV.replace("\n", ",\n"),
    "decimal_commas.csv": text(";", lambda y: european(y, "")),
    "quoted_decimal_commas.csv": text(",", lambda y: european(y, "")),
    "thousands_points.csv": text(";", european),
    "thousands_spaces.csv": text(";", lambda y: european(y, "\u202f")),
    "thousands_commas.csv": text(",", "{:,}".format),
    "thousands_apostrophes.csv": text(";", lambda y: f"{y:,}".replace(",", "'")),
    "accounting.csv": text(",", lambda y: f"({-y})" if y < 0 else y),
    "typographic_minus.csv": CSV.replace("-", "\u2212"),
    "exponents.csv": text(",", "{:.10e}".format),
    "title.csv": "Rollout, week 12\n\n" + CSV,
    "padded_title.csv": "Rollout,,,\nExported:,2024-03-01,,\nRows:,120,,\n,,,\n" + CSV,
    "column_groups.csv": "Unit,,Result,\n" + CSV,
    "comments.csv": "# exported by the nightly job\n# id, z\n" + CSV,
    "commented_header.csv": "# " + CSV,
    "blank_rows.csv": "\n".join(["", *LINES[:1], "", *LINES[1:9], "  ", ",,,", *LINES[9:], "\n"]),
    "totals.csv": CSV + "Total,61,12345.6,\n",
    "units.csv.gz": gzip.compress(CSV.encode()),
    "units.tsv.bz2": bz2.compress(text("\t").encode()),
    "utf16.csv.xz": lzma.compress(CSV.encode("utf-16")),
    "units.csv.zst": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "units.zip": zipped(**{"units.csv": CSV, "__MACOSX/._units.csv": "x"}),
    "units.jsonl": JSON_LINES,
    "units.jsonl.gz": gzip.compress(JSON_LINES.encode()),
    "marked [1].jsonl": JSON_LINES.encode("utf-8-sig"),
    "plain [1].jsonl": JSON_LINES,
    "bigquery_strings": UNITS.cast({"id": pl.String, "z": pl.String}).write_ndjson(),
    "array.json": json.dumps(UNITS.to_dicts(), indent=1),
    "units [1].parquet": written(UNITS.write_parquet),
    "snowflake_decimals.parquet": written(DECIMALS.write_parquet),
    "parquet_named.csv": written(UNITS.write_parquet),
    "units.arrow": written(UNITS.write_ipc),
    "units.arrows": written(UNITS.write_ipc_stream),
    "units.xlsx": workbook(data=ROWS),
    "titled.xlsx": workbook(
        notes=[["Read me"]], data=[[], [None, "Rollout"], [], *([None, *row] for row in ROWS)]
    ),
    "text_cells.xlsx": workbook(data=[list(map(str, row)) for row in ROWS]),
    "units.dta": lambda path: pyreadstat.write_dta(UNITS, str(path)),
    "units.xpt": lambda path: pyreadstat.write_xport(UNITS, str(path)),
    "units.sav": lambda path: pyreadstat.write_sav(UNITS, str(path)),
}
