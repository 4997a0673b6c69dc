"""The assumptions and the main findings, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from polars_offpolicy._errors import counted
from polars_offpolicy._question.arms import Mix
from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.orders import Support
from polars_offpolicy._question.question import Question
from polars_offpolicy._report.findings import Findings
from polars_offpolicy._report.tables import figure
from polars_offpolicy._report.verdicts import policy_name, rollout_name

_VARIANCES = {
    "hac": "They allow for dependence between units that share an influence, and are close to "
    "exact but not guaranteed.",
    "linear": "They add up each randomized unit's share of the error, with a working model for "
    "how those shares move together, and are close to exact but not guaranteed.",
    "jackknife": "They use the jackknife, which errs on the wide side.",
    "bound": "They use an upper bound on the variance, which is often much too wide.",
}


def assumptions(question: Question) -> list[tuple[str, str]]:
    """A heading and a paragraph for each."""
    found = [
        ("How treatment was assigned", _design(question)),
        ("Who can affect whom", _influence(question)),
        ("How treatments combine", _order(question)),
        (
            "What the estimates describe",
            "These units, had the same treatment been given at random to another share of them. "
            "Other people, other times and targeted rollouts may differ. A row with no outcome "
            "leaves the averages, which is safe only if treatment cannot make it go missing.",
        ),
        (
            "What the intervals cover",
            f"Only the luck of the assignment, at the {question.level * 100:g}% level, and not "
            f"the error from a wrong assumption above. {_VARIANCES[str(question.variance)]}",
        ),
    ]
    if question.unrandomized == "hold":
        held = "Units that were not randomized, or are not in the table, stay as they were under "
        found.append(("Who is left as they were", held + 'every policy, even "everyone".'))
    if question.covariates:
        names = _names(question.covariates)
        found.append(("What came before", f"Treatment cannot have changed {names}."))
    if question.sample_weight:
        names = _names((question.sample_weight,))
        found.append(("How units count", f"Averages are weighted by {names}."))
    if question.is_precision_weighted:
        weighted = "Averages are precision-weighted, so they mostly describe the less connected."
        found.append(("How units count", weighted))
    return found


def effects(found: Findings) -> Iterator[tuple[str, str, pl.DataFrame | str, bool]]:
    """Each effect's heading, meaning and result, and whether it is that of the targets."""
    question = found.question
    own = f"What a unit's own treatment does to its outcome{_around(found.direct)}."
    yield "Direct", own, found.direct, False
    others = "What treating one unit does to the outcomes of all the others together"
    yield "Indirect", f"{others}{_around(found.indirect)}.", found.indirect, False
    assert question.baseline is not None
    names = " or ".join(rollout_name(each, question.baseline) for each in question.targets)
    yield "Rollout", f"The change in the mean outcome from {names}.", found.rollouts, True
    if found.ignoring is not None:
        plain = "What an ordinary A/B analysis of the same data would say. It is for comparison."
        yield "Ignoring spillover", plain, found.ignoring, True


def _around(result: pl.DataFrame | str) -> str:
    if isinstance(result, str):
        return ""
    if result["policy"][0] == "design":
        return ", with everyone else treated as in the experiment"
    share = result["target"][0]
    probability = "their own probability" if share is None else f"a probability of {share:.0%}"
    return f", with everyone else treated independently at {probability}"


def subjects(found: Findings) -> list[tuple[str, pl.DataFrame]]:
    """The effects of a report, by their names in a sentence."""
    results = {
        "The direct effect of a unit's own treatment": found.direct,
        "The indirect effect on other units": found.indirect,
        "The effect of treating everyone rather than nobody": found.rollouts,
    }
    return [(name, each) for name, each in results.items() if isinstance(each, pl.DataFrame)]


def headline(subject: str, row: dict, level: float) -> str:
    """One row of an effect."""
    if not row["reliable"]:
        return f"{subject} cannot be estimated reliably."
    low, high = row["conf_low"], row["conf_high"]
    return (
        f"{subject} is {figure(row['estimate'])} ({level * 100:g}% interval {figure(low)} to "
        f"{figure(high)}{', which includes zero' if low <= 0 <= high else ''})."
    )


def support(row: dict, curve: pl.DataFrame) -> str:
    """One row of the diagnostics, which know nothing of covariates, and its part of the curve."""
    low, high = row["supported_low"], row["supported_high"]
    if low is None:
        return "No share treated has a reliable interval."
    if not curve.filter(pl.col("target").is_between(low, high))["reliable"].all():
        return (
            f"The design supports policies that treat {low:.0%} to {high:.0%} of units, but not "
            "all of their intervals are reliable. The warnings say why."
        )
    if (low, high) == (0, 1):
        return "Under the assumptions below, intervals are reliable for any share treated."
    return f"Intervals are reliable for policies that treat {low:.0%} to {high:.0%} of units."


def curve_caption(question: Question, curve: pl.DataFrame) -> str:
    """What the curve shows."""
    less = ""
    if question.baseline is not None:
        way = "as a lift over" if question.relative else "less"
        verb = "" if question.baseline.number is None else "treating "
        less = f", {way} that under {verb}{policy_name(question.baseline)}"
    faded = "" if curve["reliable"].all() else " Grey marks estimates that should not be relied on."
    return f"The mean outcome if each unit were treated with the same probability{less}.{faded}"


def _names(columns: tuple[Column, ...]) -> str:
    return " and ".join(f"\u201c{column.label}\u201d" for column in columns)


def _design(question: Question) -> str:
    p = question.design_probability
    p = p.probabilities[p.arms[-1]] if isinstance(p, Mix) else p
    stated = f"in {_names((p,))}" if isinstance(p, Column) else f"of {(p or 0) * 100:.4g}%"
    if question.design is None:
        return f"Each unit was treated independently, with a probability {stated}."
    return question.design._in_words(_names(question.design_groups), f"with a probability {stated}")


def _influence(question: Question) -> str:
    influence = question.influence
    beyond = " Spillover from anyone else would bias the results."
    if influence is None:
        if isinstance(question.order, Support):
            return "A unit is affected only by the units in its listed terms." + beyond
        return "No unit's treatment affects another unit. Any spillover would bias the results."
    if influence._network is not None:
        network = influence._network
        way = "from source to target" if network.directed else "in both directions"
        return (
            "A unit is affected only by its own treatment and that of units within "
            f"{counted(network.hops, 'edge')} of it. Effects run along edges {way}.{beyond}"
        )
    if (points := influence._points) is not None:
        near = "units" if points.k is None else f"the {counted(points.k, 'nearest unit')}"
        if points.radius is not None:
            near += f" within {points.radius:g}{' km' * points.geographic}"
        return f"A unit is affected only by its own treatment and that of {near}.{beyond}"
    if question.influence_groups:
        groups = _names(question.influence_groups)
        return f"A unit is affected only by the treatments in its own group of {groups}.{beyond}"
    return "Any unit's treatment may affect any other unit."


def _order(question: Question) -> str:
    order = question.order
    risk = " If that is too simple, the bias grows with the distance from the design."
    if isinstance(order, Support):
        return "Each outcome holds only the products of treatments that were listed." + risk
    if order == "complete":
        return "In any way at all. That is the safest assumption, and gives the widest intervals."
    if order == "auto":
        return (
            "In any way at all for units with few ties. The more ties a unit has, the fewer "
            "treatments are taken to interact, until their effects just add up." + risk
        )
    if order == "weighted":
        return "Their effects add up, each in proportion to the weight of its tie." + risk
    if order == "own":
        return "They do not: only a unit's own treatment moves its outcome." + risk
    if order == 1:
        return "Their effects add up, with no interaction, so the curve is a straight line." + risk
    return f"At most {order} treatments interact in any one outcome." + risk
