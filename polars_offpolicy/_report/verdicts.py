"""What a reader should take from the findings, in sentences that the terminal and page share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import floor, inf, log10
from typing import Any, TypeAlias

import polars as pl

from polars_offpolicy._errors import UnreliableWarning
from polars_offpolicy._plot.rows import labels
from polars_offpolicy._question.question import Policy
from polars_offpolicy._report.effects import NO_SPILLOVER, NOTHING_ASSUMED
from polars_offpolicy._report.findings import Findings
from polars_offpolicy._trust.curvature import ORDER, TIE_MODEL
from polars_offpolicy._trust.outsiders import OUTSIDERS

Row: TypeAlias = dict[str, Any]

FEW_UNITS = 0.01  # a smaller share of extrapolated units goes unmentioned
_QUESTIONS = {
    ORDER: "how effects combine",
    TIE_MODEL: "whether effects follow the tie weights",
    OUTSIDERS: "spillover from further away",
}
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Line:
    """One effect as text. `is_aside` marks the comparison that ignores spillover."""

    name: str
    estimate: str
    interval: str
    assumes: str
    reliable: bool
    is_aside: bool


@dataclass(frozen=True)
class Block:
    """One outcome in one segment: its effects, its curve as (share, value), and its sentences."""

    heading: str
    lines: list[Line]
    curve: list[tuple[float, str]]
    conclusions: list[str]
    cautions: list[str]


def blocks(found: Findings, most: int | None = None) -> tuple[list[Block], int]:
    """The first few blocks, and the number of all."""
    if not found.effects:
        return [], 0
    question, first = found.question, found.effects[0]
    width = len(question.targets)
    if first is not found.rollouts:
        width = max(len(question.arms) - 1, 1)
    once = first.gather_every(width)
    headings = labels(once[:most], ["outcome", *first.columns[: len(question.keys)]])

    def rows(result: object, index: int) -> list[Row]:
        if not isinstance(result, pl.DataFrame):
            return []
        size = result.height // once.height
        return result.slice(index * size, size).to_dicts()

    results = (found.direct, found.indirect, found.rollouts, found.ignoring, found.curve)
    made = [
        _block(found, heading, *(rows(each, index) for each in results))
        for index, heading in enumerate(headings)
    ]
    return made, once.height


def _block(found: Findings, heading: str, *results: list[Row]) -> Block:
    direct, indirect, rollouts, ignoring, curve = results
    question, style = found.question, _Style([*direct, *indirect, *rollouts])
    unit = " (absolute)" * question.relative
    own = "Direct: {}" + unit if len(question.arms) > 2 else "Direct: on the treated unit"
    lines = [style.line(own.format(row["estimand"]), row) for row in direct]
    lines += [style.line(f"Indirect: on all others{unit}", row) for row in indirect]
    conclusions, cautions = [], []
    for index, row in enumerate(rollouts):
        assert question.baseline is not None
        name = rollout_name(question.targets[index], question.baseline)
        lines.append(style.line(name[0].upper() + name[1:], row))
        conclusions.append(_conclusion(name, row, style, question.per is not None))
        if ignoring:
            lines.append(style.line("if spillover is ignored", ignoring[index], is_aside=True))
        if row["reliable"] and row["extrapolated_share"] >= FEW_UNITS:
            said = _extrapolation(row, style, bool(question.influence_groups))
            cautions.append(f"For {name}, {said}" if len(rollouts) > 1 else said)
    causes = dict.fromkeys(row["caution"] for row in direct + indirect + rollouts + ignoring)
    cautions += [f"Do not rely on figures marked ?, since {cause}." for cause in causes if cause]
    points = [
        (row["target"], style.number(row, row["estimate"]) + "?" * (not row["reliable"]))
        for row in curve
    ]
    return Block(heading, lines, points, conclusions, cautions)


def rollout_name(target: Policy, baseline: Policy) -> str:
    """For example "treating 80% rather than nobody"."""
    if target.number is not None and baseline.number is not None:
        return f"treating {policy_name(target)} rather than {policy_name(baseline)}"
    return f"{policy_name(target)} rather than {policy_name(baseline)}"


def policy_name(policy: Policy) -> str:
    """A share in words, or the policy's own label."""
    if policy.probability is None:
        return "the experiment"
    if policy.number is None:
        return f'"{policy.label}"'
    share = {0: "nobody", 1: "everyone"}.get(policy.number, f"{policy.number * 100:.4g}%")  # type: ignore[call-overload]
    return share if policy.label == f"{policy.number:.12g}" else f"{share} ({policy.label})"


def _conclusion(name: str, row: Row, style: _Style, is_per: bool) -> str:
    outcome = row["outcome"]
    if not row["reliable"]:
        return f"This experiment cannot reliably say what {name} does to {outcome}."
    if row["conf_low"] == row["conf_high"] == 0:
        return f"{name[0].upper()}{name[1:]} changes nothing."
    if row["conf_low"] <= 0 <= row["conf_high"]:
        return f"This experiment cannot tell whether {name} raises or lowers {outcome}."
    way, size = "raises" if row["estimate"] > 0 else "lowers", style.size(row, row["estimate"])
    scale = row["estimand"][row["estimand"].index(" per ") :] if is_per else " on average"
    return f"{name[0].upper()}{name[1:]} {way} {outcome} by about {size}{scale}."


def _extrapolation(row: Row, style: _Style, is_grouped: bool) -> str:
    why = "are in groups that hardly ever saw" if is_grouped else "have too many ties to have seen"
    share = f"{row['extrapolated_share']:.0%}"
    said = f"{share} of units {why} such a rollout, so their effect is extrapolated"
    if not row["effect_to_flip"]:
        return f"{said}. The truth may lie outside the interval."
    way, size = "lower" if row["estimate"] > 0 else "higher", style.size(row, row["effect_to_flip"])
    size = size.replace("%", " percentage points")  # a gap between two lifts
    return f"{said}. It would have to be {size} {way} for the interval to reach zero."


def general_cautions(found: Findings) -> list[str]:
    """Failed checks and warnings, and what could not be estimated."""
    failed = _relevant_checks(found).filter(~pl.col("passed"))
    is_named = pl.col("check").is_in(list(_QUESTIONS)) & (len(found.question.outcomes) > 1)
    subject = pl.when(is_named).then(pl.col("subject") + ": ").otherwise(pl.lit(""))
    said = failed.select(subject + pl.col("advice")).to_series().drop_nulls().to_list()
    said += [text for text, kind in found.warnings.items() if kind is not UnreliableWarning]
    if found.question.influence is None and isinstance(found.question.order, str | int):
        said.append("No ties or groups were given, so any spillover is missed.")
    return list(dict.fromkeys(said))


def omissions(found: Findings) -> Iterator[str]:
    """Each part that is missing, with the reason. One that is assumed away needs none."""
    parts = {"direct effect": found.direct, "rollout": found.rollouts}
    if found.question.influence is not None:
        parts["indirect effect"] = found.indirect
    if not isinstance(found.rollouts, str):
        parts["policy curve"] = found.curve
    by_reason: dict[str, list[str]] = {}
    for name, result in parts.items():
        if isinstance(result, str):
            by_reason.setdefault(result, []).append(name)
    return (
        f"The {' and the '.join(names)} could not be estimated. {reason}"
        for reason, names in by_reason.items()
    )


def checks_in_brief(found: Findings) -> str:
    """How many passed and failed, and which could not tell."""
    checks = _relevant_checks(found)
    n_passed, n_failed = (checks.filter(passed=each).height for each in (True, False))
    undecided = checks.filter(pl.col("passed").is_null())["check"].unique(maintain_order=True)
    names = " or ".join(_QUESTIONS.get(name, name) for name in undecided)
    counts = f"Checks: {n_passed} passed, {n_failed or 'none'} failed."
    return counts + f" Could not check {names}." * bool(names)


def _relevant_checks(found: Findings) -> pl.DataFrame:
    """The order does not matter if no estimate rests on it."""
    assumed = {each for effect in found.effects for each in effect["assumes"]}
    if found.question.order == "auto" and assumed <= {NOTHING_ASSUMED, NO_SPILLOVER}:
        return found.checks.filter(pl.col("check") != ORDER)
    return found.checks


class _Style:
    """One number of decimals for a block: two digits of its widest interval, one of any."""

    def __init__(self, rows: list[Row]) -> None:
        self._decimals = {}
        for factor in (1, 100):
            ends = (
                each for each in rows if _factor(each) == factor and each["conf_low"] is not None
            )
            widths = [(row["conf_high"] - row["conf_low"]) * factor for row in ends]
            places = [-floor(log10(width)) for width in widths if 0 < width < inf] or [2]
            self._decimals[factor] = max(min(places) + 1, *places, 0)

    def number(self, row: Row, value: float | None, sign: str = "+") -> str:
        if value is None:
            return "-"
        factor, decimals = _factor(row), self._decimals[_factor(row)]
        is_plain = decimals <= _MOST_DECIMALS and abs(value) < 1e12
        text = format(value * factor, f"{sign}z,.{decimals}f" if is_plain else f"{sign}.3g")
        return (text if value else "0") + "%" * (factor == 100)

    def size(self, row: Row, value: float) -> str:
        return self.number(row, abs(value), sign="")

    def line(self, name: str, row: Row, is_aside: bool = False) -> Line:
        ends = (self.number(row, row[end], sign="") for end in ("conf_low", "conf_high"))
        interval = "-" if row["conf_low"] is None else " to ".join(ends)
        estimate = self.number(row, row["estimate"])
        return Line(name, estimate, interval, row["assumes"], row["reliable"], is_aside)


def _factor(row: Row) -> int:
    """A lift is shown in percent, unless it is divided by another."""
    return 100 if row["estimand"].startswith("relative ") and " per " not in row["estimand"] else 1
