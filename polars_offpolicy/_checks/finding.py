"""What a check finds, and how the ordinary calls act on it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._checks.evidence import Verdict
from polars_offpolicy._errors import DesignMismatchWarning, OffPolicyWarning, warn
from polars_offpolicy._parts import Message

_FLAGGED = "The results that this affects are not reliable."


@dataclass(frozen=True, eq=False)
class Finding:
    """The result of one check of one subject.

    Attributes:
        check: The kind of check, such as "balance".
        subject: What was checked, as plain text.
        statistic: Standard deviations from the design's mean in the most extreme part, or a share.
        p_value: Adjusted for the segments or experiments tested; NaN where nothing is random.
        advice: If it failed, the cause and the remedy, as the marked text of a message.
        spoils: By segment, whether its results are not reliable.
        only: The outcome or the policy, by identity, whose results alone are spoiled.
        category: The warning or the error of a failure.
    """

    check: str
    subject: str
    statistic: float = nan
    p_value: float = nan
    passed: bool = True
    advice: str = ""
    spoils: Flags | bool = False
    only: Floats | None = None
    category: type[Message] = DesignMismatchWarning

    @classmethod
    def of(
        cls,
        check: str,
        subject: str,
        verdict: Verdict,
        advice: str,
        spoils: Flags,
        only: Floats | None = None,
        category: type[Message] = DesignMismatchWarning,
    ) -> Finding:
        """The finding of a test. Its advice is kept only if it failed."""
        figures = verdict.statistic, verdict.p_value, verdict.passed
        return cls(check, subject, *figures, advice * (not verdict.passed), spoils, only, category)

    @classmethod
    def of_share(
        cls,
        check: str,
        subject: str,
        share: float,
        failed: Flags,
        advice: str,
        spoils: Flags,
        category: type[Message] = OffPolicyWarning,
    ) -> Finding:
        """The same for a share that is too large in the parts that `failed`."""
        verdict = Verdict(share, nan, failed, None, 0)
        return cls.of(check, subject, verdict, advice, spoils, None, category)


def report(findings: Iterable[Finding]) -> None:
    """Raise the first error among the failed checks, or else give one warning of each class."""
    failed = [each for each in findings if not each.passed]
    for each in failed:
        if not issubclass(each.category, OffPolicyWarning):
            raise each.category(each.advice)
    # One wrong design fails several checks.
    for category in dict.fromkeys(each.category for each in failed):
        assert issubclass(category, OffPolicyWarning)
        alike = [each for each in failed if each.category is category]
        flagged = [_FLAGGED] * any(np.any(each.spoils) for each in alike)
        warn("\n".join([each.advice for each in alike] + flagged), category)


def spoiled(
    findings: Iterable[Finding],
    n_segments: int,
    outcomes: Sequence[object],
    policies: Sequence[Sequence[object]],
) -> Flags:
    """By segment, outcome and weight, given the policies that each weight reads."""
    flags = np.zeros((n_segments, len(outcomes), len(policies)), dtype=np.bool_)
    for each in findings:
        if not each.passed:
            by_outcome = np.array([each.only is None or each.only is one for one in outcomes])
            by_weight = np.array([any(each.only is one for one in read) for read in policies])
            flags |= np.reshape(each.spoils, (-1, 1, 1)) & (by_outcome[:, None] | by_weight)
    return flags
