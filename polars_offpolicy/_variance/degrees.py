"""Degrees of freedom, judged from the design: the largest weights are the ones not drawn.

Following Satterthwaite (1946) and Bell and McCaffrey (2002), 1 / df is Var(V) / (2 E[V]^2) for the
variance estimate V under a working model of the outcomes. "df and reliable" in docs/method.md has
the model and the formula.
"""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats, divide
from polars_offpolicy._question.question import Question
from polars_offpolicy._variance.design_sums import DesignSums
from polars_offpolicy._variance.powers import Powers

RELIABLE_DF = 10

# In the working model this share of an outcome's variance comes from the members of its set, and
# the rest is its own noise.
_SHARED = 1 / 2
# A 95% t interval makes up for a variance that is short by a fraction f, or for a squared bias of
# f variances, if 1 / df rises by this times f.
_PER_SHORTFALL = 2 / (1.96**2 + 1)
_NEWTON_STEPS = 12


def degrees_of_freedom(sums: DesignSums, question: Question) -> Floats:
    """By segment; at least 1."""
    terms, reach = sums.terms, Powers.of(sums.reach)
    rows, share = terms.rows.sum(axis=1), terms.share.sum(axis=1)
    overlap, alike = (each.sum(axis=1) / share / rows for each in (terms.overlapping, terms.alike))
    typical, jump = typical_variance(sums)
    if_drawn = typical[:, None] + jump

    pairs = (terms.pairs / if_drawn**2).sum(axis=1)
    loose_pairs = (1 - _SHARED) ** 2 * np.maximum(overlap - alike, 0)
    tails = ((terms.own_tail + terms.shared_tail) / if_drawn**2).sum(axis=1)
    hubs = _SHARED**2 * np.maximum(reach.fourth / reach.second**2 - pairs, 0)
    undrawn = (terms.mass * np.maximum(1 - 2 * typical[:, None] / if_drawn, 0)).sum(axis=1)
    shortfall = _SHARED * undrawn**2 / (typical * alike * rows)
    if question.variance == "hac" and not question.is_centred:
        # Only centred estimates correct for the leverage of the rows that share a hub.
        weighted_overlap = (terms.variance_overlapping / if_drawn).sum(axis=1) / rows
        shortfall += 2 * np.maximum(weighted_overlap - overlap, 0)
    noise = (pairs + loose_pairs) / np.maximum(1 - overlap, 0) + tails + hubs
    return np.maximum(np.nan_to_num(1 / (noise + _PER_SHORTFALL * shortfall)), 1)


def typical_variance(sums: DesignSums) -> tuple[Floats, Floats]:
    """V by segment, and by bin the jump M that one of its large weights adds to V when drawn.

    V solves sum of v / (V + M) = 1, so a weight that is seldom drawn counts for little of its
    variance v. With one bin V + M is v, and Satterthwaite's formula is unchanged.
    """
    terms = sums.terms
    variance = terms.variance
    jump = np.where(variance > 0, (terms.own_tail + terms.shared_tail) / variance, np.inf)
    typical = np.maximum(variance - jump, 0).max(axis=1)
    for _ in range(_NEWTON_STEPS):
        # The reciprocal of the sum is concave in V, so the steps rise to the root.
        if_drawn = typical[:, None] + jump
        total, slope = (variance / if_drawn).sum(axis=1), (variance / if_drawn**2).sum(axis=1)
        typical = np.maximum(typical + divide(total * (total - 1), slope), 0)
    return typical, jump
