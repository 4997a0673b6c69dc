"""Off-policy estimates for experiments in which units affect each other."""

from __future__ import annotations

import importlib
from typing import Any

from polars_offpolicy._errors import OffPolicyError, OffPolicyWarning

__all__ = ["OffPolicyError", "OffPolicyWarning"]

# Imported on first use, to keep start-up short.
_LAZY_MODULES = ("simulate", "spectrum")
_LAZY_FUNCTIONS = {"read": "_read", "read_edges": "_read", "plot": "_plot"}


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _LAZY_FUNCTIONS:
        return getattr(importlib.import_module(f"{__name__}.{_LAZY_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
