"""The wider model that a question is checked against."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from math import inf
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Flags, first_of, positions
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import Column, Columns
from polars_offpolicy._question.estimands import is_whole
from polars_offpolicy._question.influence import coordinates_of
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Question
from polars_offpolicy._weights.weigher import Weigher

Degree: TypeAlias = Literal["complete"] | int
IntoWider: TypeAlias = Degree | Influence

UNSHARING = (f"Comparing groups with the sets of {arg('wider')}", "Use smaller groups")


@dataclass(frozen=True, eq=False)
class Wider:
    """A higher order on the same sets, or other sets. With no `order` theirs is the question's."""

    order: Degree | None
    influence: Influence | None = None
    groups: tuple[Column, ...] = ()
    coordinates: tuple[Column, ...] = ()

    def order_beside(self, order: Order) -> Degree:
        """The order of the wider model."""
        if self.order is not None:
            return self.order
        if isinstance(order, int):
            return order
        return 1 if order in ("own", "weighted") else "complete"

    def check(self, order: Order) -> None:
        """Refuse an order that the wider model does not contain."""
        if order == "auto" and self.order_beside(order) != "complete":
            name = "wider" if self.influence is None else "wider_order"
            raise OffPolicyError(
                f"{arg('order', 'auto')} keeps every order for some units, so only "
                f"{arg(name, 'complete')} is wider."
            )
        if not isinstance(order, Support) and rank(self.order_beside(order)) < rank(order):
            name = "wider" if self.influence is None else "wider_order"
            raise OffPolicyError(
                f"{arg(name, self.order)} is below {arg('order', order)}, so it is not the wider "
                'model. Give a higher order, "complete", or a larger influence.'
            )

    def weigher(self, narrow: Weigher) -> Weigher:
        """The weights of the wider model."""
        order = self.order_beside(narrow.order)
        if isinstance(narrow.order, Support) and rank(order) < narrow.support_degree:
            raise OffPolicyError(
                f"The support has terms of {narrow.support_degree} members, which a {arg('wider')} "
                f'order of {order} lacks. Give a higher order, or "complete".'
            )
        if self.influence is None:
            return narrow.at_order(order)
        table = copy(narrow.table)
        table.question = replace(
            table.question,
            influence=self.influence,
            influence_groups=self.groups,
            coordinates=self.coordinates,
            order=order,
        )
        wide = Prepared(table).weigher(order)
        lacking = _not_inside(narrow.design.influence, wide.design.influence)
        if lacking.any():
            raise OffPolicyError(
                f"{arg('wider')} leaves out members of the influence sets of "
                f"{table.name_units(lacking)}. It must hold every set: add the missing edges, or "
                "check their direction."
            )
        return wide


def widen(
    frame: pl.DataFrame | pl.LazyFrame, question: Question, wider: object, wider_order: object
) -> tuple[Question, Wider]:
    """The checked arguments, and a question that also collects the columns they need."""
    if not isinstance(wider, Influence):
        if wider_order is not None:
            raise OffPolicyError(
                f"{arg('wider_order')} is the order on a larger influence. For the same influence, "
                f"give the order as {arg('wider')}."
            )
        return question, Wider(_degree(wider, "wider", f", or a larger {api('Influence')}"))
    if wider._network is not None and question.unit is None:
        raise OffPolicyError(
            f"The edges of {arg('wider')} name units by id, so give {arg('unit')}."
        )
    columns = Columns(frame)
    columns.needed = list(question.needed)
    read = columns.many(wider._groups, "wider"), coordinates_of(columns, wider)
    order = None if wider_order is None else _degree(wider_order, "wider_order")
    return replace(question, needed=tuple(columns.needed)), Wider(order, wider, *read)


def rank(order: str | int) -> float:
    """Orders as numbers that compare. "auto" counts as the least that it gives a unit."""
    named = {"own": 0, "weighted": 0.5, "auto": 1, "complete": inf}
    return order if isinstance(order, int) else named[order]


def _degree(given: object, role: str, also: str = "") -> Degree:
    if is_whole(given, 1):
        return int(given)  # type: ignore[call-overload]
    if isinstance(given, str) and given == "complete":
        return "complete"
    raise OffPolicyError(
        f'{arg(role)} is {literal(given)}; it must be a whole number from 1 up or "complete"{also}.'
    )


def _not_inside(narrow: Sets, wide: Sets) -> Flags:
    """The units with a member that their wider set lacks."""
    if narrow.set_of is not None and wide.set_of is not None:
        strays = wide.set_of != wide.set_of[first_of(narrow.set_of)][narrow.set_of]
        return np.isin(narrow.set_of, narrow.set_of[strays])
    narrow = narrow.unshared(*UNSHARING)
    owner = narrow.set_of_entry()
    absent = wide.find(positions(wide.set_of, wide.n_sets)[owner], narrow.members) < 0
    return np.bincount(owner[absent], minlength=narrow.n_sets) > 0
