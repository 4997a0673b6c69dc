"""A curve of order d from d + 1 of its points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from polars_offpolicy._arrays import Floats
from polars_offpolicy._question.question import Policy, Question
from polars_offpolicy._weights.weight import Weight

_HIGHEST_DEGREE = 4  # beyond it, variances along a curve differ too much to interpolate


def interpolation(
    question: Question, targets: Sequence[Policy], weights: Sequence[Weight]
) -> tuple[list[int], Floats] | None:
    """Some of the targets, and the mix of their results that gives each target's, if one does."""
    degree = 1 if question.is_additive else question.order
    terms = [term for weight in weights for term in weight.terms]
    if isinstance(degree, int) and question.order != "own":
        # An exposure that leaves the own treatment open weighs it on top of the order.
        degree += any(term.own_is_free and term.own == "policy" for term in terms)
    numbers = [target.number for target in targets]
    if (
        not isinstance(degree, int)
        or degree > _HIGHEST_DEGREE
        or None in numbers
        or len(set(numbers)) <= degree + 1
        or question.adjust == "hajek"
        or any(term.counts for term in terms)
    ):
        return None
    points = np.array(numbers, dtype=np.float64)
    # Start where the variance is least, then keep the nodes far apart (Leja's order).
    is_null = np.array([not weight.terms for weight in weights])
    nodes = [int(np.argmin(np.abs(points - np.mean(weights[0].design.probability)) - is_null))]
    while len(nodes) <= degree:
        nodes.append(int(np.argmax(np.abs(points[:, None] - points[nodes]).prod(axis=1))))
    mix = np.ones((len(nodes), len(points)))
    for row, node in enumerate(nodes):
        for other in set(nodes) - {node}:
            mix[row] *= (points - points[other]) / (points[node] - points[other])
    mix[:, is_null] = 0
    needed = [row for row, node in enumerate(nodes) if not is_null[node]]
    return [nodes[row] for row in needed], mix[needed]
