"""Off-policy estimates for experiments in which units affect each other."""

from __future__ import annotations

import importlib as _importlib
from typing import TYPE_CHECKING, Any

from polars_offpolicy import _namespace  # noqa: F401  (registers `.offpolicy`)
from polars_offpolicy._calls.analyze import analyze
from polars_offpolicy._calls.assign import assign, clusters
from polars_offpolicy._calls.best_policy import BestPolicy, best_policy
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
from polars_offpolicy._designs.arms import Arms
from polars_offpolicy._designs.blocked import Blocked
from polars_offpolicy._designs.clustered import Clustered
from polars_offpolicy._designs.saturation import Saturation
from polars_offpolicy._designs.two_stage import TwoStage
from polars_offpolicy._errors import (
    DesignMismatchWarning,
    DroppedRowsWarning,
    NotIdentifiedError,
    OffPolicyError,
    OffPolicyWarning,
    UnreliableWarning,
    WorkLimitError,
)
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._options import options
from polars_offpolicy._question.estimands import Contrast, Derivative, Exposure
from polars_offpolicy._question.metrics import Ratio
from polars_offpolicy._question.orders import Support
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._report.analysis import Analysis
from polars_offpolicy._weights.expression import weight, weight_variance

if TYPE_CHECKING:
    from polars_offpolicy import simulate, spectrum
    from polars_offpolicy._plot import plot
    from polars_offpolicy._read import read, read_edges

__version__ = "0.2.0"

__all__ = [
    "Analysis",
    "Arms",
    "BestPolicy",
    "Blocked",
    "Clustered",
    "Contrast",
    "Derivative",
    "DesignMismatchWarning",
    "DroppedRowsWarning",
    "Exposure",
    "Influence",
    "NotIdentifiedError",
    "OffPolicyError",
    "OffPolicyWarning",
    "Precision",
    "Ratio",
    "Saturation",
    "Support",
    "TwoStage",
    "UnreliableWarning",
    "WorkLimitError",
    "adjust_p",
    "analyze",
    "assign",
    "best_policy",
    "check",
    "clusters",
    "curve",
    "diagnose",
    "options",
    "order_test",
    "plan",
    "plot",
    "randomization_test",
    "read",
    "read_edges",
    "sensitivity",
    "simulate",
    "spectrum",
    "transport",
    "vcov",
    "weight",
    "weight_variance",
    "weights",
]

# Imported on first use, to keep start-up short.
_LAZY_MODULES = ("simulate", "spectrum")
_LAZY_FUNCTIONS = {"read": "_read", "read_edges": "_read", "plot": "_plot"}


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _LAZY_FUNCTIONS:
        return getattr(_importlib.import_module(f"{__name__}.{_LAZY_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
