"""The findings as plain text for a terminal."""

from __future__ import annotations

import textwrap

from polars_offpolicy._report import verdicts
from polars_offpolicy._report.findings import Findings
from polars_offpolicy._report.verdicts import Block
from polars_offpolicy._terminal import display_width, printable

_WIDTH = 88
_MOST_BLOCKS = 8
_CURVE_STRIDE = 2
_GAP = "  "


def readout(found: Findings) -> str:
    """A table and a conclusion for each outcome and segment, then what holds for all of them."""
    blocks, count = verdicts.blocks(found, _MOST_BLOCKS)
    treated = "" if found.treated is None else f", {found.treated / found.units:.0%} treated"
    parts = [_wrapped(f"Experiment on {found.units:,} units{treated}")]
    for block in blocks:
        parts.append(_effects(block, found.question.level))
        if count == 1 and any(value != "0" and "?" not in value for _, value in block.curve):
            parts.append(_curve(block, found))
        cautions = (f"Caution: {each}" for each in block.cautions)
        parts.append("\n".join(map(_wrapped, [*block.conclusions, *cautions])))
    if count > len(blocks):
        parts.append(f"... and {count - len(blocks):,} more outcomes or segments, in the effects.")
    closing = [f"Caution: {each}" for each in verdicts.general_cautions(found)]
    closing += [*verdicts.omissions(found), verdicts.checks_in_brief(found)]
    parts.append("\n".join(map(_wrapped, closing)))
    return "\n\n".join(filter(None, parts))


def _effects(block: Block, level: float) -> str:
    rows = [[f"Effect on {block.heading}", "estimate", f"{level * 100:g}% interval", "assumes"]]
    for line in block.lines:
        estimate = line.estimate + "?" * (not line.reliable)
        rows.append([_GAP * line.is_aside + line.name, estimate, line.interval, line.assumes])
    return _aligned(rows, left=(0, 3), has_rule=True)


def _curve(block: Block, found: Findings) -> str:
    assert found.along.baseline is not None
    name = f"Against {verdicts.policy_name(found.along.baseline)}"
    shares, values = zip(*block.curve[::_CURVE_STRIDE], strict=True)
    rows = [["Share treated", *(f"{share:.0%}" for share in shares)], [name, *values]]
    return _aligned(rows, left=(0,), has_rule=False)


def _aligned(rows: list[list[str]], left: tuple[int, ...], has_rule: bool) -> str:
    columns = []
    for index, column in enumerate(zip(*rows, strict=True)):
        cells = [printable(cell) for cell in column]
        width = max(map(display_width, cells))
        cells[1:1] = ["-" * width] * has_rule
        padded = ((cell, " " * (width - display_width(cell))) for cell in cells)
        columns.append([cell + pad if index in left else pad + cell for cell, pad in padded])
    return "\n".join(_GAP.join(cells).rstrip() for cells in zip(*columns, strict=True))


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=_GAP, break_on_hyphens=False)
