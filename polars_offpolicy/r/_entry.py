"""The one function that R calls. It never raises: R is told what happened, and signals it."""

from __future__ import annotations

import re
import warnings
from typing import Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning
from polars_offpolicy._options import scoped_options
from polars_offpolicy.r._arguments import keywords_of, public, release, value_of
from polars_offpolicy.r._columns import series_to_r
from polars_offpolicy.r._sexp import from_r, set_pending_interrupt, to_r
from polars_offpolicy.r._wording import for_r


def entry(request: Any) -> Any:
    """Answer a request with `value`, `error` or `interrupted`, and any `warnings`."""
    try:
        return to_r(_respond(request))
    except KeyboardInterrupt:
        set_pending_interrupt(False)
        return to_r({"interrupted": "yes"})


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
    with scoped_options(keywords_of(request["options"])):
        if "check" in request:
            value_of(request["check"])
            return None
        arguments = keywords_of(request["arguments"])
        result = public(request["name"][0])(**arguments)
    if request["keys"]:
        result = _keys_as_rows(result, arguments["frame"], request["keys"])
    result = result[:, int(request["skip"][0]) :]
    return {"names": result.columns, "columns": [series_to_r(column) for column in result]}


def _keys_as_rows(result: pl.DataFrame, frame: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Replace each key by a row of the input that holds it, so R can restore any class.

    Keys are a result's first columns. One that shares a result column's name has been renamed.
    """
    for key, returned in zip(keys, result.get_columns(), strict=False):
        rows = frame[key].arg_unique()
        known = pl.DataFrame({"key": frame[key].gather(rows), "row": rows + 1})
        wanted = pl.DataFrame({"key": returned})
        found = wanted.join(known, on="key", how="left", nulls_equal=True, maintain_order="left")
        result = result.with_columns(found["row"].alias(returned.name))
    return result
