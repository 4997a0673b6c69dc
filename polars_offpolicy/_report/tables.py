"""Results as rows of text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import isinf

import polars as pl

ESTIMATES = {
    "estimate": "Estimate",
    "std_error": "Standard error",
    "conf_low": "Interval from",
    "conf_high": "to",
}
DIAGNOSTICS = {
    "chi_square_kept": "Distance kept",
    "chi_square_omitted": "Distance omitted",
    "negative_share": "Negative weights",
    "variance_bound": "Variance bound",
    "df": "Degrees of freedom",
    "reliable": "Reliable",
}
SIZES = {
    "n": "Units averaged",
    "n_dropped": "Left out",
    "influence_size_mean": "Mean influence set",
    "influence_size_max": "Largest",
    "overlap_degree": "Overlap degree",
    "n_effective": "Effective size",
}


@dataclass(frozen=True)
class Grid:
    """The first `labels` columns are words, and the others figures. A row may be faded."""

    head: list[str]
    labels: int
    rows: list[tuple[list[str], bool]]


def grid(result: pl.DataFrame, labels: Mapping[str, str], figures: Mapping[str, str]) -> Grid:
    """Both mappings go from a column to its heading."""
    rows = []
    for row in result.iter_rows(named=True):
        words = ["null" if row[name] is None else str(row[name]) for name in labels]
        cells = [_cell(row[name], name) for name in figures]
        rows.append((words + cells, "reliable" in figures and not row["reliable"]))
    return Grid([*labels.values(), *figures.values()], len(labels), rows)


def checks(result: pl.DataFrame) -> list[dict[str, str]]:
    """The rows of `check`, the failed ones first."""
    verdicts = {False: "failed", None: "cannot tell", True: "passed"}
    rows = sorted(result.to_dicts(), key=lambda row: list(verdicts).index(row["passed"]))
    return [
        row | {"verdict": verdicts[row["passed"]], "p_value": _cell(row["p_value"], "p_value")}
        for row in rows
    ]


def figure(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    if isinf(value):
        return "unbounded"
    text = f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}" if value else "0"
    return text.replace("-", "\u2212")


def _cell(value: float | bool | None, name: str) -> str:
    if value is None:
        return "\u2013"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if name == "negative_share":
        return f"{value:.0%}"
    if name == "p_value":
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    return f"{value:,}" if isinstance(value, int) else figure(value)
