"""An exposure tabulated over own treatment, treated count and set size."""

from __future__ import annotations

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Ints, distinct, offsets_of, ragged_range
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import arg
from polars_offpolicy._question.estimands import Exposure, condition_of, label_of

UNKNOWN = 2  # the own treatment of a held unit whose treatment is null


def cases_of(own: Ints, count: Ints, others: Ints) -> pl.DataFrame:
    """The columns that a rule reads, but for `weighted_share`."""
    return pl.DataFrame(
        {
            "own": pl.Series(own).scatter(np.flatnonzero(own == UNKNOWN), None),
            "count": count,
            "others": others,
            "share": pl.Series(count / np.where(others, others, np.nan), nan_to_null=True),
            "size": others + 1,
        }
    )


def holds_in(exposure: Exposure, cases: pl.DataFrame) -> Flags:
    """Whether an exposure holds in each case."""
    holds = condition_of(exposure).alias("holds")
    found = cases.with_columns(holds)["holds"].to_numpy(writable=True)
    if exposure.rule is not None:
        # An aggregate would summarise this table of cases, not the user's units.
        shuffled = np.random.default_rng(0).permutation(len(found))[: (len(found) + 1) // 2]
        again = cases[shuffled].with_columns(holds)["holds"].to_numpy()
        if not np.array_equal(again, found[shuffled]):
            raise OffPolicyError(
                f"The rule of {label_of(exposure)} looks across rows. It must depend on one "
                "unit's values alone: replace means, ranks and the like by numbers."
            )
    return found


class Rule:
    """Whether an exposure holds. Each distinct number of `others` is evaluated once."""

    def __init__(self, exposure: Exposure, others: Ints) -> None:
        sizes, rank = distinct(others)
        lengths = np.repeat(sizes + 1, UNKNOWN + 1)
        run, count = ragged_range(lengths)
        self.others = others
        self.start = offsets_of(lengths)[:: UNKNOWN + 1][rank]
        own, n_others = run % (UNKNOWN + 1), sizes[run // (UNKNOWN + 1)].astype(np.int64)
        self._cases = cases_of(own, count, n_others)
        self.table = holds_in(exposure, self._cases)

    def holds(self, own: Ints, count: Ints, which: Ints | slice = slice(None)) -> Flags:
        """For the chosen elements of `others`, at these treatments."""
        return self.table[self.start[which] + own * (self.others[which] + 1) + count]

    def first_shared_with(self, other: Rule) -> str | None:
        """A case in which both rules hold, in words."""
        both = self.table & other.table
        if not both.any():
            return None
        own, count, others = self._cases.select("own", "count", "others").row(int(both.argmax()))
        return f"{arg('own', own)} and {count} of {others} others are treated"
