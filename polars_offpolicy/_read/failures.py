"""Turning a parser's failure into a message about the file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from polars_offpolicy._errors import OffPolicyError

_LONGEST_REASON = 240


def reason(error: BaseException) -> str:
    """The first line of a library's message."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return re.sub(r"^Error at src/\S+ ", "", lines[0])[:_LONGEST_REASON].rstrip(" .")


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """Blame the file for whatever a parser raises; each library has its own exception types."""
    try:
        yield
    except (OffPolicyError, MemoryError, Warning):
        raise
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise OffPolicyError(f"Cannot open {name}: {error.strerror or reason(error)}.") from error
    except (Exception, pl.exceptions.PanicException) as error:
        raise OffPolicyError(
            f"Cannot read {name}; it may be truncated or corrupt ({reason(error)}). "
            "Export or copy it again."
        ) from error
