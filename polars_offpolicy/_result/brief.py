"""The few columns of a result that a person reads."""

from __future__ import annotations

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy._parts import api
from polars_offpolicy._result.frames import Frame

_PRINTED_COLUMNS = 8  # Polars prints the first four and the last four
_LABELS = ("design", "outcome", "estimand", "null", "order", "policy", "omitted", "assumes")
_INTERVAL = ("estimate", "conf_low", "conf_high")
_SUPPORT = ("supported_low", "supported_high")
# The columns that identify a kind of result, and those that it shows if it has them.
_KINDS = (
    (("weight", "weight_variance"), ("influence_size", "order", "weight", "contribution")),
    (("omitted_to_flip", *_INTERVAL), (*_INTERVAL, "omitted_to_flip", "reliable")),
    (("chi_square_kept", "df"), ("complete_share", "df", "reliable", *_SUPPORT)),
    (("risk", "mde"), ("best", "ties_inside", "std_error", "mde", "reliable")),
    (("check", "passed"), ("check", "subject", "p_value", "p_adjusted", "passed", "advice")),
    (("covariance",), ("row", "column", "covariance")),
    (_INTERVAL, ("probability", *_INTERVAL, "band_low", "band_high", "p_adjusted", "reliable")),
    (("p_value",), ("statistic", "p_value", "p_adjusted", "reliable")),
)


def summary(result: Frame) -> Frame:
    """The few columns of any result that a person reads, so that printing hides none of them.

    Args:
        result: What a call such as `transport`, `diagnose` or `plan` returned.

    Returns:
        The keys and labels, then the main figures. If a DataFrame would still be too wide to print,
        it loses labels that are the same in every row. Of the input columns of `weights`, the first
        stays.

    Examples:
        >>> import polars_offpolicy as op
        >>> units = op.simulate.experiment(200).units
        >>> units.offpolicy.transport("y", "z", design=0.5, target=0.8).offpolicy.summary().columns
        ['outcome', 'estimand', 'policy', 'estimate', 'conf_low', 'conf_high', 'reliable']
    """
    names = result.collect_schema().names()
    shown = next((shown for needs, shown in _KINDS if set(needs) <= set(names)), None)
    if shown is None:
        raise OffPolicyError(
            f"A frame with the columns {examples(names)} is not a result. Summarise what a call "
            f"such as {api('transport')} returns, with all its columns."
        )
    figures = [name for name in shown if name in names]
    labels = [name for name in names if name in _LABELS and name not in figures]
    first = min(map(names.index, labels + figures))
    keys = names[: min(first, 1) if "weight" in figures else first]
    if isinstance(result, pl.DataFrame):
        excess = len(keys + labels + figures) - _PRINTED_COLUMNS
        constant = [name for name in labels if result[name].n_unique() == 1]
        labels = [name for name in labels if name not in constant[: max(excess, 0)]]
    return result.select(pl.selectors.by_name(keys + labels + figures))
