"""The `.offpolicy` namespace of DataFrame, LazyFrame and Expr."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import polars as pl

from polars_offpolicy._calls.analyze import analyze
from polars_offpolicy._calls.assign import assign, clusters
from polars_offpolicy._calls.best_policy import best_policy
from polars_offpolicy._calls.check import check
from polars_offpolicy._calls.diagnose import diagnose
from polars_offpolicy._calls.order_test import order_test
from polars_offpolicy._calls.plan import plan
from polars_offpolicy._calls.randomization_test import randomization_test
from polars_offpolicy._calls.sensitivity import sensitivity
from polars_offpolicy._calls.transport import curve, transport
from polars_offpolicy._calls.vcov import vcov
from polars_offpolicy._calls.weights import weights
from polars_offpolicy._decisions.multiplicity import adjust_p
from polars_offpolicy._plot import plot
from polars_offpolicy._result.brief import summary
from polars_offpolicy._weights.expression import weight, weight_variance

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Namespace:
    def __init__(self, subject: Any) -> None:
        self._subject = subject


def _method(
    function: Callable[Concatenate[Any, _Arguments], _Result],
) -> Callable[Concatenate[_Namespace, _Arguments], _Result]:
    """A function as a method that fills its first argument, keeping its help and signature."""

    @functools.wraps(function)
    def method(
        self: _Namespace, /, *arguments: _Arguments.args, **options: _Arguments.kwargs
    ) -> _Result:
        return function(self._subject, *arguments, **options)

    method.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return method


@pl.api.register_dataframe_namespace("offpolicy")
@pl.api.register_lazyframe_namespace("offpolicy")
class FrameNamespace(_Namespace):
    """Each method is the function of the same name in `polars_offpolicy`."""

    analyze = _method(analyze)
    check = _method(check)
    transport = _method(transport)
    weights = _method(weights)
    curve = _method(curve)
    order_test = _method(order_test)
    diagnose = _method(diagnose)
    sensitivity = _method(sensitivity)
    plan = _method(plan)
    clusters = _method(clusters)
    assign = _method(assign)
    randomization_test = _method(randomization_test)
    best_policy = _method(best_policy)
    vcov = _method(vcov)
    adjust_p = _method(adjust_p)
    summary = _method(summary)
    plot = _method(plot)


@pl.api.register_expr_namespace("offpolicy")
class ExprNamespace(_Namespace):
    """Aggregations of a treatment column over the members of an influence set."""

    weight = _method(weight)
    weight_variance = _method(weight_variance)
