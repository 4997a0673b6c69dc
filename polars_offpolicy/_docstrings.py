"""Descriptions of arguments that are written once, and shown by every function that takes them."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SECTION = re.compile(r"^Args:\n((?:    .*(?:\n|\Z))+)", re.MULTILINE)
_ENTRY = re.compile(r"^    \**(\w+):.*(?:\n        .*)*", re.MULTILINE)
_POINTER = re.compile(r"\nThe other arguments are those of `\w+`\.\n")


def described_arguments(documented: object) -> dict[str, str]:
    """The entries of a docstring's "Args" section, by name."""
    section = _SECTION.search(inspect.getdoc(documented) or "")
    return {entry[1]: entry[0] for entry in _ENTRY.finditer(section[1] if section else "")}


def inherit_arguments(source: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Complete a function's "Args" section from that of `source`, for `help` and the site.

    The sentence "The other arguments are those of ...", which serves readers of the code, goes.
    """

    def complete(function: _Function) -> _Function:
        described = described_arguments(source) | described_arguments(function)
        names = [name for name in inspect.signature(function).parameters if name in described]
        section = "\n".join(["Args:", *(described[name] for name in names), ""])
        text = _POINTER.sub("", inspect.getdoc(function) or "")
        function.__doc__ = _SECTION.sub(lambda _: section, text)
        return function

    return complete
