"""What the regression reads of each unit before treatment: its network position and covariates."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats, divide, take
from polars_offpolicy._influence.sample import Averages
from polars_offpolicy._influence.sets import Sets

# The first so many network features also interact with the share of neighbours treated.
MODERATORS = 3
_CONSTANT = 1e-10


def network_features(influence: Sets) -> Floats:
    """By unit, from two passes over the sets of units, whether or not those were randomized."""
    size, reach = take(influence.sizes, influence.set_of) * 1.0, influence.reach
    log_reach, attention = influence.sum(np.column_stack([np.log(reach), 1 / reach])).T
    near = divide(log_reach, size)
    far = influence.sum(influence.total(near)) / size
    features = feature_columns(size, reach, attention, near, far)
    return np.array(features).T


def feature_columns(
    size: Floats, reach: Floats, attention: Floats, near: Floats, far: Floats
) -> list[Floats]:
    """The network features, from five numbers for each unit.

    Args:
        size: The number of members of its set.
        reach: The number of sets that hold it, which is `size` in an undirected network.
        attention: The sum of 1 / reach over its set, which is one step of PageRank.
        near: The mean of log reach over its set.
        far: The mean of `near` over its set.
    """
    # The ones keep a constant feature away from zero, where rounding would pass for variation.
    centrality = 1 + np.log(attention)
    return [
        *(np.log(size), size, np.sqrt(size), 1 + np.log(reach / size)),
        *(centrality, centrality**2, np.sqrt(attention)),
        *(near, near**2, far),
    ]


def with_nulls_filled(covariates: Floats, segments: Averages) -> Floats:
    """A null takes its segment's mean, and each column with nulls gains an indicator of them."""
    is_null = np.isnan(covariates)
    if not is_null.any():
        return covariates
    means = divide(segments.means(np.nan_to_num(covariates)), segments.means(~is_null * 1.0))
    filled = np.where(is_null, segments.each(means), covariates)
    return np.hstack([filled, is_null[:, is_null.any(axis=0)]])


def standardise(features: Floats, segments: Averages) -> None:
    """In place, to mean 0 and variance 1 in each segment. A constant there becomes 0."""
    if features.shape[1]:
        mean = segments.means(features)
        features -= segments.each(mean)
        scale = np.sqrt(segments.means(np.square(features)))
        features *= segments.each(divide(1, scale * ~(scale <= _CONSTANT * np.abs(mean))))
