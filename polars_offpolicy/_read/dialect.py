"""How a text table is written, judged from its first lines, and its rows as written."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from polars_offpolicy._errors import OffPolicyError, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.files import File
from polars_offpolicy._read.layout import SAMPLE_ROWS, Layout, Row, find_layout, is_number
from polars_offpolicy._read.options import ReadOptions

SPACES = " "
# What may follow the fields of a line that is split on spaces: a remark, or networkx's data.
SPACED_TAIL = r"\s+(#\s.*|\{.*\})\s*$"
# In a tie the rarer mark wins, because commas also occur inside numbers.
_SEPARATORS = "\t|;,"
_QUOTED = re.compile(r'(?<![^\s|;,])"(?:[^"]|"")*+("(?![^\s|;,])|\Z)')


@dataclass
class Dialect:
    """A parser of rows, which keeps the comments that it passes, by their line from 0."""

    separator: str
    comment: str
    escape: bool = False
    remarks: dict[int, str] = field(default_factory=dict)
    line: int = 0  # where the current row starts

    def rows(self, lines: Iterable[str], first: int = 0, *, strict: bool = False) -> Iterator[Row]:
        def uncommented() -> Iterator[str]:
            for number, line in enumerate(lines, first):
                # Inside a quoted cell, a line that starts like a comment is text.
                if self.comment and number == self.line and line.startswith(self.comment):
                    self.remarks[number], line = line.rstrip("\r\n"), "\n"
                yield re.sub(r"\\(.)", self._escaped, line) if self.escape else line

        self.line, self.remarks = first, {}
        reader = csv.reader(
            uncommented(),
            delimiter=self.separator,
            escapechar="\\" if self.escape else None,
            skipinitialspace=True,
            strict=strict,
        )
        limit = csv.field_size_limit(2**31 - 1)
        try:
            for row in reader:
                yield row
                self.line = first + reader.line_num
        finally:
            csv.field_size_limit(limit)

    def _escaped(self, pair: re.Match[str]) -> str:
        """A backslash before an ordinary character stays, as in the null \\N."""
        return pair[0] if pair[1] in f'{self.separator}"\\\r' else "\\" + pair[0]


def lines_of(file: File) -> io.TextIOWrapper:
    return io.TextIOWrapper(file.open(), "utf-8-sig", newline="\n")


def first_lines(file: File, options: ReadOptions) -> list[str]:
    """The sample from which a file is judged, with its skipped lines blank."""
    skipped = options.skip_rows or 0
    with lines_of(file) as stream:
        lines = list(islice(stream, skipped + SAMPLE_ROWS))
        if "".join(lines).count('"') % 2:  # it may have stopped inside a quoted cell
            lines += islice(stream, 20 * SAMPLE_ROWS)
    if lines and lines[0].startswith("```"):
        raise OffPolicyError(f"{file.name} starts with a Markdown fence (```). Delete both fences.")
    return ["\n"] * len(lines[:skipped]) + lines[skipped:]


def find_dialect(file: File, options: ReadOptions, edge_list: bool) -> Dialect:
    lines = [line for line in first_lines(file, options) if line.strip()]
    declared = _declared_separator(lines)
    lines = lines[bool(declared) :]
    comment = _comment_mark(lines, edge_list) if options.comment is None else options.comment
    text = "".join(line for line in lines if not (comment and line.startswith(comment)))
    separator = options.separator or declared or _separator(text, file.name, edge_list)
    return Dialect(separator, comment, bool(options.escape))


def _declared_separator(lines: list[str]) -> str | None:
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    return declared[1] if declared else None


def _comment_mark(lines: list[str], edge_list: bool) -> str:
    """The mark that starts comments, unless it rather starts ids such as #1042."""
    mark = lines[0][0] if lines and lines[0][0] in "#%" else "#" if edge_list else ""
    plain = [line for line in lines if not line.startswith(mark)]
    tight = [line for line in lines if re.match(rf"{mark}\w", line)]
    return "" if len(tight) > 1 and len(tight) >= len(plain) else mark


def _separator(text: str, name: str, edge_list: bool) -> str:
    """The mark that splits the most lines into the same number of fields, outside quotes."""
    lines = [re.sub(r"(?<=\S) \{.*\}\s*$", "", line) for line in _QUOTED.sub("_", text).split("\n")]
    lines = [line.strip(" \r") for line in lines if line.strip()]

    def widths(mark: str | None) -> Counter[int]:
        return Counter(width for line in lines if (width := len(line.split(mark))) > 1)

    best = max(_SEPARATORS, key=lambda mark: max(widths(mark).values(), default=0))
    split, spaced = widths(best).total(), widths(None).total()
    if spaced > 2 * split and 2 * spaced > len(lines):
        return SPACES
    if best != "\t" or not split:
        return best if split else ","
    # Tabs and spaces are mixed if only the two together give even rows, or even ids.
    rows = [re.sub(SPACED_TAIL, "", line) for line in lines]
    cells = " ".join(rows[1:]).split()
    if "\t" not in rows[0] and not rows[0][0].isdigit() and set(rows[0].split()).isdisjoint(cells):
        del rows[0]  # a title
    if len({len(row.split()) for row in rows}) == 1:
        all_numbers = " " in rows[0] and all(map(is_number, cells))
        if all_numbers or len({row.count("\t") for row in rows}) > 1:
            return SPACES
        if edge_list and all(sum(" " in e.strip() for e in r.split("\t")[:2]) == 1 for r in rows):
            warn(
                f"{name} is split on both tabs and spaces. If that is wrong, set "
                f"{arg('separator')}."
            )
            return SPACES
    return best


def find_table(
    file: File, dialect: Dialect, options: ReadOptions, edge_list: bool
) -> tuple[Layout, int, Sequence[Row]]:
    """The layout, whose `first` is a line of the file, the width, and the first rows of data."""
    lines = first_lines(file, options)
    if _declared_separator(lines):
        lines[0] = "\n"
    found = {}
    for row in dialect.rows(lines):
        found[dialect.line] = [cell.strip() for cell in row]
    rows, starts = list(found.values()), [*found, len(lines)]
    layout = find_layout(rows, options, file.name, edge_list)
    body = [row for row in rows[layout.first :] if any(row)]
    top, layout = starts[max(layout.first - 1, 0)], replace(layout, first=starts[layout.first])
    if layout.header is None:
        width = max(map(len, body)) if options.short_rows == "pad" else len(body[0])
        remark = dialect.remarks.get(layout.first - 1)
        if (remark or dialect.separator == SPACES) and all(map(is_number, body[0])):
            layout = Layout(layout.first, None)  # published graphs often start with the edge 0 1
        if remark and options.header is None:
            layout = Layout(layout.first, _names_in(remark, dialect.separator, width))
        return layout, width, body

    header = list(layout.header)
    if layout.doubtful_row and dialect.remarks and dialect.separator in " \t" and len(header) == 2:
        # Published graphs describe their columns in the comments.
        return Layout(top, None, layout.doubtful_row), 2, [header, *body]
    # R's write.table leaves out the header's cell above its quoted row names.
    quoted = all(lines[start].startswith('"') for start in found if start >= top and found[start])
    if quoted and {len(row) for row in body} == {len(header) + 1} and any(r[-1] for r in body):
        header.insert(0, "")
    while len(header) > 1 and not header[-1] and all(len(row) < len(header) for row in body):
        header.pop()
    return replace(layout, header=header), len(header), body


def _names_in(remark: str, separator: str, width: int) -> list[str] | None:
    """Column names written as a comment, as NumPy writes them."""
    names = [name.strip(' "') for name in remark[1:].strip(" ").split(separator)]
    prose = separator in (SPACES, "\t") and width <= 3 and remark[1:2] == " "
    if prose or len(names) != width or any(" " in name or is_number(name) for name in names):
        return None
    return names
