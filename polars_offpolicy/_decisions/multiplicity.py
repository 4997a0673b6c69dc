"""P-values adjusted for the number of tests."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples, require_choice
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._parts import api
from polars_offpolicy._result.frames import Frame

Method: TypeAlias = Literal["holm", "bh", "by"]


@accepts_tables
def adjust_p(result: Frame, method: Method = "holm") -> Frame:
    """Add `p_adjusted`, which allows for the number of rows that were tested.

    Args:
        result: Any result with a `p_value`. Filter it first to the tests that belong together.
            Rows with a null p-value do not count.
        method: "holm" bounds the probability of any false rejection. "bh" (Benjamini and
            Hochberg) bounds the false discovery rate for independent or positively dependent
            tests, and "by" (Benjamini and Yekutieli) for any dependence.

    Examples:
        >>> import polars as pl
        >>> pl.DataFrame({"p_value": [0.01, 0.04]}).offpolicy.adjust_p()["p_adjusted"].to_list()
        [0.02, 0.04]
    """
    require_choice("method", method, get_args(Method))
    is_frame = isinstance(result, pl.DataFrame | pl.LazyFrame)
    names = result.collect_schema().names() if is_frame else []
    if "p_value" not in names:
        raise OffPolicyError(
            f"There is no column 'p_value' to adjust; the columns are {examples(names) or 'none'}. "
            f"Give a result such as that of {api('transport')}."
        )
    p_value = pl.col("p_value").cast(pl.Float64)
    return result.with_columns(
        p_adjusted=p_value.map_batches(lambda p: _adjusted(p, method), return_dtype=pl.Float64)
    )


def _adjusted(p_values: pl.Series, method: Method) -> pl.Series:
    p = p_values.to_numpy().copy()
    tested = np.argsort(p, kind="stable")[: np.count_nonzero(~np.isnan(p))]
    if ((p < 0) | (p > 1)).any():
        faulty = examples(p[(p < 0) | (p > 1)].tolist())
        raise OffPolicyError(f"The column 'p_value' must lie in [0, 1], but holds {faulty}.")
    if method == "holm":
        p[tested] = np.minimum(np.maximum.accumulate(p[tested] * np.arange(len(tested), 0, -1)), 1)
    elif len(tested):
        from scipy.stats import false_discovery_control

        p[tested] = false_discovery_control(p[tested], method=method)
    return pl.Series(p, nan_to_null=True)
