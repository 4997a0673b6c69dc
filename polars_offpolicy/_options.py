"""Process-wide limits on work."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from polars_offpolicy._errors import WorkLimitError
from polars_offpolicy._parts import api


@dataclass(slots=True)
class Options:
    """Settings that never change a result; set them on `op.options`.

    Attributes:
        max_work: The most inner-loop steps that one pass may take.
        max_members: The most members that expanded influence sets may hold in all.
        progress: Show a bar on a terminal's standard error during long passes.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.options.progress
        True
    """

    max_work: float = 5e10
    max_members: float = 5e8
    progress: bool = True


options = Options()


def require_within(limit: str, needed: float, task: str, alternative: str) -> None:
    """Refuse a task whose estimated size passes one of the limits."""
    allowed = getattr(options, limit)
    if needed > allowed:
        unit = "steps" if limit == "max_work" else "members"
        raise WorkLimitError(
            f"{task} needs about {needed:.2g} {unit}, above the limit of {allowed:.2g}. "
            f"{alternative}, or raise {api('options.' + limit)}."
        )


@contextmanager
def scoped_options(settings: Mapping[str, Any]) -> Iterator[None]:
    """Change `op.options`, and then leave them as an embedding Python had them."""
    before = {name: getattr(options, name) for name in settings}
    try:
        for name, value in settings.items():
            setattr(options, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(options, name, value)
