"""Warning when the treatments do not look like a draw from the stated design."""

from __future__ import annotations

from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, classify, divide
from polars_offpolicy._errors import DesignMismatchWarning, counted, warn
from polars_offpolicy._parts import api, arg

_FALSE_ALARM = 1e-3
_MOST_DEVIATIONS = (-4, 8)  # a sum of squares has a long upper tail
_LEAST_VARIANCE = 10
LEVELS = 20


def surprise(count: Floats, treated: Floats, probability: Values) -> Floats:
    """Chernoff's exponent: a binomial count strays this far with probability below exp(-it)."""
    exponent = np.zeros(np.broadcast(count, probability).shape)
    for seen, expected in (
        (treated, count * probability),
        (count - treated, count * (1 - probability)),
    ):
        with np.errstate(divide="ignore", invalid="ignore"):
            exponent += np.where(seen > 0, seen * np.log(divide(seen, 1) / expected), 0)
    return exponent


def too_surprising(exponents: Floats) -> Flags:
    """Which exponents a true design passes, in any of them, once in a thousand experiments."""
    return exponents > np.log(2 * len(exponents) / _FALSE_ALARM)


def check_shares(treated: Flags, probability: Values, experiment: Ints | None, noun: str) -> None:
    """Compare the treated share with the design, in each experiment and at each level of it."""
    if len(treated) == 0:
        return
    levels: list[Values] = (
        [0] if np.ndim(probability) == 0 else [np.round(np.multiply(probability, LEVELS)), 0]
    )
    for level in levels:
        if experiment is None and np.ndim(level) == 0:
            totals = (len(treated), np.count_nonzero(treated), np.mean(probability))
            count, seen, expected = (np.array([total], dtype=np.float64) for total in totals)
        else:
            part = classify(len(treated), experiment, level)[0]
            count, seen = (np.bincount(part, each).astype(np.float64) for each in (None, treated))
            expected = np.bincount(part, np.broadcast_to(probability, len(part))) / count
        if check_counts(count, seen, expected, noun):
            return


def check_counts(count: Floats, treated: Floats, probability: Floats, noun: str) -> bool:
    """Warn of the part whose treated count is the least likely, if any is too unlikely."""
    exponents = surprise(count, treated, probability)
    if not too_surprising(exponents).any():
        return False
    worst = np.argmax(exponents)
    warn_of_share(int(count[worst]), noun, treated[worst] / count[worst], probability[worst])
    return True


def group_pairs(
    deviation: Any, deviation_squared: Any, spread: Any, spread_squared: Any
) -> tuple[Any, Any]:
    """From a group's sums of z - p, p (1 - p) and their squares: a pair sum and its variance."""
    return deviation**2 - deviation_squared, 2 * (spread**2 - spread_squared)


def check_groups(pairs: float, variance: float) -> None:
    """Warn if the treated counts of influence groups vary unlike those of Bernoulli assignment."""
    low, high = _MOST_DEVIATIONS
    if variance < _LEAST_VARIANCE or low < pairs / np.sqrt(variance) < high:
        return
    seen, remedy = (
        (
            "more",
            f"each group drew a share, use {api('Saturation')}; if it was assigned as a whole, "
            f"{api('Clustered')}",
        )
        if pairs > 0
        else ("less", f"each group had a fixed count, use {api('Blocked')} or {api('Saturation')}")
    )
    warn(
        f"The number treated in each influence group varies far {seen} than under the Bernoulli "
        f"assignment of {arg('design')}. A wrong design can bias every estimate badly. If "
        f"{remedy}.",
        DesignMismatchWarning,
    )


def warn_of_share(count: int, noun: str, seen: float, expected: float) -> None:
    """The warning itself."""
    digits = 0 if abs(seen - expected) > 0.02 else 2
    warn(
        f"{arg('design')} treats {expected:.{digits}%} of {counted(count, noun)}, but "
        f"{seen:.{digits}%} of them are treated, which chance does not explain. A wrong design "
        "can bias every estimate badly. Give the probabilities that were really used, check for "
        f"filtered rows, or use {api('Blocked')} or {api('Clustered')} if that is how treatment "
        "was assigned.",
        DesignMismatchWarning,
    )
