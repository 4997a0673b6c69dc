"""Noticing a forked worker, which would wait for ever on threads that only its parent has."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from glob import glob
from pathlib import Path

from polars_offpolicy._errors import OffPolicyError

_POLARS_THREAD = re.compile(r"polars-\d|async-executor")
_parent_had_threads = False
_lost_threads = False


def refuse_forked_worker() -> None:
    if _lost_threads:
        raise OffPolicyError(
            "This process was forked after Polars had started its threads, so the call would hang. "
            'Start the workers with "spawn", as in multiprocessing.get_context("spawn").Pool().'
        )


def _before_fork() -> None:
    """Linux, where forking is the default, lists threads. A fork before they start is safe."""
    global _parent_had_threads
    for thread in glob("/proc/self/task/*/comm"):
        with suppress(OSError):  # it has just ended
            _parent_had_threads |= _POLARS_THREAD.match(Path(thread).read_text()) is not None


def _in_child() -> None:
    global _lost_threads
    _lost_threads = _parent_had_threads


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
