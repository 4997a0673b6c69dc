"""What depends on neither treatments, outcomes nor targets: ids, influence sets, the design."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._checks.finding import Finding, report
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._checks.repeats import check_repeats
from polars_offpolicy._checks.run import run_checks
from polars_offpolicy._checks.spelling import check_spelling
from polars_offpolicy._designs.registry import randomization_of
from polars_offpolicy._influence.resolve import influence_sets, network_of
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._influence.support import read_support
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Question
from polars_offpolicy._table.table import Table, collect
from polars_offpolicy._weights.support import Products
from polars_offpolicy._weights.weigher import Weigher

_Kept = TypeVar("_Kept")

_ENTRIES_KEPT = 20_000_000


def prepare(frame: pl.DataFrame | pl.LazyFrame, question: Question) -> Prepared:
    """Read the columns that a question needs, resolve its sets and design, and warn of faults."""
    prepared = examine(frame, question)
    report(prepared.findings)
    return prepared


def examine(frame: pl.DataFrame | pl.LazyFrame, question: Question) -> Prepared:
    """The same, but what the checks find is only kept in `findings`."""
    return Prepared(Table(collect(frame, question), question)).checked(frame)


class Prepared:
    """A table with its influence sets and design, ready for any assignment and any policy.

    Of the observed treatments it keeps what every assignment shares: the counts of a blocked
    design, and the treatments of held units.

    Attributes:
        findings: What the checks found of the observed assignment, once it is `checked`.
    """

    def __init__(self, table: Table) -> None:
        self.table, question = table, table.question
        support, self._network = None, network_of(table)
        if isinstance(question.order, Support):
            support, influence = read_support(table, question.order, self._network)
        else:
            influence = influence_sets(table, self._network)
        self.design = randomization_of(question.design, len(question.arms))(table, influence)
        products = None if support is None else Products.of(support, self.design)
        self._weigher = Weigher(self.design, question.order, products)
        self._samples: BySample[Sample] = BySample(self)
        self.findings: list[Finding] = []

    def checked(self, frame: pl.DataFrame | pl.LazyFrame) -> Prepared:
        """Run every check. An assignment that the package itself drew needs none."""
        if self.table.outcomes:
            _ = self.table.sample_weight, self.table.covariates  # Their errors come first.
        self.findings = [*check_repeats(self.design, frame), *check_spelling(self.table)]
        self.findings += run_checks(
            Observed(self.design), self._network, lambda: self.sample(None, None).local
        )
        return self

    def weigher(self, order: Order) -> Weigher:
        """The weights under the table's own order, or any other that is not a support."""
        return self._weigher if order == self._weigher.order else self._weigher.at_order(order)

    def sample(self, kept: Flags | None, weight: Floats | None) -> Sample:
        """The `kept` rows, averaged with `weight`."""
        return self._samples.get(kept, weight, lambda: self.design.sample(kept, weight))


class BySample(Generic[_Kept]):
    """Something for each of the latest samples. Each holds a copy of the sets, so few are kept."""

    def __init__(self, prepared: Prepared) -> None:
        self._capacity = max(_ENTRIES_KEPT // (len(prepared.design.sets.members) + 10**6), 1)
        self._items: list[tuple[Flags | None, Floats | None, _Kept]] = []

    def get(self, kept: Flags | None, weight: Floats | None, build: Callable[[], _Kept]) -> _Kept:
        """What was built for these rows and this array of weights, or a new one."""
        for rows, weights, item in self._items:
            if weights is weight and same_rows(rows, kept):
                return item
        del self._items[self._capacity - 1 :]
        self._items.insert(0, (kept, weight, build()))
        return self._items[0][2]


def same_rows(first: Flags | None, second: Flags | None) -> bool:
    """Whether two masks are equal. None keeps every row."""
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second)
