"""Whether the treated share is the one that the design states: a sample ratio mismatch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from polars_offpolicy._arrays import Flags, Values
from polars_offpolicy._checks.evidence import Counts, Parts, Verdict
from polars_offpolicy._checks.finding import Finding
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._errors import counted
from polars_offpolicy._parts import api, arg

LEVELS = 20


def check_share(observed: Observed) -> Iterator[Finding]:
    """For independent treatments, in each experiment and at each level of the probability."""
    if observed.design.is_independent:
        counts = [_counts(observed, drawn, p) for _, drawn, p in observed.arms]
        arms = [name for name, _, _ in observed.arms]
        yield judge_share(counts, arms, observed.experiments, observed.noun)


def judge_share(counts: Sequence[Counts], arms: Sequence[str], parts: Parts, noun: str) -> Finding:
    """From each arm's counts by experiment (rows) and rounded probability (columns)."""
    tests = [_with_totals(each) for each in counts]
    evidence = Counts.beside(tests)
    verdict = Verdict.of(evidence)
    advice = ""
    if not verdict.passed:
        rows = verdict.failed if verdict.part is None else [verdict.part]
        count, treated, expected = (
            each[rows, verdict.test].sum()
            for each in (evidence.count, evidence.treated, evidence.expected)
        )
        arm = np.repeat(arms, [each.count.shape[1] for each in tests])[verdict.test]
        advice = (
            f"{contradiction(int(count), noun, treated, expected, arm, parts.one(verdict.part))} A "
            "wrong design can bias every estimate badly. Give the probabilities that were really "
            f"used, check for filtered rows, or use {api('Blocked')} or {api('Clustered')} if "
            "that is how treatment was assigned."
        )
    return Finding.of("treated share", f"{noun}s", verdict, advice, parts.segments(verdict.failed))


def contradiction(
    count: int, noun: str, treated: float, expected: float, arm: str, place: str
) -> str:
    """The sentence that sets the stated share beside the observed one."""
    seen, stated = treated / count, expected / count
    digits = 0 if abs(seen - stated) > 0.02 else 2
    units = f"{stated:.{digits}%} of {counted(count, noun)}{place}"
    claim = f"treats {units}" if arm == "treated" else f"puts {units} {arm}"
    return (
        f"{arg('design')} {claim}, but "
        f"{seen:.{digits}%} of them are {arm}, which chance does not explain."
    )


def _counts(observed: Observed, drawn: Flags, probability: Values) -> Counts:
    places, randomized = observed.by_experiment, observed.design.randomized
    if randomized is None and places.part is None and np.ndim(probability) == 0:
        totals = len(drawn), np.count_nonzero(drawn), len(drawn) * probability
        return Counts(*(np.full((1, 1), each, dtype=np.float64) for each in totals))
    kept = np.ones(len(drawn)) if randomized is None else randomized * 1.0
    width = LEVELS + 1 if np.ndim(probability) else 1
    level = np.rint(kept * probability * (width - 1)).astype(np.int64)
    cell = level if places.part is None else level + places.part.astype(np.int64) * width
    cells = places.split(cell, places.n_parts * width)
    return Counts(*(cells.add(kept * each).reshape(-1, width) for each in (1, drawn, probability)))


def _with_totals(counts: Counts) -> Counts:
    """All levels together, where there are several."""
    if np.count_nonzero(counts.count.any(axis=0)) == 1:
        return counts
    arrays = counts.count, counts.treated, counts.expected
    return Counts.beside([counts, Counts(*(each.sum(axis=1, keepdims=True) for each in arrays))])
