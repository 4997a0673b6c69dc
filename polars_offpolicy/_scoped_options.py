"""Settings that a front applies for the length of one call."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from polars_offpolicy._options import options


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
