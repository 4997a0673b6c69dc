"""The package's errors and warnings, and the phrases they share."""

from __future__ import annotations

import contextlib
import difflib
import importlib
import os
import warnings
from collections.abc import Iterable
from itertools import islice
from types import ModuleType

from polars_offpolicy._parts import NULL, Message, arg, literal, part, phrase

_EXAMPLES = 5


class OffPolicyError(Message, ValueError):
    """The input or the request cannot give a right answer."""


class NotIdentifiedError(OffPolicyError):
    """The design holds no information on what was asked."""

    _for_readout: str | None = None  # the reason alone, where no argument could remedy it


class WorkLimitError(OffPolicyError):
    """The request needs more work than `options` allows."""


class OffPolicyWarning(Message, UserWarning):
    """The answer stands, but needs the reader's attention."""


class DroppedRowsWarning(OffPolicyWarning):
    """Some rows or edges were left out."""


class DesignMismatchWarning(OffPolicyWarning):
    """The treatments do not look like a draw from the stated design."""


class UnreliableWarning(OffPolicyWarning):
    """Some result rows have intervals that should not be trusted."""


def warn(message: str, category: type[OffPolicyWarning] = OffPolicyWarning) -> None:
    """Warn at the line of the user's own code."""
    import inspect

    # A warning given as a `with` block ends has contextlib between it and the package's caller.
    inside = os.path.dirname(__file__) + os.sep, contextlib.__file__
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)


def examples(values: Iterable[object]) -> str:
    """The first few values, for a message."""
    first = list(islice(values, _EXAMPLES + 1))
    shown = [_shown(value) for value in first[:_EXAMPLES]]
    return ", ".join(shown + ["..."] * (len(first) > _EXAMPLES))


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    if isinstance(value, bool | float):
        return phrase(value)  # R spells True, nan and inf otherwise
    return NULL if value is None else repr(value) if isinstance(value, str) else str(value)


def at_rows(rows: Iterable[int]) -> str:
    """The first few row positions, which R counts from 1."""
    first = [int(row) for row in islice(rows, _EXAMPLES + 1)]
    return part("rows", f"at index {examples(first)}", *first)


def counted(count: int, noun: str) -> str:
    """For example "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def missing_column(name: str, role: str, present: Iterable[str], table: str) -> OffPolicyError:
    """The error for an absent column, with the nearest name that exists."""
    folded = {column.strip().casefold(): column for column in present}
    nearest = difflib.get_close_matches(name.strip().casefold(), folded, n=1, cutoff=0.5)
    remedy = (
        f"Did you mean {folded[nearest[0]]!r}?"
        if nearest
        else f"Its columns are {examples(folded.values())}."
    )
    return OffPolicyError(f"The {table} has no column {name!r}, given as {arg(role)}. {remedy}")


def require_choice(name: str, value: object, accepted: Iterable[object]) -> None:
    """Raise unless an option has one of its accepted values."""
    choices = list(accepted)
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        listed = ", ".join(map(literal, choices))
        raise OffPolicyError(f"{arg(name)} is {literal(value)}; it must be one of {listed}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise OffPolicyError(
            f"This needs {module}, which is not installed. Install polars-offpolicy with its "
            f'`{extra}` extra: pip install ".[{extra}]" in a clone.'  # plain text
        ) from error
