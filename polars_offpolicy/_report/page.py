"""`report`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files
from itertools import count
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._calls.transport import CURVE_TARGETS
from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning, import_extra
from polars_offpolicy._plot import plot
from polars_offpolicy._plot.rows import labels
from polars_offpolicy._report import tables, words
from polars_offpolicy._report.findings import Findings, find
from polars_offpolicy._variance.degrees import RELIABLE_DF

_DIAGNOSED_TARGETS = 6


def report(
    frame: pl.DataFrame,
    *,
    title: str | None = None,
    reword: Callable[[Exception | str], str] = str,
    **arguments: Any,
) -> str:
    """The page, from the arguments of `curve`. `reword` adapts the library's messages."""
    jinja2 = import_extra("jinja2", "plot")
    for module in ("altair", "vl_convert"):
        import_extra(module, "plot")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OffPolicyWarning)
        found = find(frame, {"target": CURVE_TARGETS, **arguments})
    distinct = {str(each.message): each.message for each in caught}.values()
    for message in distinct:
        warnings.warn(message, stacklevel=2)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("polars_offpolicy._report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title or "What would another rollout do?",
        version=version("polars-offpolicy"),
        cautions=[reword(message) for message in distinct],
        reword=reword,
        **_contents(found),
    )


def _contents(found: Findings) -> dict[str, Any]:
    question, numbers = found.question, count()
    keys = found.curve.columns[: len(question.keys)]
    several = ["outcome"] * (len(question.outcomes) > 1)
    named = {name: name for name in keys} | dict.fromkeys(several, "Outcome")

    def picture(result: pl.DataFrame) -> dict[str, str]:
        try:
            chart = plot(result, design=found.probabilities, width=330 if named else 720)
        except OffPolicyError as error:
            return {"svg": "", "reason": str(error)}
        return {"svg": _svg(chart, next(numbers)), "reason": ""}

    targets = len(question.targets)
    once = found.diagnostics.gather_every(targets)
    sentences = [
        [words.headline(effect.name, row, question.level) for row in effect.result.to_dicts()]
        for effect in found.effects
        if isinstance(effect.result, pl.DataFrame)
    ]
    curves = found.curve.iter_slices(targets)
    sentences.append([words.support(*each) for each in zip(once.to_dicts(), curves, strict=True)])
    shown = np.linspace(0, targets - 1, _DIAGNOSED_TARGETS).round().astype(int).tolist()
    diagnosed = found.diagnostics.filter((pl.int_range(pl.len()) % targets).is_in(shown))
    by_policy, reliable = named | {"policy": "Policy"}, {"reliable": "Reliable"}
    band = {"band_low": "Band from", "band_high": "to"}
    effect_columns = tables.ESTIMATES | {"p_value": "p-value"} | reliable
    flips = {
        "estimate": "Everyone against nobody",
        "omitted_to_flip": "Omitted size that undoes it",
    }
    return {
        "facts": {
            "Units": f"{found.units:,}",
            "Treated": f"{found.treated:,} ({found.treated / found.units:.0%})",
            "Treatment": question.treatment.label,
            "Outcome": ", ".join(outcome.label for outcome in question.outcomes),
        },
        "summary": list(zip(labels(once, ["outcome", *keys]), *sentences, strict=True)),
        "curve_caption": words.curve_caption(question, found.curve),
        "curve_picture": picture(found.curve),
        "curve_table": tables.grid(found.curve, by_policy, tables.ESTIMATES | band | reliable),
        "effects": [
            (effect, None)
            if not isinstance(effect.result, pl.DataFrame)
            else (effect, tables.grid(effect.result, named, effect_columns))
            for effect in found.effects
        ],
        "reliable_df": RELIABLE_DF,
        "diagnostics_picture": picture(found.diagnostics),
        "diagnostics_table": tables.grid(diagnosed, by_policy, tables.DIAGNOSTICS),
        "sizes_table": tables.grid(once, named, tables.SIZES),
        "robustness_table": None
        if found.robustness is None
        else tables.grid(found.robustness, named, flips | reliable),
        "assumptions": words.assumptions(question),
    }


def _svg(chart: Any, number: int) -> str:
    """The renderer escapes all text. Its ids are made unique, since the charts share a page."""
    svg = import_extra("vl_convert", "plot").vegalite_to_svg(chart.to_dict(), allowed_base_urls=[])
    svg = re.sub(r' xmlns(?::xlink)?="[^"]*"', "", svg, count=2)
    return re.sub(r'(<clipPath id="|clip-path="url\(#)', rf"\1chart{number}-", svg)  # plain text
