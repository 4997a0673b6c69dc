"""The findings as one HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import re
import zlib
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, import_extra
from polars_offpolicy._plot import plot
from polars_offpolicy._report import tables, verdicts, words
from polars_offpolicy._report.findings import Findings
from polars_offpolicy._variance.degrees import RELIABLE_DF

SUFFIXES = (".html", ".htm")
_MODULES = ("jinja2", "altair", "vl_convert")
_DIAGNOSED_TARGETS = 6
_RELIABLE = {"reliable": "Reliable"}


def can_render() -> bool:
    """Whether the `plot` extra is installed."""
    return all(map(find_spec, _MODULES))


def require_extra() -> None:
    """Name the extra if it is missing."""
    for module in _MODULES:
        import_extra(module, "plot")


def render(
    found: Findings,
    *,
    title: str | None = None,
    is_whole: bool = True,
    diagnostics: pl.DataFrame | None = None,
    robustness: pl.DataFrame | None = None,
) -> str:
    """A whole document, or the fragment that a notebook shows."""
    require_extra()
    jinja2 = import_extra("jinja2", "plot")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("polars_offpolicy._report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title or "What would another rollout do?",
        is_whole=is_whole,
        version=version("polars-offpolicy"),
        diagnosis=None if diagnostics is None else _diagnosis(found, diagnostics, robustness),
        **_contents(found),
    )


def without_notes(effects: pl.DataFrame) -> pl.DataFrame:
    """A chart would take these columns of words for segments."""
    return effects.drop("assumes", "caution")


def _contents(found: Findings) -> dict[str, Any]:
    question, curve = found.question, found.curve
    facts = {"Units": f"{found.units:,}"}
    if found.treated is not None:
        facts["Treated"] = f"{found.treated:,} ({found.treated / found.units:.0%})"
    facts["Treatment"] = question.treatment.label
    facts["Outcome"] = ", ".join(metric.label for metric in question.metrics)
    figures = tables.ESTIMATES | {"p_value": "p-value"} | _RELIABLE
    effects = [
        (heading, meaning, result)
        if isinstance(result, str)
        else (heading, meaning, tables.grid(result, _named(found, result, is_rollout), figures))
        for heading, meaning, result, is_rollout in words.effects(found)
    ]
    drawn = None
    if isinstance(curve, pl.DataFrame):
        band = {"band_low": "Band from", "band_high": "to"}
        drawn = {
            "caption": words.curve_caption(found.along, curve),
            "picture": _picture(found, curve),
            "table": tables.grid(
                curve, _named(found, curve, True), tables.ESTIMATES | band | _RELIABLE
            ),
        }
    return {
        "facts": facts,
        "level": f"{question.level * 100:g}%",
        "blocks": verdicts.blocks(found)[0],
        "cautions": verdicts.general_cautions(found),
        "omissions": list(verdicts.omissions(found)),
        "curve": drawn,
        "effects": effects,
        "checks_in_brief": verdicts.checks_in_brief(found),
        "checks": tables.checks(found.checks),
        "assumptions": words.assumptions(question),
        "warnings": list(found.warnings),
    }


def _diagnosis(
    found: Findings, diagnostics: pl.DataFrame, robustness: pl.DataFrame | None
) -> dict[str, Any]:
    assert isinstance(found.curve, pl.DataFrame)
    question, named = found.question, _named(found, diagnostics, False)
    targets = len(found.along.targets)
    once, curves = diagnostics.gather_every(targets), found.curve.iter_slices(targets)
    sentences = [
        [words.headline(subject, row, question.level) for row in result.to_dicts()]
        for subject, result in words.subjects(found)
    ]
    sentences.append([words.support(*each) for each in zip(once.to_dicts(), curves, strict=True)])
    shown = np.linspace(0, targets - 1, _DIAGNOSED_TARGETS).round().astype(int).tolist()
    diagnosed = diagnostics.filter((pl.int_range(pl.len()) % targets).is_in(shown))
    flips = {
        "estimate": "Everyone against nobody",
        "omitted_to_flip": "Omitted size that undoes it",
    }
    return {
        "sentences": list(zip(*sentences, strict=True)),
        "reliable_df": RELIABLE_DF,
        "picture": _picture(found, diagnostics),
        "table": tables.grid(diagnosed, named | {"policy": "Policy"}, tables.DIAGNOSTICS),
        "sizes": tables.grid(once, named, tables.SIZES),
        "robustness": None
        if robustness is None
        else tables.grid(robustness, named, flips | _RELIABLE),
    }


def _named(found: Findings, result: pl.DataFrame, has_policy: bool) -> dict[str, str]:
    """The columns that tell a result's rows apart, with their headings."""
    question = found.question
    named = {name: name for name in result.columns[: len(question.keys)]}
    named |= {"outcome": "Outcome"} if len(question.metrics) > 1 else {}
    return named | ({"policy": "Policy"} if has_policy and result["policy"].n_unique() > 1 else {})


def _picture(found: Findings, result: pl.DataFrame) -> dict[str, str]:
    width = 330 if _named(found, result, False) else 720
    try:
        chart = plot(result, design=found.probabilities, width=width)
    except OffPolicyError as error:
        return {"svg": "", "reason": str(error)}
    return {"svg": _svg(chart), "reason": ""}


def _svg(chart: Any) -> str:
    """The renderer escapes all text. Its ids are made unique, since charts share a page."""
    svg = import_extra("vl_convert", "plot").vegalite_to_svg(chart.to_dict(), allowed_base_urls=[])
    svg = re.sub(r' xmlns(?::xlink)?="[^"]*"', "", svg, count=2)
    prefix = f"chart{zlib.crc32(svg.encode(errors='replace')):x}-"
    return re.sub(r'(<clipPath id="|clip-path="url\(#)', rf"\1{prefix}", svg)  # plain text
