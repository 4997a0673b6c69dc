"""The row weights of `sample_weight=Precision()`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._weights.order_one import order_one_variance
from polars_offpolicy._weights.weight import Weight

_LEAST_OF_TYPICAL = 0.1
_ROUNDING = 1e-12


def order_one_precision(design: Randomization) -> Floats:
    """By row, one over the size of its set, for a call that names no target."""
    return take(1 / np.maximum(design.set_sizes, 1), design.table.unit_of_row)


def precision_weights(design: Randomization, weights: Sequence[Weight]) -> Floats:
    """By row, one over the sum of the weights' design variances.

    A unit whose weights hardly vary would take the whole average. So in each experiment the sum
    is at least the least positive one, and a tenth of what a unit's own treatment adds on average.
    """
    table, count = design.table, design.table.experiments.count
    variance, own = np.zeros((2, table.n_units))
    for weight in weights:
        # The general variance tabulates every treated count, which is slow for hubs.
        is_short = weight.is_order_one
        variance += order_one_variance(design, weight.first_order) if is_short else weight.variance
        own += weight.own_variance if weight.terms else 0
    # An overflowing variance leaves the unit in the average, with next to no weight.
    variance = np.nan_to_num(variance, nan=np.finfo(np.float64).max)
    experiment = table.experiment_of_unit
    experiment = np.zeros(table.n_units, dtype=np.int32) if experiment is None else experiment
    least = np.full(count, np.inf)
    np.minimum.at(least, experiment, np.where(variance > _ROUNDING, variance, np.inf))
    typical = sums_by(experiment, own, count) / np.bincount(experiment, minlength=count)
    floor = np.maximum(np.where(np.isinf(least), 1.0, least), _LEAST_OF_TYPICAL * typical)
    return take(1 / np.maximum(variance, floor[experiment]), table.unit_of_row)
