"""Whether each segment got the treatments that the design states."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, take
from polars_offpolicy._checks.evidence import FALSE_ALARM, Parts, Sums, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._errors import UnreliableWarning
from polars_offpolicy._influence.sample import LocalSets
from polars_offpolicy._parts import api, arg

# Once a segment has failed, this much evidence is enough against another.
_SUSPECT = 0.01


def check_segments(
    observed: Observed, local: Callable[[], LocalSets], shares: list[Finding]
) -> Iterator[Finding]:
    """The findings of the treated `shares`, narrowed to the segments at fault, and their own."""
    if not observed.has_segments:
        yield from shares
        return
    places, _ = observed.by_segment
    assert places.part is not None
    kept = np.ones(len(places.part))
    if observed.design.randomized is not None:
        kept *= take(observed.design.randomized, places.member)
    own, reached = observed.sums(kept, places), None
    if observed.has_ties:
        sets = local()
        reached = observed.sums(sets.sets.reach, observed.members(sets))
    in_arm = [places.add(kept * take(drawn, places.member)) for _, drawn, _ in observed.arms]
    subject = ", ".join(column.label for column in observed.question.by)
    parts = observed.segments, observed.experiments
    yield from judge_segments(own, reached, places.add(kept), in_arm, *parts, subject, shares)


def judge_segments(
    own: Sums,
    reached: Sums | None,
    count: Floats,
    in_arm: Sequence[Floats],
    segments: Parts,
    experiments: Parts,
    subject: str,
    shares: list[Finding],
) -> Iterator[Finding]:
    """From sums of 1 over a segment's randomization units, and of their reach into it."""
    evidence = own if reached is None else Sums.beside([own, reached])
    verdict = Verdict.of_each(evidence, 2 * FALSE_ALARM)
    suspect = (evidence.tests()[1] < _SUSPECT).any(axis=1)
    assert experiments.of_segment is not None
    spoils = suspect & np.isin(experiments.of_segment, experiments.of_segment[verdict.failed])
    is_unlikely = np.fmin.reduce(own.tests()[1], axis=1) < _SUSPECT
    advice = ""
    if verdict.part is not None and not verdict.passed:
        seen, size = in_arm[0][verdict.part], count[verdict.part]
        detail = "the units that can affect it are"
        if len(in_arm) == 1 and is_unlikely[verdict.part]:
            stated = (seen - own.total[verdict.part, 0]) / size
            detail = f"{seen / size:.1%} are treated, where it expects {stated:.1%}. They are"
        advice = (
            f"The treatments contradict {arg('design')}{segments.place(spoils)}. For example,"
            f"{segments.one(verdict.part)} {detail} {abs(verdict.statistic):.1f} standard "
            f"deviations off. If treatment decides or affects the segments of {arg('by')}, no "
            "segment has a causal effect of its own: use a column from before the experiment. If "
            f"the probability differed by segment, give it as a column in {arg('design')}, or use "
            f"{api('Blocked')} on the segments."
        )
    for each in shares:
        yield _narrowed(each, own, spoils)
    yield Finding.of("segment shares", subject, verdict, advice, spoils)
    # A segment in which an empty arm is likelier than this has too few degrees of freedom anyway.
    seen_in, stated_in = np.transpose(in_arm), np.transpose(in_arm) - own.total
    empty = np.where(seen_in == 0, 1 - stated_in / count[:, None], stated_in / count[:, None])
    is_empty = (seen_in == 0) | (seen_in == count[:, None])
    lacking = (is_empty & (empty ** count[:, None] < FALSE_ALARM)).any(axis=1)
    if (lacking := lacking & is_unlikely & ~spoils).any():
        advice = (
            f"An arm is empty{segments.place(lacking)}, so there is nothing to compare. Pool "
            f"small segments, and take {arg('by')} from before the experiment."
        )
        share = float(lacking.mean())
        yield Finding.of_share(
            "both arms", subject, share, lacking, advice, lacking, UnreliableWarning
        )


def _narrowed(share: Finding, own: Sums, at_fault: Flags) -> Finding:
    """A wrong share spoils only the segments that are at fault, if those explain it."""
    others = share.spoils & ~at_fault
    if not (at_fault.any() and others.any()) or (own.pooled(others).tests()[1] < _SUSPECT).any():
        return share
    return replace(share, spoils=share.spoils & at_fault)
