"""Join rpy2 to R, whichever of the two languages started the process."""

from __future__ import annotations

import atexit
import ctypes
import functools
import importlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType
from typing import Any

from polars_offpolicy._errors import OffPolicyError, import_extra

_SIGACTION_BYTES = 512  # more than any platform's struct sigaction


def import_rinterface() -> ModuleType:
    """Import rpy2's low-level interface, or say what stands in the way."""
    import_extra("rpy2", "r")
    try:
        return importlib.import_module("rpy2.rinterface")
    except Exception as error:  # rpy2 raises many types when R is absent or does not match
        raise OffPolicyError(
            f"rpy2 could not load R ({error}). Check that R is installed and on the PATH. For R "
            'older than 4.5 run: pip install "rpy2-rinterface<3.6.6". For a newer R run: '
            "pip install --upgrade rpy2-rinterface."
        ) from error


@functools.cache  # R aborts if Python collects this function
def _entry_for_r() -> Any:
    from polars_offpolicy.r._entry import entry

    _pass_lost_interrupts_to_r()
    return import_rinterface().rternalize(entry)


def connect() -> None:
    """Leave the entry point where the R package looks for it."""
    import_rinterface().baseenv["options"](**{"offpolicy.entry": _entry_for_r()})


def join_running_r() -> None:
    """Connect to the R session that started this Python, and leave Ctrl-C and exit to R."""
    if start_rpy2():
        atexit.unregister(import_rinterface().endr)
    connect()


def start_rpy2() -> bool:
    """Start R, or join the one that is running. False if rpy2 already had."""
    rinterface = import_rinterface()
    if rinterface.embedded.isinitialized():
        return False
    in_main_thread = threading.current_thread() is threading.main_thread()
    with _interrupt_handlers_kept() if in_main_thread else nullcontext():
        rinterface.initr()
    return True


def _pass_lost_interrupts_to_r() -> None:
    """A Ctrl-C while R runs is raised as one of rpy2's callbacks starts, where none catches it."""
    from polars_offpolicy.r._sexp import set_pending_interrupt

    report = sys.unraisablehook

    def hook(lost: Any) -> None:
        trace = lost.exc_traceback
        module = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
        if lost.exc_type is KeyboardInterrupt and module.startswith("rpy2."):
            set_pending_interrupt(True)
        else:
            report(lost)

    sys.unraisablehook = hook


@contextmanager
def _interrupt_handlers_kept() -> Iterator[None]:
    """Restore Python's handler and the C handler beneath it, which also tells R of Ctrl-C."""
    in_python = signal.getsignal(signal.SIGINT)
    has_sigaction = hasattr(signal, "siginterrupt")
    in_c = ctypes.create_string_buffer(_SIGACTION_BYTES)
    if has_sigaction:
        ctypes.CDLL(None).sigaction(signal.SIGINT, None, in_c)
    try:
        yield
    finally:
        if in_python is not None:
            signal.signal(signal.SIGINT, in_python)
        if has_sigaction:
            ctypes.CDLL(None).sigaction(signal.SIGINT, in_c, None)
