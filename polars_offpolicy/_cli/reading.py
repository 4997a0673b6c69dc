"""The flags that describe a source, for each of the tables that a command reads."""

from __future__ import annotations

import sys
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from polars_offpolicy._cli.wording import flag
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.failures import parsing
from polars_offpolicy._read.files import fetch
from polars_offpolicy._read.options import ENGINES, FORMATS, ReadOptions
from polars_offpolicy._read.sources import open_table
from polars_offpolicy._read.table import Table

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
_OPTIONS: dict[str, dict[str, Any]] = {
    "query": {"metavar": "SQL", "help": "the SELECT to run on a database, or @FILE that holds it"},
    "engine": {"choices": ENGINES, "help": "the library that runs it"},
    "format": {"choices": FORMATS, "metavar": "FORMAT", "help": ", ".join(FORMATS)},
    "sheet": {"metavar": "NAME", "help": "a sheet or R object, by name or position"},
    "encoding": {"metavar": "NAME", "help": "such as cp1252"},
    "separator": {
        "metavar": "MARK",
        "type": lambda text: _SEPARATORS.get(text, text),
        "help": "one character, tab or space",
    },
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark, . or ,"},
    "header": {"action": BooleanOptionalAction, "help": "whether the first row names the columns"},
    "skip_rows": {"type": int, "metavar": "N", "help": "lines above the table"},
    "comment": {"metavar": "MARK", "help": "what starts a comment line, or '' for nothing"},
    "escape": {"action": BooleanOptionalAction, "help": "whether a backslash escapes"},
    "null_values": {"nargs": "*", "metavar": "WORD", "help": "the words that mean missing"},
    "short_rows": {"choices": ("raise", "pad"), "help": "for rows that end early"},
}


def option_names(table: str = "") -> dict[str, str]:
    """The argument that holds each reading option of the main table, or of "edges"."""
    if table:
        return {option: f"{table}_{option}" for option in _OPTIONS}
    return {option: option for option in _OPTIONS} | {"format": "input_format"}


def add_flags(parser: ArgumentParser, others: list[str]) -> None:
    prefixes = " or ".join(f"--{table}-" for table in others)
    group = parser.add_argument_group(
        "reading",
        f"All but the query are detected. For the other tables, start these with {prefixes}, as "
        "in --edges-query and --edges-format.",
    )
    for table in ["", *others]:
        for option, name in option_names(table).items():
            settings: dict[str, Any] = _OPTIONS[option] | ({"help": SUPPRESS} if table else {})
            group.add_argument(flag(name), **settings)


def given_options(arguments: Namespace, table: str = "") -> dict[str, Any]:
    given = {option: getattr(arguments, name) for option, name in option_names(table).items()}
    return {option: value for option, value in given.items() if value is not None}


def open_source(source: str, options: dict[str, Any], *, edge_list: bool = False) -> Table:
    query = options.get("query", "")
    if query.startswith("@"):
        with parsing(query[1:]):
            text = as_utf8(fetch(Path(query[1:]).expanduser()), None).bytes()
        options = options | {"query": text.decode("utf-8-sig")}
    if source == "-" and sys.stdin.isatty():
        raise OffPolicyError("The source - means standard input, but nothing is piped in.")
    stream_or_name = sys.stdin.buffer if source == "-" else source
    return open_table(stream_or_name, ReadOptions(**options), edge_list=edge_list)
