"""How a text table is written, judged from its first lines."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._read.files import File
from polars_offpolicy._read.layout import SAMPLE_ROWS, Layout, find_layout, is_number
from polars_offpolicy._read.options import ReadOptions

SPACES = " "
# The fields of a line split on spaces, and what may follow them: a remark, or networkx's data.
SPACED_FIELD = r'"[^"]*"|\S+'
SPACED_TAIL = r"\s+(#\s.*|\{.*\})\s*$"
# In a tie the rarer mark wins, because commas also occur inside numbers.
_SEPARATORS = "\t|;,"


@dataclass(frozen=True)
class Dialect:
    separator: str
    comment: str | None
    layout: Layout
    width: int


def sniff(file: File, options: ReadOptions, *, edge_list: bool) -> Dialect:
    """The dialect of a UTF-8 file. Rows of the layout are lines of the file."""
    with io.TextIOWrapper(file.open(), "utf-8-sig", newline="\n") as stream:
        skipped = options.skip_rows or 0
        lines = [line.rstrip("\r\n") for line in islice(stream, skipped + SAMPLE_ROWS)]
    if lines and lines[0].startswith("```"):
        raise OffPolicyError(f"{file.name} starts with a Markdown fence (```). Delete both fences.")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    if declared:
        lines[0] = ""
    lines[:skipped] = [""] * len(lines[:skipped])

    comment = options.comment
    if comment is None:
        comment = _comment_mark(lines, edge_list)
    remarks = {i: line for i, line in enumerate(lines) if comment and line.startswith(comment)}
    lines = ["" if i in remarks else line for i, line in enumerate(lines)]

    separator = options.separator or (declared[1] if declared else _separator(lines))
    rows = _split(lines, separator)
    layout = find_layout(rows, options, file.name)
    body = [row for row in rows[layout.first :] if any(row)]
    if layout.header is None:
        widths = [len(row) for row in body]
        width = max(widths) if options.short_rows == "pad" else widths[0]
        remark = remarks.get(layout.first - 1)
        if remark and options.header is None:
            layout = replace(layout, header=_names_in(remark, separator, width))
        return Dialect(separator, comment or None, layout, width)

    header = list(layout.header)
    if layout.header_assumed and remarks and separator in (SPACES, "\t") and len(header) == 2:
        # Published graphs describe their columns in the comments.
        return Dialect(separator, comment or None, Layout(layout.first - 1, None), 2)
    # R's write.table leaves out the header's cell above its quoted row names.
    quoted = all(line.startswith('"') for line in lines[layout.first - 1 :] if line)
    if quoted and {len(row) for row in body} == {len(header) + 1} and any(r[-1] for r in body):
        header.insert(0, "")
    while len(header) > 1 and not header[-1] and all(len(row) < len(header) for row in body):
        header.pop()
    return Dialect(separator, comment or None, replace(layout, header=header), len(header))


def _comment_mark(lines: list[str], edge_list: bool) -> str:
    """The mark that starts comments, unless it rather starts ids such as #1042."""
    filled = [line for line in lines if line.strip()]
    mark = filled[0][0] if filled and filled[0][0] in "#%" else "#" if edge_list else ""
    if not mark:
        return ""
    plain = [line for line in filled if not line.startswith(mark)]
    tight = [line for line in filled if re.match(rf"{mark}\w", line)]
    return "" if len(tight) > 1 and len(tight) >= len(plain) else mark


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """One row a line; a row that spans lines is put on the last of them."""
    if separator == SPACES:
        fields = (re.findall(SPACED_FIELD, re.sub(SPACED_TAIL, "", line)) for line in lines)
        return [[cell.strip('"') for cell in row] for row in fields]
    rows: list[list[str]] = [[] for _ in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            rows[reader.line_num - 1] = [cell.strip() for cell in row]
    except csv.Error:
        pass  # a field too long for this parser: the rows before it are sample enough
    return rows


def _separator(lines: list[str]) -> str:
    """The mark that splits the most lines into the same number of fields."""
    lines = [re.sub(r"^(\S+ \S+) \{.*\}$", r"\1", line) for line in lines if line.strip()]

    def widths(separator: str) -> Counter[int]:
        return Counter(len(row) for row in _split(lines, separator) if len(row) > 1)

    best = max(_SEPARATORS, key=lambda mark: max(widths(mark).values(), default=0))
    split, spaced = widths(best).total(), widths(SPACES).total()
    if spaced > 2 * split and 2 * spaced > len(lines):
        return SPACES
    return best if split else ","


def _names_in(remark: str, separator: str, width: int) -> list[str] | None:
    """Column names written as a comment, as NumPy writes them."""
    names = _split([remark[1:].strip(" ")], separator)[0]
    prose = separator in (SPACES, "\t") and width <= 3 and remark[1:2] == " "
    if prose or len(names) != width or any(" " in name or is_number(name) for name in names):
        return None
    return names
