"""Label columns that the results share."""

from __future__ import annotations

from polars_offpolicy._question.question import Question


def policy_labels(question: Question) -> dict[str, list]:
    """The `policy` and `target` of each target."""
    return {
        "policy": [target.label for target in question.targets],
        "target": [target.number for target in question.targets],
    }
