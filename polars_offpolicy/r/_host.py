"""Join Python to R, whichever of the two languages started the process.

Where R started it, rpy2 must evaluate no R code. It releases Python's global interpreter lock
around each call into R, evaluating R code runs R's pending finalizers, and reticulate's finalizers
free Python objects without taking that lock, which aborts the process. So rpy2's `initr` and
`rternalize`, which both evaluate R code, are not used there: R is handed a C function to `.Call`.
"""

from __future__ import annotations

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


def connect(session: int) -> None:
    """Define `entry` in the R package's `session` environment, which is at this address."""
    import_rinterface()
    from polars_offpolicy.r._sexp import define_routine

    define_routine(session, "entry", _entry_for_r())


@functools.cache  # R holds only this function's address, so Python must keep it alive
def _entry_for_r() -> Any:
    from polars_offpolicy.r._entry import entry
    from polars_offpolicy.r._sexp import as_routine

    _pass_lost_interrupts_to_r()
    _replace_reticulates_interrupt_handler()
    return as_routine(entry)


def start_embedded_r() -> None:
    """Start R inside this Python, unless it is running, and keep the handlers of Ctrl-C."""
    rinterface = import_rinterface()
    if rinterface.embedded.isinitialized():
        return
    in_main_thread = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT)
    with _interrupt_handlers_kept(handler) if in_main_thread else nullcontext():
        rinterface.initr()


def _pass_lost_interrupts_to_r() -> None:
    """A Ctrl-C while R runs is raised as a callback into Python starts, where none catches it."""
    from polars_offpolicy.r._sexp import set_pending_interrupt

    report = sys.unraisablehook

    def hook(lost: Any) -> None:
        trace = lost.exc_traceback
        module = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
        in_callback = module.startswith(("rpy2.", "polars_offpolicy.r."))
        if lost.exc_type is KeyboardInterrupt and in_callback:
            set_pending_interrupt(True)
        else:
            report(lost)

    sys.unraisablehook = hook


def _replace_reticulates_interrupt_handler() -> None:
    """It evaluates R code to ask whether R has acted on a Ctrl-C, and R may then act inside it."""
    from polars_offpolicy.r._sexp import is_interrupt_pending, set_pending_interrupt

    def handler(number: int, frame: Any) -> None:
        if is_interrupt_pending():
            set_pending_interrupt(False)
            raise KeyboardInterrupt

    if getattr(signal.getsignal(signal.SIGINT), "__module__", "") == "rpytools.signals":
        with _interrupt_handlers_kept(handler):
            pass


@contextmanager
def _interrupt_handlers_kept(in_python: Any) -> Iterator[None]:
    """Leave this handler in Python, and beneath it today's C handler, which also tells R."""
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
