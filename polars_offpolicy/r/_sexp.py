"""R's vectors and lists as plain Python values, and back.

This goes through R's C interface: rpy2's own `memoryview()` loses a reference to None on every
use, which ends the process after a few thousand calls, and its constructors loop over elements.
No R code runs here, so R can neither jump out of Python's frames nor run its finalizers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from rpy2.rinterface import RTYPES
from rpy2.rinterface_lib._rinterface_capi import _TYPEOF
from rpy2.rinterface_lib.memorymanagement import rmemory
from rpy2.rinterface_lib.openrlib import ffi, rlib

_BUFFERS: dict[int, tuple[Any, Any]] = {
    RTYPES.LGLSXP: (rlib.LOGICAL, np.int32),
    RTYPES.INTSXP: (rlib.INTEGER, np.int32),
    RTYPES.REALSXP: (rlib.REAL, np.float64),
    RTYPES.RAWSXP: (rlib.RAW, np.uint8),
}
_TYPES = {"int32": RTYPES.INTSXP, "float64": RTYPES.REALSXP, "uint8": RTYPES.RAWSXP}
_INTERRUPT_FLAG = "UserBreak" if hasattr(rlib, "UserBreak") else "R_interrupts_pending"


def as_routine(function: Callable[[Any, Any], None]) -> Any:
    """A C function for R's `.Call`. It takes two R values, and returns NULL even if it fails."""

    def routine(first: Any, second: Any) -> Any:
        function(first, second)
        return rlib.R_NilValue

    return ffi.callback("SEXP(SEXP, SEXP)", routine, error=rlib.R_NilValue)


def define_routine(environment: int, name: str, routine: Any) -> None:
    """Bind a name to a C function, in the R environment at an address."""
    symbol, tag = rlib.Rf_install(name.encode()), rlib.Rf_install(b"native symbol")
    with rmemory() as memory:
        pointer = rlib.R_MakeExternalPtr(ffi.cast("void *", routine), tag, rlib.R_NilValue)
        rlib.Rf_defineVar(symbol, memory.protect(pointer), ffi.cast("SEXP", environment))


def from_r(value: Any) -> Any:
    """An R value: named lists as dicts, text as lists, other vectors as arrays.

    The arrays are R's own memory. Copy whatever is changed, or kept after the call.
    """
    with rmemory():
        return _read(value)


def define(environment: Any, name: str, value: dict[str, Any]) -> None:
    """Copy a dict of lists, dicts, strings and arrays to a list in an R environment."""
    with rmemory() as memory:
        written = _write(value, memory.protect)
        rlib.Rf_defineVar(rlib.Rf_install(name.encode()), written, environment)


def is_interrupt_pending() -> bool:
    """Whether there is a Ctrl-C that R has not acted on."""
    return bool(getattr(rlib, _INTERRUPT_FLAG))


def set_pending_interrupt(pending: bool) -> None:
    """Tell R whether there is a Ctrl-C for it to act on."""
    setattr(rlib, _INTERRUPT_FLAG, pending)


def _view(vector: Any) -> np.ndarray:
    pointer, dtype = _BUFFERS[_TYPEOF(vector)]
    size = rlib.Rf_xlength(vector) * np.dtype(dtype).itemsize
    return np.frombuffer(ffi.buffer(pointer(vector), size) if size else bytearray(), dtype)


def _read(value: Any) -> Any:
    kind, positions = _TYPEOF(value), range(rlib.Rf_xlength(value))
    if kind == RTYPES.NILSXP:
        return None
    if kind == RTYPES.STRSXP:
        texts = (ffi.string(rlib.R_CHAR(rlib.STRING_ELT(value, i))) for i in positions)
        return [text.decode(errors="replace") for text in texts]
    if kind == RTYPES.VECSXP:
        items = [_read(rlib.VECTOR_ELT(value, i)) for i in positions]
        names = _read(rlib.Rf_getAttrib(value, rlib.Rf_install(b"names")))
        return items if names is None else dict(zip(names, items, strict=True))
    return _view(value)


def _strings(texts: list[str], protect: Any) -> Any:
    vector = protect(rlib.Rf_allocVector(RTYPES.STRSXP, len(texts)))
    for position, text in enumerate(texts):
        encoded = text.replace("\0", "").encode(errors="replace")
        rlib.SET_STRING_ELT(vector, position, rlib.Rf_mkCharCE(encoded, rlib.CE_UTF8))
    return vector


def _write(value: Any, protect: Any) -> Any:
    if value is None:
        return rlib.R_NilValue
    if isinstance(value, str):
        return _strings([value], protect)
    if isinstance(value, np.ndarray):
        vector = protect(rlib.Rf_allocVector(_TYPES[value.dtype.name], value.size))
        _view(vector)[:] = value
        return vector
    vector = protect(rlib.Rf_allocVector(RTYPES.VECSXP, len(value)))
    for position, item in enumerate(value.values() if isinstance(value, dict) else value):
        with rmemory() as memory:  # R's protection stack is short
            rlib.SET_VECTOR_ELT(vector, position, _write(item, memory.protect))
    if isinstance(value, dict):
        rlib.Rf_setAttrib(vector, rlib.Rf_install(b"names"), _strings(list(value), protect))
    return vector
