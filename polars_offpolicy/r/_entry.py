"""The one function that R calls. It never raises: R is told what happened, and signals it."""

from __future__ import annotations

import re
import warnings
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning
from polars_offpolicy._options import scoped_options
from polars_offpolicy._parts import speaking
from polars_offpolicy.r._arguments import keywords_of, public, release, value_of
from polars_offpolicy.r._columns import series_to_r
from polars_offpolicy.r._sexp import define, from_r, set_pending_interrupt
from polars_offpolicy.r._wording import for_r


def entry(request: Any, reply: Any) -> None:
    """Define `response` in the environment `reply`: a `value` or an `error`, and any `warnings`.

    After a Ctrl-C there is no response.
    """
    try:
        define(reply, "response", _respond(request))
    except KeyboardInterrupt:
        set_pending_interrupt(False)


def _respond(request: Any) -> dict[str, Any]:
    response: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OffPolicyWarning)
        try:
            response["value"] = _run(from_r(request))
        except OffPolicyError as error:
            response["error"] = _condition(error, OffPolicyError)
        except (Exception, pl.exceptions.PanicException) as error:
            response["error"] = {
                "message": f"offpolicy failed unexpectedly. {type(error).__name__}: {error}",
                "classes": ["offpolicy_internal_error"],
            }
    response["warnings"] = [
        _condition(each.message, OffPolicyWarning)
        for each in caught
        if isinstance(each.message, Warning)
    ]
    return response


def _condition(problem: Exception, base: type[Exception]) -> dict[str, Any]:
    """NotIdentifiedError becomes the class offpolicy_not_identified_error."""
    kinds = [kind for kind in type(problem).__mro__ if issubclass(kind, base) and kind is not base]
    classes = ["offpolicy" + re.sub("([A-Z])", r"_\1", kind.__name__).lower() for kind in kinds]
    return {"message": for_r(problem), "classes": classes}


def _run(request: dict[str, Any]) -> dict[str, Any] | None:
    release(request["released"])
    with scoped_options(keywords_of(request["options"])), speaking(for_r):
        if "check" in request:
            value_of(request["check"])
            return None
        arguments = keywords_of(request["arguments"])
        result = public(request["name"][0])(**arguments)
        parts = {name: _part(result, name) for name in request["parts"]} or {"result": result}
    keys, skip = request["keys"], int(request["skip"][0])
    return {
        name: _frame_to_r(part[:, skip:], arguments.get("frame"), keys)
        if isinstance(part, pl.DataFrame)
        else str(part)
        for name, part in parts.items()
    }


def _part(result: Any, name: str) -> Any:
    """An attribute of a result, or what its method of that name returns."""
    part = getattr(result, name)
    return part() if callable(part) else part


def _frame_to_r(result: pl.DataFrame, frame: Any, keys: list[str]) -> dict[str, Any]:
    """A result's columns, and the keys among them.

    Keys are a result's first columns. One that shares a result column's name has been renamed.
    """
    columns, found = result.get_columns(), []
    for position, (key, column) in enumerate(zip(keys, columns, strict=False)):
        if not re.fullmatch(f"{re.escape(key)}(_input)*", column.name):
            break
        columns[position] = _rows_holding(column, frame[key])
        found.append(key)
    return {"names": result.columns, "columns": list(map(series_to_r, columns)), "keys": found}


def _rows_holding(values: pl.Series, key: pl.Series) -> pl.Series:
    """For each value a row of the input's key that holds it, so R can restore any class."""
    rows = key.arg_unique()
    known = pl.DataFrame({"key": key.gather(rows), "row": rows + 1})
    wanted = pl.DataFrame({"key": values})
    return wanted.join(known, on="key", how="left", nulls_equal=True, maintain_order="left")["row"]
