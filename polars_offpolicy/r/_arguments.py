"""Python arguments from the nodes that r_bridge/R/nodes.R writes."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import polars as pl

import polars_offpolicy
from polars_offpolicy.r._columns import ids_from_r, series_from_r
from polars_offpolicy.r._rules import rule_from_r

Node = dict[str, Any]

# Prepared influences by token, the last used last. R resends what it takes to rebuild one.
_prepared: dict[str, Any] = {}
_MOST_PREPARED = 8


def value_of(node: Node | None) -> Any:
    """The Python value that a node describes."""
    return None if node is None else _READERS[node["type"][0]](node)


def keywords_of(nodes: dict[str, Node | None] | list[Any]) -> dict[str, Any]:
    """Named arguments. An empty R list has no names."""
    return {name: value_of(node) for name, node in dict(nodes).items()}


def public(name: str) -> Callable[..., Any]:
    """A function or class of the package, such as "Influence.from_edges"."""
    return operator.attrgetter(name)(polars_offpolicy)


def release(tokens: list[str]) -> None:
    """Forget the prepared influences that R has collected."""
    for key in [key for key in _prepared if key.startswith(tuple(tokens))]:
        del _prepared[key]


def _number(node: Node) -> float:
    """R writes order = 2 as a double, where Python wants an integer."""
    value = float(node["value"][0])
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _frame(node: Node) -> pl.DataFrame:
    columns = zip(node["names"], node["columns"], strict=True)
    readers = dict.fromkeys(node["ids"], ids_from_r)
    return pl.DataFrame({name: readers.get(name, series_from_r)(each) for name, each in columns})


def _prepared_influence(node: Node) -> Any:
    (key,) = node["key"]
    influence = _prepared.pop(key, None)
    if influence is None:
        influence = value_of(node["influence"]).prepare(ids_from_r(node["ids"]))
    _prepared[key] = influence
    if len(_prepared) > _MOST_PREPARED:
        del _prepared[next(iter(_prepared))]
    return influence


_READERS: dict[str, Callable[[Node], Any]] = {
    "double": _number,
    "logical": lambda node: bool(node["value"][0]),
    "character": lambda node: node["value"][0],
    "list": lambda node: [value_of(item) for item in node["items"]],
    "dict": lambda node: dict(zip(value_of(node["keys"]), value_of(node["items"]), strict=True)),
    "frame": _frame,
    "call": lambda node: public(node["name"][0])(**keywords_of(node["arguments"])),
    "prepared": _prepared_influence,
    "rule": functools.partial(rule_from_r, constant=value_of),
}
